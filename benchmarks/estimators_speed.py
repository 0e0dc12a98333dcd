"""One call of estimate_ranks: against mavats, against SR, and as the panel grows.

Usage: python benchmarks/estimators_speed.py   (needs the benchmark extra)
"""

import tracemalloc
import warnings
from functools import partial

from _timing import compare, describe_machine, show
from mavats import select_tensor_rank

from estimators import estimate_ranks
from sim import generate_panel

LARGE, SMALL = (800, 40, 40), (200, 20, 20)
# Our method, the panel, mavats' method and whether that iterates.
PAIRS = [
    ("SR", LARGE, "tipup", False),
    ("SR", SMALL, "tipup", False),
    ("TIPUP", LARGE, "tipup", False),
    ("iTIPUP", LARGE, "tipup", True),
    ("TOPUP", LARGE, "topup", False),
]
panel = partial(generate_panel, design="as_written")


def main() -> None:
    describe_machine()
    warnings.simplefilter("ignore")
    for method, shape, theirs, iterative in PAIRS:
        y = panel(*shape)
        peer = partial(select_tensor_rank, y, method=theirs, lags=2, iterative=iterative)
        compare(f"{method} over mavats, {shape}", partial(estimate_ranks, y, method), peer)
    for shape in (LARGE, SMALL):
        cases = {
            "strong factors": panel(*shape),
            "weak factors": panel(*shape, a=0.1, delta=0.5, omega=0.5, noise_case=2),
            "pure noise": panel(*shape, r=0, c=0),
        }
        for name, y in cases.items():
            whitened, het, sr = (partial(estimate_ranks, y, method) for method in ("whitened", "whitened_het", "SR"))
            compare(f"whitened_het over whitened, {shape}, {name}", het, whitened)
            compare(f"whitened over SR, {shape}, {name}", whitened, sr)
    for n, p, q in (LARGE, SMALL):
        long, short = (partial(estimate_ranks, panel(length, p, q)) for length in (10 * n, n))
        compare(f"SR at ten times n, {(n, p, q)}", long, short)
    y = panel(2000, 200, 200)
    tracemalloc.start()
    estimate_ranks(y)
    peak = tracemalloc.get_traced_memory()[1] + y.nbytes
    show("Peak memory over the panel's size, the panel included, (2000, 200, 200)", peak / y.nbytes)


if __name__ == "__main__":
    main()
