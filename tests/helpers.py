import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

import sim
from sim import load_estimates

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
REAL_DATA = ROOT.parent / "shared" / "data"
needs_real_data = pytest.mark.skipif(not REAL_DATA.is_dir(), reason="the real panels are not distributed")
COMMAND = [sys.executable, str(ROOT / "run_study.py")]
# Weak factors in small panels: the estimates differ from replicate to replicate.
TINY = [
    "study=quick",
    "grid.noise_case=[2]",
    "grid.strength=[[0.7,0.7]]",
    "grid.shape=[[8,10],[12,8]]",
    "grid.n=[40]",
    "replicates=12",
    "n_jobs=1",
]


class Result(NamedTuple):
    out: str
    err: str


def spawn(*arguments, cwd, code=0, **options):
    """Run the command line as a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == code, done
    return Result(done.stdout, done.stderr)


def estimates(output):
    """Per-replicate estimates in a fixed order, as plain tuples."""
    frame = load_estimates(output).drop(columns="seconds")
    return sorted(frame.astype(object).fillna("").astype(str).itertuples(index=False, name=None))


def blocks(output):
    return sorted(Path(output).glob("store/cells/*/*.parquet"))


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def tiny(**keys):
    """The study TINY, from Python."""
    grid = {"noise_case": [2], "strength": [(0.7, 0.7)], "shape": [(8, 10), (12, 8)], "n": [40]} | keys.pop("grid", {})
    return sim.run(**{"study": "quick", "grid": grid, "replicates": 12, "n_jobs": 1} | keys)


def answers(study, estimator=None):
    rows = study.estimates if estimator is None else study.estimates.query("estimator == @estimator")
    return list(zip(rows.r_hat, rows.c_hat, strict=True))


def compile_latex(folder, name="tables.tex"):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace").stdout
    assert "Output written" in log, log
    assert "Overfull" not in log, log
    assert "too large" not in log, log
    return log


needs_latex = pytest.mark.skipif(not (shutil.which("pdflatex") or os.environ.get("CI")), reason="no pdflatex")


def lines(markdown):
    rows = (line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in row] for row in rows]
