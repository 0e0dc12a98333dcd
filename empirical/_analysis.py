"""The analysis of one panel, as data frames."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from conf import cores
from empirical import _cross_validation
from empirical._bootstrap import bootstrap
from empirical._candidates import Candidate, Found, first_choice
from empirical._factors import factors_at
from empirical._holdout import held_out, holdout_table, smallest_within
from empirical._permutation import p_values
from empirical._preprocess import Prepared
from empirical._settings import Settings
from empirical.reading import LabelledPanel, show
from estimators import InputError, RankEstimate
from estimators._siblings import MODE_NAMES, MethodEntry, Panel
from reports import PanelData, Verdict


def _sensitivity(panel: Panel, papers: list[MethodEntry]) -> Iterator[tuple[str, str, str, int, int]]:
    """The answers with one of K, h0 and m changed at a time."""
    widths = [tuple(max(1, d * eighths // 8) for d in panel.dims) for eighths in (1, 2, 4, 6, 8)]
    settings: list[tuple[str, Any]] = [("K", K) for K in range(1, 6)] + [("h0", h0) for h0 in range(1, 5)]
    for name, value in settings + [("m", m) for m in dict.fromkeys(widths)]:
        for entry in papers:
            if entry.takes(name):
                varied = entry.with_options(**{name: value})
                try:
                    varied.check(panel.n, panel.dims)
                    row, column = varied.fit(panel).modes
                except InputError:  # this panel cannot support this setting
                    continue
                yield name, str(value), entry.label, row.rank, column.rank


def _details(data: LabelledPanel, fits: dict[str, RankEstimate]) -> dict[str, pd.DataFrame]:
    curves, loadings, factors = [], [], {"time": show(data.times)}
    for label, fit in fits.items():
        sides = (fit.row, fit.row_loadings, data.rows), (fit.column, fit.column_loadings, data.columns)
        for side, (curve, matrix, names) in zip(MODE_NAMES, sides, strict=False):
            series = {"ratio": curve.ratios, "eigenvalue": curve.eigenvalues, "T": curve.T, "G": curve.G}
            frame = pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in series.items()})
            about = {"estimator": label, "method": fit.method, "side": side, "rank": frame.index + 1}
            about |= {"chosen": matrix.shape[1], "thresholded": curve.thresholded, "scale": fit.scale}
            curves.append(pd.DataFrame(about).join(frame))
            loadings += [(label, side, names[i], k + 1, value) for (i, k), value in np.ndenumerate(matrix)]
        factors |= {f"{label} F({i + 1},{j + 1})": list(fit.factors[:, i, j]) for i, j in np.ndindex(fit.r, fit.c)}
    return {
        "curves": pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(),
        "loadings": pd.DataFrame(loadings, columns=["estimator", "side", "label", "factor", "loading"]),
        "factors": pd.DataFrame(factors),
    }


def _verdict(holdout: pd.DataFrame, choice: Candidate, panel: Panel, settings: Settings) -> Verdict:
    """The first choice's answer is recommended, unless there is a reason to doubt it."""
    scores = holdout.set_index(["r", "c"])
    best = smallest_within(scores.r2, 0)
    within = smallest_within(scores.r2, scores.se[best])
    counted: tuple[int, int] | None = None
    try:
        found = choice.run(panel, settings.seed)
        counted, doubt = (found.r, found.c), found.warning
    except InputError as error:
        doubt = str(error).removeprefix(f"{choice.entry.label}: ")
    max_ranks = settings.estimator.options.max_ranks(panel.dims, panel.n)
    on_edge = [name for name, rank, most in zip(MODE_NAMES, best, max_ranks, strict=False) if rank == most]
    return Verdict(
        counted if counted and not doubt else within, best, within, choice.entry.label, counted, doubt, on_edge
    )


def _ranks_table(candidates: list[Candidate], answers: list[Found]) -> pd.DataFrame:
    rows = [
        (candidate.entry.label, found.r, found.c, candidate.entry.description, found.warning)
        for candidate, found in zip(candidates, answers, strict=True)
    ]
    return pd.DataFrame(rows, columns=["estimator", "r", "c", "method", "warning"])


def _rss_table(panel: Panel, ranks: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    cv, chosen = settings.cv, ranks.groupby(["r", "c"]).estimator.agg(", ".join).to_dict()
    pairs = sorted({*chosen, *cv.pairs})
    table = _cross_validation.cross_validate(panel, pairs, cv, settings.estimator.options)
    return table.assign(chosen_by=[chosen.get(pair, "") for pair in pairs], folds=cv.folds, loadings=cv.loadings)


def analyse_panel(prepared: Prepared, candidates: list[Candidate], settings: Settings) -> PanelData:
    data, options, workers = prepared.panel, settings.estimator.options, settings.n_jobs or cores()
    panel = Panel.of(data.values)
    if not prepared.observed.all():
        panel = dataclasses.replace(panel, observed=prepared.observed.transpose(1, 2, 0))
    if settings.loadings_at and np.greater(settings.loadings_at, panel.dims).any():
        raise InputError("loadings_at={} does not fit a {} x {} panel.".format(list(settings.loadings_at), *panel.dims))
    papers = [candidate.entry for candidate in candidates if candidate.entry.is_papers]
    with threadpool_limits(1):
        answers = [candidate.run(panel, settings.seed) for candidate in candidates]
        _cross_validation.check(settings.cv, options, panel.n, panel.dims)
        fits = {each.entry.label: found.fit for each, found in zip(candidates, answers, strict=True) if found.fit}
        ranks = _ranks_table(candidates, answers)
        tests = p_values(panel, papers, fits, settings.permutations, settings.seed, workers)
        scores = held_out(panel, settings.cv.folds, options.max_ranks(panel.dims, panel.n))
        holdout, choice = holdout_table(scores), first_choice(candidates, settings)
        verdict = _verdict(holdout, choice, panel, settings)
        tables = {
            "ranks": ranks.join(tests, on="estimator").assign(permutations=settings.permutations),
            "holdout": holdout,
            "cross_validation": _rss_table(panel, ranks, settings),
            "sensitivity": pd.DataFrame(
                _sensitivity(panel, papers), columns=["option", "value", "estimator", "r", "c"]
            ),
            **_details(data, fits),
        }
        if settings.bootstrap:
            resampled = [choice, *candidates] if verdict.counted and choice not in candidates else candidates
            slack = holdout.set_index(["r", "c"]).se[verdict.best]
            tables["bootstrap"] = bootstrap(panel, resampled, scores, slack, settings.bootstrap, settings.seed, workers)
        if all(pair := settings.loadings_at or verdict.recommended):
            names = ("factor_summary", "chosen_loadings", "chosen_factors")
            tables |= dict(zip(names, factors_at(data, panel, pair), strict=True))
    return PanelData(tables, verdict, list(data.notes), list(data.warnings), settings.cv.folds, panel.observed is None)
