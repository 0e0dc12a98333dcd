"""How often `pervasive` is right on designs with local terms, and on designs that are built to mislead it.

Usage: python benchmarks/local_terms.py [PANELS A DESIGN]
"""

import sys
import warnings
from functools import partial

import numpy as np
from _timing import compare

from estimators import estimate_ranks

# For each term: its ranks, the share of the rows and of the columns that it touches, and its size.
Design = list[tuple[tuple[int, int], float, float, float]]
MAIN: Design = [((2, 2), 1, 1, 1)]
DESIGNS: dict[str, tuple[Design, int, int]] = {
    "A local term (1, 1) on a quarter of each side": ([*MAIN, ((1, 1), 0.25, 0.25, 1)], 200, 24),
    "Two local terms, (1, 1) and (1, 2)": ([*MAIN, ((1, 1), 0.25, 0.25, 1), ((1, 2), 0.25, 0.25, 1)], 200, 24),
    "A local term on a fifth of the rows and every column": ([*MAIN, ((1, 1), 0.2, 1, 1)], 200, 24),
    "A local term that is three times as large as the factors": ([*MAIN, ((1, 1), 0.25, 0.25, 3)], 200, 24),
    "A local term, with n = 40": ([*MAIN, ((1, 1), 0.25, 0.25, 1)], 40, 24),
    "A local term in a 10 x 10 panel": ([*MAIN, ((1, 1), 0.3, 0.3, 1)], 200, 10),
    "A local term that is barely above the noise": ([*MAIN, ((1, 1), 0.25, 0.25, 0.15)], 200, 24),
    "A local term on two thirds of each side": ([*MAIN, ((1, 1), 0.67, 0.67, 1)], 200, 24),
    "A second term on nine tenths of each side, which counts": ([*MAIN, ((1, 1), 0.9, 0.9, 1)], 200, 24),
    "A second term on three quarters of each side, which counts": ([*MAIN, ((1, 1), 0.75, 0.75, 1)], 200, 24),
}


def panel(design: Design, n: int, side: int, rng: np.random.Generator, shared: float = 0) -> np.ndarray:
    """With `shared`, the factors of every term are correlated with the first factor of the first."""
    y, common = rng.standard_normal((n, side, side)), rng.standard_normal((n, 1, 1))
    for ranks, *shares, size in design:
        rows, columns = (
            rng.standard_normal((side, rank)) * (rng.permutation(side) < share * side)[:, None]
            for rank, share in zip(ranks, shares, strict=True)
        )
        factors = rng.standard_normal((n, *ranks))
        factors[:, :1, :1] = np.sqrt(1 - shared) * factors[:, :1, :1] + np.sqrt(shared) * common
        y += size * rows @ factors @ columns.T
    return y


def main(count: int = 200) -> None:
    warnings.simplefilter("ignore")
    rng, first = np.random.default_rng(2501), next(iter(DESIGNS.values()))
    trials = {name: (design[0], partial(panel, *design, rng)) for name, design in DESIGNS.items()}
    trials["A local term that is correlated 0.8 with a factor"] = (first[0], partial(panel, *first, rng, 0.8))
    for name, (design, draw) in trials.items():
        truth = tuple(np.sum([ranks for ranks, rows, columns, _ in design if rows * columns >= 0.5], axis=0))
        right = sum(estimate_ranks(draw(), "pervasive").ranks == truth for _ in range(count))
        print(f"| {name} | {right / count:.2f} |", flush=True)
    y = panel(*first, rng)
    ours, theirs = (partial(estimate_ranks, y, method) for method in ("pervasive", "whitened_het"))
    compare("pervasive over whitened_het", ours, theirs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
