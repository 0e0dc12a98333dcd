"""How often task=estimate's verdict is right: on clean panels, on misfits, and on the designs of _designs.py.

Usage: python benchmarks/verdict.py [PANELS A KIND] [SEED]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _designs import DESIGNS
from joblib import Parallel, delayed

from empirical import analyse, read_panel
from sim import generate_panel

LENGTHS = (20, 50, 100, 200, 400, 1000)
SHAPES = ((12, 8), (20, 10), (20, 20), (30, 6), (15, 25))
CLEAN = ("strong", "weak", "noise", "short side", "one-way")
MISFITS = ("walks", "levels", "growing levels", "levels and rates", "trends", "seasons", "scales", "extreme dates")
KINDS = (*CLEAN, *MISFITS, *DESIGNS)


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


def _ours(kind: str, number: int, seed: int, rng: np.random.Generator) -> tuple[np.ndarray, Any, bool]:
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
    return _misfit(kind, y, rng), ranks, is_detectable


def trial(kind: str, number: int, seed: int) -> dict[str, Any]:
    """A design that is no model of low rank has None for its ranks, so that any firm answer is wrong."""
    rng = np.random.default_rng([seed, KINDS.index(kind), number])
    y, ranks, is_detectable = (*DESIGNS[kind](rng), True) if kind in DESIGNS else _ours(kind, number, seed, rng)
    keys: dict[str, Any] = {"methods": ["alpha_PCA"], "bootstrap": 0, "n_jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        found = analyse(panel := read_panel(y), **keys)
        passed = found.checks.query("check != 'length'").set_index("check").passed
        auto = found if passed.all() else analyse(panel, prepare="auto", **keys)
    low, high = found.allowed
    return {
        "kind": kind,
        "n": len(y),
        "detectable": is_detectable,
        "passed": passed.all(),
        "wanders": not passed["wandering"],
        "confidence": found.confidence,
        "reason": found.reason,
        "right": found.recommended == ranks,
        "covered": bool(ranks) and np.all((np.array(low) <= ranks) & (ranks <= np.array(high))),
        "auto_right": auto.recommended == ranks,
        "auto_firm": auto.confidence == "firm",
    }


def main(count: int = 40, seed: int = 2501) -> pd.DataFrame:
    calls = (delayed(trial)(kind, number, seed) for kind in KINDS for number in range(count * (1 + (kind in CLEAN))))
    every = pd.DataFrame(Parallel(-1)(calls)).eval("firm = confidence == 'firm'")
    every = every.assign(firm_and_wrong=every.firm & ~every.right, auto_wrong=every.auto_firm & ~every.auto_right)
    seen, hidden = every[every.detectable], every[~every.detectable]
    long, kinds = seen[seen.n >= 100], seen.groupby("kind", sort=False)
    table = kinds[["right", "firm", "firm_and_wrong", "auto_wrong", "wanders"]].sum().assign(panels=kinds.size())
    table["covered if weak"] = seen[seen.confidence == "weak"].groupby("kind").covered.mean()
    table = table.join(long.groupby("kind")[["firm", "right", "auto_right"]].mean().add_prefix("n>=100: "))
    print(table.round(2).to_string())
    print(f"{len(every)} panels. {len(hidden)} have a factor below the limit of detection, and are left out above:")
    print(f"  {hidden.firm.sum()} of those are firm, and {hidden.firm_and_wrong.sum()} of these are wrong.")
    strong = long[long.kind == "strong"]
    shares = {
        f"Right, of {seen.firm.sum()} firm answers": seen[seen.firm].right,
        "Right, of the firm answers with auto": seen[seen.auto_firm].auto_right,
        "Firm, of the clean panels with strong factors and n >= 100": strong.firm,
        "Failing a check, of the same": ~strong.passed,
        "Right with auto, of the misfits with n >= 100": long[long.kind.isin(MISFITS)].auto_right,
    }
    for name, flags in shares.items():
        print(f"{name}: {flags.mean():.3f}")
    return every


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
