"""The analysis of one panel that has been read: check, prepare, count and judge."""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from conf import cores
from empirical.counting import _stability
from empirical.counting._candidates import Candidate, Found, Ranks, supported
from empirical.counting._count import Count, count, widened
from empirical.counting._details import method_tables
from empirical.counting._factors import factors_at
from empirical.counting._holdout import Prediction, held_out, holdout_table
from empirical.counting._judge import Evidence, allowed_range, judge
from empirical.counting._settings import Settings
from empirical.preparing import _checks
from empirical.preparing._preprocess import Prepared, preprocess
from empirical.preparing._settings import Source
from empirical.reading import LabelledPanel, show
from estimators import InputError
from estimators._siblings import MODE_NAMES, HeldOut, Panel
from reports import BEST, Mended, PanelData, Verdict

_PARTS_TO_JUDGE = 20


def _prepare(read: LabelledPanel, source: Source, settings: Settings) -> tuple[Prepared, Panel]:
    options, (n, *dims) = settings.estimator.options, read.values.shape
    search = dataclasses.replace(options, folds=settings.cv.folds, max_rank=supported(options, n - 1, tuple(dims)))
    prepared = preprocess(read, source, search)
    panel = Panel.of(prepared.panel.values)
    if not prepared.observed.all():
        panel = dataclasses.replace(panel, observed=np.moveaxis(prepared.observed, 0, -1))
    return prepared, panel


def _command(source: Source, keys: _checks.Keys) -> str:
    """What gives the full report of the panel with these keys too."""
    if not (source.path or source.url):
        return f"empirical.analyse(..., {', '.join(f'{key}={value!r}' for key, value in keys.items())})"
    given = {key: value for key, value in dataclasses.asdict(source).items() if value != getattr(Source, key)}
    return f"run-study task=estimate {_checks.spelled(given | keys)}"


class Analyst:
    """On creation it has checked and prepared the panel, so that what was done can be printed before the long work."""

    def __init__(self, read: LabelledPanel, candidates: list[Candidate], settings: Settings) -> None:
        self._read, self._candidates, self._settings, source = read, candidates, settings, settings.data
        self._workers = settings.n_jobs or cores()
        self._prepared, self._panel = _prepare(read, source, settings)  # first, since it refuses bad keys and holes
        self._checks, keys = _checks.run_checks(read, source)
        self._keys, self._source = _checks.all_keys(read, source, keys), source
        if source.prepare == "auto":
            note = f"data.prepare=auto chose {_checks.spelled(self._keys) or 'no transformation'}."
            self._read = dataclasses.replace(read, notes=(*read.notes, note))
            self._source = dataclasses.replace(source, prepare="none", **self._keys)
            if self._keys:
                self._checks, self._keys = _checks.run_checks(read, self._source)
            self._prepared, self._panel = _prepare(self._read, self._source, settings)
        self.panel = self._prepared.panel

    def _answers(self) -> tuple[list[tuple[Candidate, Found]], list[str]]:
        """A method that the user did not name is left out if it cannot run."""
        answers, left_out = [], []
        for candidate in self._candidates:
            try:
                answers.append((candidate, candidate.run(self._panel, self._settings.seed)))
            except InputError as error:
                if any(key == "methods" or key.startswith("estimator.") for key in self._settings.given):
                    raise
                left_out.append(f"Left out, {error}")
        return answers, left_out

    def _mended(self) -> Mended | None:
        """The count that the panel gives with the keys of the failed checks."""
        with contextlib.suppress(InputError):  # the keys may leave too little of a very short panel
            if self._keys:
                _, panel = _prepare(self._read, dataclasses.replace(self._source, **self._keys), self._settings)
                found = count(panel, HeldOut(panel, self._settings.cv.folds), self._candidates, self._settings)
                return Mended(found.ranks, _checks.spelled(self._keys), _command(self._source, self._keys))
        return None

    def _on_parts(
        self, found: Count, candidates: list[Candidate], scores: HeldOut, prediction: Prediction
    ) -> _stability.Answers:
        """The counting method's answers on parts of the series; and with `bootstrap`, every method's."""
        panel, settings = self._panel, self._settings
        parts = _stability.parts_of_time(panel.n, max(settings.bootstrap, _PARTS_TO_JUDGE), settings.seed)
        counter = {found.counter.entry.label: lambda part: found.counter.fit(part)[0].ranks}
        answers = _stability.on_parts(panel, counter, parts, self._workers)
        if not (parts := parts[: settings.bootstrap]):
            return answers

        def ranks_by(candidate: Candidate, part: Panel) -> Ranks:
            return candidate.run(part, settings.seed, in_full=False).ranks

        fitted = [each for each in candidates if each.entry.method != "holdout"]
        methods: dict[str, Callable[[Panel], Ranks]] = {each.entry.label: partial(ranks_by, each) for each in fitted}
        threads = 1 if any(each.function for each in fitted) else self._workers  # users' code may not be safe in them
        predicting = _stability.predicting_on_parts(scores, prediction.tried, prediction.error, parts)
        answers = predicting | answers | _stability.on_parts(panel, methods, parts, threads)
        return answers | {each.entry.label: predicting[BEST] for each in candidates if each not in fitted}

    def _verdict(self, evidence: Evidence, mended: Mended | None, limits: Ranks) -> Verdict:
        found, (best, within, *_) = evidence.found, evidence.prediction
        confidence, reason = judge(evidence)
        edges = zip(MODE_NAMES, best, limits, self._panel.dims, strict=False)
        return Verdict(
            recommended=found.ranks,
            best=best,
            within=within,
            confidence=confidence,
            reason=reason,
            allowed=(found.ranks, found.ranks) if confidence == "firm" else allowed_range(evidence),
            model=found.model,
            terms=[(term.ranks, term.reach, term.is_local) for term in found.terms],
            counter=found.counter.entry.label,
            refusal=found.refusal if found.is_matrix else "",
            r2=evidence.r2(found.ranks),
            on_edge=[name for name, rank, most, d in edges if rank == most and d > 1],
            mended=mended,
        )

    def analyse(self) -> PanelData:
        panel, settings = self._panel, self._settings
        at = settings.loadings_at
        if at and (len(at) != len(panel.dims) or np.greater(at, panel.dims).any()):
            raise InputError(f"loadings_at={list(at)} does not fit a {' x '.join(map(str, panel.dims))} panel.")
        with threadpool_limits(1):
            answers, left_out = self._answers()
            tables, more_left_out = method_tables(self.panel, panel, answers, settings, self._workers)
            limits = widened(settings.estimator.options, panel.n, panel.dims)
            scores = held_out(panel, settings.cv.folds, limits)
            tables |= {"checks": _checks.checks_table(self._checks), "holdout": holdout_table(scores)}
            prediction, mended = Prediction.of(scores), self._mended()
            found = count(panel, scores, self._candidates, settings)
            on_parts = self._on_parts(found, [each for each, _ in answers], scores, prediction)
            if settings.bootstrap:
                tables["bootstrap"] = _stability.frequency_table(on_parts, panel.n, len(panel.dims))
            counted = on_parts[found.counter.entry.label]
            ranks = mended.ranks if mended else None
            evidence = Evidence(self._prepared, panel, self._checks, found, ranks, counted, scores, prediction)
            verdict = self._verdict(evidence, mended, limits)
            if at := at or (found.ranks if any(found.ranks) else None):
                names = ("factor_summary", "chosen_loadings", "chosen_factors")
                tables |= dict(zip(names, factors_at(self.panel, panel, at), strict=True))
        shown = np.where(self._prepared.observed, self.panel.values, np.nan).reshape(panel.n, -1)
        series = pd.DataFrame(shown, show(self.panel.times))
        said = list(self.panel.notes), list(self.panel.warnings), left_out + more_left_out
        return PanelData(tables, verdict, series, *said, settings.cv.folds, panel.observed is None)
