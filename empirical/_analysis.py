"""The analysis of one panel, as data frames."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from empirical import _cross_validation
from empirical._permutation import white_noise_p_value
from empirical._preprocess import preprocess
from empirical._settings import CrossValidation, Source
from empirical.reading import LabelledPanel, read, show
from estimators import InputError, RankEstimate
from estimators._api import estimate_panel
from estimators._options import Options
from estimators._panel import Panel, as_array, prepare
from estimators._types import SIDE_NAMES, Array
from estimators.methods._table import PAPER_METHODS, REGISTRY, check_shape, fit_method


class Candidate(NamedTuple):
    """A built-in `method` with its options, or else a user's `function`."""

    label: str
    description: str
    method: str
    options: Options
    function: Callable[[Array], tuple[int, int]] | None = None


def _answers(panel: Panel, y: Array, candidates: list[Candidate]) -> tuple[pd.DataFrame, dict[str, RankEstimate]]:
    rows, fits = [], {}
    for label, description, method, options, function in candidates:
        try:
            if function:
                rows.append((label, *function(y), description, ""))
            else:
                check_shape(method, options, panel.n, panel.dims)
                fit = fits[label] = estimate_panel(panel, method, options)
                rows.append((label, fit.r, fit.c, description, " ".join(fit.warnings)))
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        except Exception as error:
            if not function:
                raise
            raise InputError(f"{label} raised {type(error).__name__}: {error}. Correct it, or leave it out.") from None
    return pd.DataFrame(rows, columns=["estimator", "r", "c", "method", "warning"]), fits


def _p_values(
    panel: Panel,
    papers: list[Candidate],
    fits: dict[str, RankEstimate],
    permutations: int,
    seed: int,
    workers: int,
) -> pd.DataFrame:
    """Two p-values for each of the paper's answers. Equal tests are made once."""

    def test(K: int, fit: RankEstimate | None) -> float:
        data = _cross_validation.remainder(panel.data, fit.row_loadings, fit.column_loadings) if fit else panel.data
        if np.abs(data).max() <= 1e-10 * np.abs(panel.data).max():
            return 1.0  # nothing is left but rounding error
        return white_noise_p_value(data, K, permutations, seed)

    tests: dict[Any, Any] = {}
    keys = {}
    for label, _, _, options, _ in papers * bool(permutations):
        fit = fits[label]
        left = (options.K, fit.row_loadings.tobytes(), fit.column_loadings.tobytes())
        tests |= {left: delayed(test)(options.K, fit), options.K: delayed(test)(options.K, None)}
        keys[label] = (left, options.K)
    found = dict(zip(tests, Parallel(workers, prefer="threads")(tests.values()), strict=True))
    rows = [[found[key] for key in pair] for pair in keys.values()]
    return pd.DataFrame(rows, list(keys), ["p_remainder_white", "p_panel_white"], dtype=float)


def _sensitivity(panel: Panel, papers: list[Candidate]) -> Iterator[tuple[str, str, str, int, int]]:
    """The answers with one of K, h0 and m changed at a time."""
    widths = [tuple(max(1, d * eighths // 8) for d in panel.dims) for eighths in (1, 2, 4, 6, 8)]
    settings: list[tuple[str, Any]] = [("K", K) for K in range(1, 6)] + [("h0", h0) for h0 in range(1, 5)]
    for name, value in settings + [("m", m) for m in dict.fromkeys(widths)]:
        for label, _, method, options, _ in papers:
            if name in REGISTRY[method].options:
                varied = dataclasses.replace(options, **{name: value})
                try:
                    check_shape(method, varied, panel.n, panel.dims)
                    row, column = fit_method(panel, method, varied).sides
                except InputError:  # this panel cannot support this setting
                    continue
                yield name, str(value), label, row.rank, column.rank


def _details(data: LabelledPanel, fits: dict[str, RankEstimate]) -> dict[str, pd.DataFrame]:
    curves, loadings, factors = [], [], {"time": show(data.times)}
    for label, fit in fits.items():
        sides = (fit.row, fit.row_loadings, data.rows), (fit.column, fit.column_loadings, data.columns)
        for side, (curve, matrix, names) in zip(SIDE_NAMES, sides, strict=True):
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


def analyse(
    source: Source,
    candidates: list[Candidate],
    cv: CrossValidation,
    cv_options: Options,
    permutations: int,
    seed: int,
    workers: int,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables by name, and lines that say what was read."""
    data = preprocess(read(source), source)
    print(*data.notes, *(f"warning: {text}" for text in data.warnings), sep="\n", flush=True)
    y = as_array(data.values)
    panel = prepare(y, demean=False)
    papers = [candidate for candidate in candidates if candidate.method in PAPER_METHODS]
    with threadpool_limits(1):
        ranks, fits = _answers(panel, y, candidates)
        _cross_validation.check(cv, cv_options, panel.n, panel.dims)
        chosen = ranks.groupby(["r", "c"]).estimator.agg(", ".join).to_dict()
        pairs = sorted({*chosen, *cv.pairs})
        tables = {
            "ranks": ranks.join(_p_values(panel, papers, fits, permutations, seed, workers), on="estimator"),
            "cross_validation": _cross_validation.cross_validate(panel, pairs, cv, cv_options).assign(
                chosen_by=[chosen.get(pair, "") for pair in pairs], folds=cv.folds, loadings=cv.loadings
            ),
            "sensitivity": pd.DataFrame(
                _sensitivity(panel, papers), columns=["option", "value", "estimator", "r", "c"]
            ),
        }
    tables["ranks"]["permutations"] = permutations
    return tables | _details(data, fits), [*data.notes, *(f"Warning: {text}" for text in data.warnings)]
