"""How often the reader warns about the order and the time axis, when they are right and when they are wrong.

Usage: python benchmarks/reading_warnings.py [PANELS]
"""

import sys
import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from empirical import read_panel
from sim import generate_panel

CASES: dict[str, dict[str, Any]] = {
    "Strong factors, a = 0.5": {},
    "Strong factors, a = 0.9, n = 30": {"a": 0.9, "n": 30},
    "Weak factors, noise case 2": {"delta": 0.5, "omega": 0.5, "noise_case": 2},
    "One factor, no autocorrelation, t3 noise": {"r": 1, "c": 1, "a": 0.0, "noise_df": 3},
    "Pure noise": {"r": 0, "c": 0},
}


def warned(settings: dict[str, Any], number: int) -> list[bool]:
    base: dict[str, Any] = {"n": 100, "p": 16, "q": 6, "r": 2, "c": 2, "design": "as_written", "seed": 2501}
    y = generate_panel(**base | settings, replicate=number)
    with warnings.catch_warnings(action="ignore"):
        flat = [read_panel(y.reshape(len(y), -1, order=order), shape=y.shape[1:]) for order in ("C", "F")]
        cubes = [read_panel(y), read_panel(y.transpose(1, 2, 0))]
    by_order = [any("data.order" in text for text in panel.warnings) for panel in flat]
    return by_order + [bool(panel.warnings) for panel in cubes]


def main(count: int) -> None:
    print("| Panel | Right order | Wrong order | Right axis | Wrong axis |\n|---|---|---|---|---|")
    for name, settings in CASES.items():
        shares = np.mean(Parallel(-1)(delayed(warned)(settings, i) for i in range(count)), axis=0)
        print(f"| {name} | " + " | ".join(f"{share:.3f}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
