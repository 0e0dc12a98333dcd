"""How often each rule counts the factors of a vector series correctly, for short and for long sides.

Usage: python benchmarks/vector_rules.py [PANELS A DESIGN]
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd

from estimators import estimate_ranks
from sim.model.literature import _ar1

SIZES = [(100, 15), (200, 30), (100, 100), (700, 120)]
KINDS = ["independent", "uneven", "neighbours", "equally correlated", "falling sizes", "no factors"]


def series(kind: str, n: int, p: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    sizes = {"falling sizes": 0.75 ** np.arange(6), "no factors": np.ones(0)}.get(kind, np.full(3, 0.6))
    noise = _ar1(0.5 * (kind == "neighbours"), (n, p), rng)
    if kind == "uneven":
        noise *= np.exp(rng.uniform(-0.7, 0.7, p))
    if kind == "neighbours":
        noise = (noise + (np.roll(noise, 1, 1) + np.roll(noise, -1, 1)) / 2) / 1.2
    if kind == "equally correlated":
        noise += 0.2 * rng.standard_normal((n, 1))
    return _ar1(0.5, (n, len(sizes)), rng) * sizes @ rng.standard_normal((len(sizes), p)) + noise, len(sizes)


def main(count: int) -> None:
    rng, rows = np.random.default_rng(2501), []
    for (n, p), kind, _ in itertools.product(SIZES, KINDS, range(count)):
        y, rank = series(kind, n, p, rng)
        with warnings.catch_warnings(action="ignore"):
            right = {method: estimate_ranks(y, method).r == rank for method in ("projected", "ICp2", "ED")}
        rows.append({"sides": "long" if min(n, p) >= 40 else "short", "kind": kind, **right})
    table = pd.DataFrame(rows)
    print(table.groupby(["sides", "kind"]).mean().round(2), table.drop(columns="kind").groupby("sides").mean().round(2))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
