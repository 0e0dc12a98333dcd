"""This checkout against an earlier commit, side by side: the time of three studies, and their answers.

Usage: python benchmarks/against_commit.py COMMIT [quick] [paper] [compare]
"""

import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from _timing import SCRIPT, describe_machine, run_study

from estimators import METHODS
from sim import load_estimates

ARGUMENTS = {"paper": [], "compare": [f"methods=[{','.join(METHODS[:17])}]"]}


def quick(earlier: Path, folder: Path) -> None:
    walls = [
        [
            run_study("study=quick", f"output={folder}/{i}{k}", script=script).wall
            for k, script in enumerate((SCRIPT, earlier))
        ]
        for i in range(8)
    ]
    ours, theirs = (statistics.median(each) for each in zip(*walls[1:], strict=True))
    print(f"study=quick: {ours:.2f} s against {theirs:.2f} s, {theirs / ours:.2f} times as fast", flush=True)


def whole(study: str, earlier: Path, folder: Path) -> None:
    """One worker each, at the same time, so that the machine's drift hits both alike."""

    def run(script: Path, name: str) -> float:
        return run_study(f"study={study}", *ARGUMENTS[study], "n_jobs=1", f"output={folder}/{name}", script=script).cpu

    with ThreadPoolExecutor(2) as threads:
        ours, theirs = threads.map(run, (SCRIPT, earlier), ("ours", "theirs"))
    new, old = (load_estimates(folder / name)[["r_hat", "c_hat", "converged"]] for name in ("ours", "theirs"))
    equal = (new == old).all(axis=1).sum()
    print(f"study={study}: {ours:.0f} s of CPU against {theirs:.0f} s, {theirs / ours:.2f} times as fast", end="; ")
    print(f"{equal} of {len(old)} answers are equal", flush=True)


def main(commit: str, studies: list[str]) -> None:
    describe_machine()
    run_study("study=compare", "replicates=1", "grid.a=[0.5]", "grid.noise_case=[1]", "output=null")  # fills the cache
    with tempfile.TemporaryDirectory() as folder:
        checkout = Path(folder, "checkout")
        subprocess.run(["git", "clone", "-q", SCRIPT.parent, checkout], check=True)
        subprocess.run(["git", "-C", checkout, "checkout", "-q", commit], check=True)
        for study in studies:
            if study == "quick":
                quick(checkout / SCRIPT.name, Path(folder, study))
            else:
                whole(study, checkout / SCRIPT.name, Path(folder, study))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:] or ["quick", "paper", "compare"])
