"""How often each method gives each answer on panels resampled in blocks of time."""

import math

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray

from empirical._candidates import Candidate
from empirical._holdout import smallest_within
from estimators import InputError
from estimators._siblings import HeldOut, Panel
from reports import BEST, WITHIN, progress


def block_length(n: int) -> int:
    return math.ceil(math.sqrt(n))


def resampled_times(n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The circular block bootstrap."""
    length = block_length(n)
    starts = rng.integers(n, size=math.ceil(n / length))
    return (starts[:, None] + np.arange(length)).ravel()[:n] % n


def bootstrap(
    panel: Panel, candidates: list[Candidate], scores: HeldOut, slack: float, count: int, seed: int, workers: int
) -> pd.DataFrame:
    """bootstrap.csv. r and c are missing where a method refused the resampled panel.

    The held-out pairs are chosen again from resampled errors, with no new fit: a time point that is drawn twice would
    otherwise help to predict itself.
    """
    pairs, losses = pd.MultiIndex.from_tuples(scores.losses), np.array(list(scores.losses.values()))

    def answers(times: NDArray[np.intp]) -> list[tuple[str, int | None, int | None]]:
        totals = losses[:, times].sum(axis=1)
        r2 = pd.Series(1 - totals / (totals[0] or 1), pairs)
        best = smallest_within(r2, 0)
        found: list[tuple[str, int | None, int | None]] = [(BEST, *best), (WITHIN, *smallest_within(r2, slack))]
        resampled = panel.with_data(panel.data.take(times, axis=2))
        for candidate in candidates:
            try:
                ranks = best if candidate.entry.method == "holdout" else candidate.run(resampled, seed)[:2]
                found.append((candidate.entry.label, *ranks))
            except InputError:
                found.append((candidate.entry.label, None, None))
        return found

    rng, rows = np.random.default_rng([seed, 1]), []
    threads = (
        1 if any(candidate.function for candidate in candidates) else workers
    )  # users' code may not be safe in them
    calls = (delayed(answers)(resampled_times(panel.n, rng)) for _ in range(count))
    with progress(count, "Bootstrap") as advance:
        for found in Parallel(threads, backend="threading", return_as="generator")(calls):
            rows += found
            advance(1)
    frame = pd.DataFrame(rows, columns=["estimator", "r", "c"]).astype({"r": "Int64", "c": "Int64"})
    table = (frame.groupby(["estimator", "r", "c"], sort=False, dropna=False).size() / count).reset_index(
        name="frequency"
    )
    order = table.assign(place=pd.factorize(table.estimator)[0]).sort_values(
        ["place", "frequency"], ascending=[True, False]
    )
    return table.loc[order.index].assign(resamples=count, block_length=block_length(panel.n)).reset_index(drop=True)
