"""A study of an author's own functions, against the plain joblib loop that they could write instead.

Each side is a whole program on two workers, start-up included, and ends with the table of frequencies and means.

Usage: python benchmarks/own_study.py [SECONDS that the plain loop should take]
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

PANELS = [(20, 20, 20), (100, 20, 20), (400, 40, 40)]
ROUNDS = 3


def generator(cell: Any, rng: np.random.Generator) -> Any:
    rows, columns = rng.uniform(-1, 1, (cell.p, 3)), rng.uniform(-1, 1, (cell.q, 3))
    factors = rng.standard_normal((cell.n, 3, 3))
    y = rows @ factors @ columns.T + rng.standard_normal((cell.n, cell.p, cell.q))
    return y, {"row_loadings": rows, "column_loadings": columns, "factors": factors}


def _by_ratio(y: Any, lag: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, loadings, series in (("r", "row_loadings", y), ("c", "column_loadings", y.swapaxes(1, 2))):
        moment = np.tensordot(series[: len(y) - lag], series[lag:], axes=([0, 2], [0, 2]))
        values, vectors = np.linalg.eigh(moment @ moment.T if lag else moment)
        found[name] = rank = int(np.argmax(values[::-1][:8] / values[::-1][1:9])) + 1
        found[loadings] = vectors[:, -rank:]
    return found


def plain(y: Any) -> dict[str, Any]:
    return _by_ratio(y, 0)


def demeaned(y: Any) -> dict[str, Any]:
    return _by_ratio(y - y.mean(axis=0), 0)


def lagged(y: Any) -> dict[str, Any]:
    return _by_ratio(y, 1)


def distance(fit: Any, truth: Any) -> float:
    true, fitted = np.linalg.qr(truth.row_loadings)[0], fit.row_loadings
    return math.sqrt(max(0, 1 - ((true.T @ fitted) ** 2).sum() / max(3, fitted.shape[1])))


def loop(n: int, p: int, q: int, replicates: int) -> None:
    from types import SimpleNamespace

    from joblib import Parallel, delayed

    def replicate(seed: int) -> list[tuple[bool, float]]:
        y, truth = generator(SimpleNamespace(n=n, p=p, q=q), np.random.default_rng(seed))
        fits = [SimpleNamespace(**method(y)) for method in (plain, demeaned, lagged)]
        return [((fit.r, fit.c) == (3, 3), distance(fit, SimpleNamespace(**truth))) for fit in fits]

    print(np.mean(Parallel(2)(map(delayed(replicate), range(replicates))), axis=0), file=sys.stderr)


def ours(n: int, p: int, q: int, replicates: int) -> None:
    import sim

    with tempfile.TemporaryDirectory() as output:
        study = sim.run(
            study="custom",
            design={"generator": generator},
            grid={"n": [n], "shape": [(p, q)]},
            methods=[plain, demeaned, lagged],
            metrics=[distance],
            replicates=replicates,
            n_jobs=2,
            output=output,
        )
    print(study)


def seconds(side: str, *sizes: int) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, __file__, side, *map(str, sizes)], check=True, capture_output=True)
    return time.perf_counter() - start


def main(wanted: float) -> None:
    for panel in PANELS:
        trial = max(100, 40_000_000 // math.prod(panel))
        each = (seconds("loop", *panel, 2 * trial) - seconds("loop", *panel, trial)) / trial
        replicates = math.ceil(wanted / each)
        times = [[seconds(side, *panel, replicates) for side in ("ours", "loop")] for _ in range(ROUNDS)]
        mine, theirs = map(statistics.median, zip(*times, strict=True))
        size = " x ".join(map(str, panel))
        print(f"{size}, {replicates} replicates: {mine:.1f} s against {theirs:.1f} s, ratio {mine / theirs:.2f}")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        {"ours": ours, "loop": loop}[sys.argv[1]](*map(int, sys.argv[2:]))
    else:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 15)
