"""One replicate: draw its panel, run estimators on it, and measure their fits."""

import functools
import math
import sys
import time
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from estimators import InputError
from estimators._siblings import (
    Answer,
    Array,
    Fit,
    Fitted,
    NotApplicable,
    Panel,
    Stream,
    Truth,
    as_array,
    captured,
    shown_ranks,
)
from sim.model._cell import ESTIMATOR_STREAM, METRIC_STREAM, PANEL_STREAM, Cell, seeds, stream
from sim.model._generator import draw
from sim.study._estimators import Estimator
from sim.study._metrics import BUILT_IN, Metric
from sim.study._plugins import Plugin

_MESSAGE_LENGTH = 500


def storable(message: str) -> str | None:
    return message[:_MESSAGE_LENGTH].encode(errors="replace").decode() or None


class Outcome(NamedTuple):
    """What one estimator made of one replicate: ranks, or an error."""

    ranks: tuple[int, ...] = ()
    converged: bool | None = None
    warning: str | None = None
    error: str | None = None
    seconds: float | None = None


@functools.lru_cache(maxsize=1)
def _weights(size: int) -> Array:
    """Numbers with no pattern, and with variance 1. A bit generator's raw stream is the same in every NumPy."""
    return ((np.random.SFC64(0).random_raw(size + 2) >> 11) * 2.0**-53 - 0.5) * math.sqrt(12)


def _is_compiled(cell: Cell) -> bool:
    """The normals are the same either way, so once the compiler is loaded small panels may use it too."""
    return "numba" in sys.modules or cell.n * math.prod(cell.shape) > Panel.COMPILED_FROM


def streams(cell: Cell, seed: int, number: int, purposes: Iterable[int]) -> dict[int, Stream]:
    return {purpose: Stream(functools.partial(seeds, cell, seed, number, purpose)) for purpose in purposes}


class Replicate:
    """A panel, and the work on it that the built-in methods share. Its methods raise what users' code raises."""

    def __init__(
        self,
        cell: Cell,
        seed: int,
        number: int,
        generator: Plugin | None,
        precisions: Set[str],
        streams: dict[int, Stream],
    ) -> None:
        self.cell, self.number = cell, number
        self._is_one_way = any(cell.ranks) and not all(cell.ranks)
        self._panels: dict[tuple[bool, str], Panel] = {}
        self._last: Answer | Fit | None = None
        self._fits: dict[bool, Fitted] = {}  # of the last estimator, at its own ranks (False) and at the true ones
        self._warning = ""
        self._streams = streams
        if generator:
            y, self._truth = self._generate(generator)
            # It may have any scale, or no noise: float32 is shown to be safe only for our own panels.
            self._arrays = dict.fromkeys(precisions, y)
        else:
            drawn = draw(cell, stream(cell, seed, number), precisions, compiled=_is_compiled(cell))
            self._truth = {"loadings": drawn.loadings, "factors": np.moveaxis(drawn.factors, -1, 0)}
            self._arrays = {precision: np.moveaxis(data, -1, 0) for precision, data in drawn.panels.items()}
            self._panels = {(False, precision): Panel.repeated(data) for precision, data in drawn.panels.items()}

    def _generate(self, generator: Plugin) -> tuple[Array, Any]:
        """A generator returns the panel, or the panel and the truth."""
        function, randomness = generator.loaded, self._streams[PANEL_STREAM]
        asked = (
            {"replicate": self.number} if function.takes("replicate") and "replicate" not in function.options else {}
        )
        made, warning = function.call(randomness, self.cell, randomness.generator(), **asked)
        self._warning = f"In the generator: {warning}" if warning else ""
        truth = None
        if isinstance(made, tuple) and len(made) == 2 and not isinstance(made[1], np.ndarray | list | tuple):
            made, truth = made
        elif isinstance(made, Mapping) and "y" in made:
            made, truth = made["y"], made
        y, shape = as_array(made), (self.cell.n, *self.cell.shape)
        if y.shape != shape:
            raise InputError(f"{generator.name} returned shape {y.shape}, not {shape}.")
        return y, truth

    @property
    def y(self) -> Array:
        return self._arrays[max(self._arrays)]

    def sketch(self) -> list[float]:
        """The panel's norm and three weighted sums, which tell panels apart and hardly change with rounding."""
        values = self.y.ravel()
        return [math.sqrt(np.vdot(values, values)), *np.correlate(_weights(values.size), values).tolist()]

    def shown_ranks(self) -> dict[int, int]:
        return shown_ranks(Truth(self.cell.ranks, self._truth), self.cell.shape)

    def _panel(self, estimator: Estimator) -> Panel:
        key = (estimator.entry.demean, estimator.precision)
        if key not in self._panels:
            self._panels[key] = Panel.of(self._arrays[estimator.precision], estimator.entry.demean, is_repeated=True)
        return self._panels[key]

    def run(self, estimator: Estimator) -> Outcome:
        self._fits = {}
        if estimator.plugin:
            function, randomness = estimator.plugin.loaded, self._streams[ESTIMATOR_STREAM]
            start = time.perf_counter()
            self._last = answer = function.estimate(self.y, randomness)
            seconds = time.perf_counter() - start
            ranks, converged, warning = answer[:3]
        else:
            panel = self._panel(estimator)
            fit, costs = panel.memo.timed(lambda: estimator.entry.fit(panel))
            self._last, seconds = fit, sum(costs.values())
            ranks, converged, warning = fit.ranks, fit.converged, " ".join(fit.notes)
        return Outcome(ranks, converged, storable(f"{self._warning} {warning}".strip()), None, seconds)

    def _at_true_ranks(self, estimator: Estimator) -> Answer | Fit:
        ranks = self.cell.ranks
        if self._is_one_way:
            raise NotApplicable("no method is fitted at the ranks of a one-way model")
        if not estimator.plugin:
            return estimator.entry.with_options(ranks=ranks).fit(self._panel(estimator))
        function = estimator.plugin.loaded
        if not function.takes("ranks"):
            raise NotApplicable("it asks for a fit at the true ranks, and the estimator has no parameter `ranks`")
        # An estimator that returns itself is about to overwrite the fit at its own ranks.
        assert isinstance(self._last, Answer)
        self._last, self._fits = self._last._replace(returned=captured(self._last.returned)), {}
        return function.estimate_at(ranks, self.y, self._streams[ESTIMATOR_STREAM])

    def _fitted(self, estimator: Estimator, found: Answer | Fit | None) -> Fitted:
        if isinstance(found, Fit):
            panel = self._panel(estimator)
            about = {"y": panel.y, "demeaned": estimator.entry.demean, "is_one_way": self._is_one_way}
            return Fitted(found.ranks, about, estimator.entry.estimate(panel, found))
        assert found is not None
        return Fitted(found.ranks, {"y": self.y}, found.returned, {"demeaned": False, "is_one_way": self._is_one_way})

    def measure(self, estimator: Estimator, metric: Metric) -> float | str:
        """One metric of the estimator that ran last; or else why it does not apply."""
        truth = Truth(self.cell.ranks, {"cell": self.cell, "y": self._arrays[estimator.precision]}, self._truth)
        try:
            if metric.at_true_ranks not in self._fits:
                found = self._at_true_ranks(estimator) if metric.at_true_ranks else self._last
                self._fits[metric.at_true_ranks] = self._fitted(estimator, found)
            fit = self._fits[metric.at_true_ranks]
            if metric.plugin:
                value, _ = metric.plugin.loaded.call(self._streams[METRIC_STREAM], fit, truth)
            else:
                value = BUILT_IN[metric.name](fit, truth)
        except NotApplicable as reason:
            return storable(str(reason)) or ""
        if value is None:
            return "it returned None"
        is_a_number = isinstance(value, float) or (not np.ndim(value) and np.asarray(value).dtype.kind in "biuf")
        if not is_a_number or math.isinf(value):
            raise InputError(f"The metric {metric.label} must return one finite number or None; got {value!r:.80}.")
        return "it returned NaN" if math.isnan(value) else float(value)
