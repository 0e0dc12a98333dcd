"""An estimator written in R: see docs/extending.md."""

import subprocess
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).with_name("eigenvalue_ratio.R")


def eigenvalue_ratio(y: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """Hands R the shape and a seed as arguments and the panel as bytes, in R's order, and reads two numbers back."""
    command = ["Rscript", "--vanilla", str(SCRIPT), *map(str, y.shape), str(rng.integers(2**31))]
    done = subprocess.run(command, input=y.tobytes(order="F"), capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace").strip())
    r, c = done.stdout.split()[-2:]
    return int(r), int(c)
