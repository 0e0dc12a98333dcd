"""How often task=estimate's verdict is right, on clean panels, on pure noise and on each kind of misfit.

Usage: python benchmarks/verdict.py [PANELS A KIND] [SEED]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _timing import verdict
from joblib import Parallel, delayed

from empirical import analyse, read_panel
from sim import generate_panel

LENGTHS = (20, 50, 100, 200, 400, 1000)
SHAPES = ((12, 8), (20, 10), (20, 20), (30, 6), (15, 25))
CLEAN = ("strong", "weak", "noise", "short side", "one-way")
MISFITS = ("walks", "levels", "growing levels", "levels and rates", "trends", "seasons", "scales", "extreme dates")


def _misfit(kind: str, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n, p, q = y.shape
    time = np.arange(n)[:, None, None]
    if kind in ("walks", "levels"):
        return y.cumsum(axis=0)
    if kind == "growing levels":
        return np.exp(rng.normal(5, 1.5, (p, q)) + (0.005 + 0.01 * y).cumsum(axis=0))
    if kind == "levels and rates":
        return np.where(np.arange(q) % 2 == 0, y.cumsum(axis=0), y)
    if kind == "trends":
        return y + time * rng.normal(0, 10 / n, (p, q))
    if kind == "seasons":
        return y + rng.normal(0, rng.choice([0.7, 2]), (period := rng.choice([4, 12]), p, q))[np.arange(n) % period]
    if kind == "scales":
        return y * np.where((np.arange(q) == 0) | (rng.random() < 0.5), 10 ** rng.uniform(0, 4, (p, q)), 1)
    if kind == "extreme dates":
        y[rng.choice(n, 2, replace=False)] += 15 * y.std() * rng.standard_normal((2, p, q))
    return y


def _is_detectable(signal: np.ndarray, ranks: tuple[int, int]) -> bool:
    """Whether the weakest factor of each side passes the limit of a spiked covariance, given the other's loadings."""
    for z, rank, other in ((signal, *ranks), (signal.mT, *ranks[::-1])):
        n, d, _ = z.shape
        spike = np.linalg.eigvalsh(np.tensordot(z, z, ([0, 2], [0, 2])) / (n * other))[-rank]
        if spike < np.sqrt(d / (n * other)):
            return False
    return True


def trial(kind: str, number: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, (*CLEAN, *MISFITS).index(kind), number])
    n, (p, q) = LENGTHS[number % len(LENGTHS)], SHAPES[rng.integers(len(SHAPES))]
    r, c = rng.integers(1, 4, 2).tolist()
    if kind == "short side":
        q = int(rng.integers(3, 7))
        c = int(rng.integers(1, q))
    ranks = (0, 0) if kind in ("noise", "walks") else (r, 0) if kind == "one-way" else (r, c)
    weakness = rng.choice([0.3, 0.5, 0.7]) if kind == "weak" else 0
    settings: dict[str, Any] = {"a": rng.choice([0.1, 0.5, 0.9]), "noise_case": rng.integers(1, 3), "ranks": ranks}
    settings |= {"design": str(rng.choice(["as_written", "reconstructed"])), "seed": seed, "replicate": number}
    y, is_detectable = generate_panel(n, p, q, **settings | {"ranks": (0, 0) if all(ranks) else ranks}), True
    if all(ranks):  # the signal is drawn here, since its size decides whether it can be detected
        rows, columns = (rng.uniform(-1, 1, (d, k)) * d ** (-weakness / 2) for d, k in ((p, r), (q, c)))
        if settings["design"] == "reconstructed":
            rows, columns = (np.linalg.qr(m)[0] * len(m) ** ((1 - weakness) / 2) for m in (rows, columns))
        factors, a = rng.standard_normal((n + 50, r, c)), settings["a"] * rng.choice([1, 1, -1], (r, c))
        for t in range(1, len(factors)):
            factors[t] += a * factors[t - 1]
        signal = rows @ factors[50:] @ columns.T
        y, is_detectable = signal + y, _is_detectable(signal, ranks)
    panel = read_panel(_misfit(kind, y, rng))
    keys: dict[str, Any] = {"methods": ["alpha_PCA"], "bootstrap": 0, "n_jobs": 1}
    found = analyse(panel, **keys)
    passed = found.checks.query("check != 'length'").passed.all()
    auto = found if passed else analyse(panel, prepare="auto", **keys)
    low, high = found.allowed
    return {
        **{"kind": kind, "n": n, "shape": (p, q), "ranks": ranks, "found": found.recommended, "a": settings["a"]},
        **{"detectable": is_detectable, "passed": passed, "confidence": found.confidence, "reason": found.reason},
        **{
            "right": found.recommended == ranks,
            "covered": np.all((np.array(low) <= ranks) & (ranks <= np.array(high))),
        },
        **{"auto_right": auto.recommended == ranks, "auto_firm": auto.confidence == "firm"},
    }


def _quietly(*arguments: Any) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        return trial(*arguments)


def main(count: int = 168, seed: int = 2501) -> pd.DataFrame:
    calls = (delayed(_quietly)(kind, number, seed) for kind in (*CLEAN, *MISFITS) for number in range(count))
    every = pd.DataFrame(Parallel(-1)(calls)).assign(firm=lambda frame: frame.confidence == "firm")
    seen, hidden = every[every.detectable], every[~every.detectable]
    long = seen[seen.n >= 100]
    table = seen.groupby("kind", sort=False).agg(panels=("n", "size"), firm=("firm", "mean"))
    table["right if firm"] = seen[seen.firm].groupby("kind").right.mean()
    table["covered if weak"] = seen[seen.confidence == "weak"].groupby("kind").covered.mean()
    table[["n>=100: firm", "passed", "auto right"]] = long.groupby("kind")[["firm", "passed", "auto_right"]].mean()
    print(table.round(3).to_string())
    print(f"{len(every)} panels. {len(hidden)} have a factor below the limit of detection, and are left out above:")
    print(f"  {hidden.firm.sum()} of those are firm, and {(hidden.firm & hidden.right).sum()} of these are right.")
    strong = long[long.kind == "strong"]
    verdict(f"Right, of {seen.firm.sum()} firm answers", seen[seen.firm].right.mean(), at_least=0.97)
    verdict("Right, of the firm answers with auto", seen[seen.auto_firm].auto_right.mean(), at_least=0.97)
    verdict("Firm, of the clean panels with strong factors and n >= 100", strong.firm.mean(), at_least=0.9)
    verdict("Failing a check, of the same", 1 - strong.passed.mean(), at_most=0.05)
    verdict(
        "Right with auto, of the misfits with n >= 100", long[long.kind.isin(MISFITS)].auto_right.mean(), at_least=0.9
    )
    return every


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
