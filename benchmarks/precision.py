"""How often float32 and float64 give the same rank on the same draws, in the hardest cells.

Usage: python benchmarks/precision.py [REPLICATES]
"""

import sys
import tempfile

import pandas as pd
from _timing import run_study, show

from sim import load_estimates

HARDEST = ["grid.a=[0.1]", "grid.noise_case=[2]", "grid.strength=[[0.5,0.5]]"]


def ranks(*settings: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as output:
        run_study(*settings, f"output={output}")
        return load_estimates(output).set_index(["p", "q", "n", "estimator", "replicate"])[["r_hat", "c_hat"]]


def main(replicates: int) -> None:
    for design in ("reconstructed", "as_written"):
        settings = [*HARDEST, f"design={design}", f"replicates={replicates}"]
        equal = (ranks(*settings, "precision=float32") == ranks(*settings, "precision=float64")).to_numpy(bool)
        show(f"{design}: {equal.sum()} of {equal.size} ranks equal", equal.mean())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
