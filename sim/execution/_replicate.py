"""One replicate: draw its panel, and run estimators on it."""

import time
import warnings
from collections.abc import Callable, Set
from typing import NamedTuple, TypeVar

from estimators._panel import Panel, prepare
from estimators._types import Array
from estimators.methods._table import fit_method
from sim.model._cell import ESTIMATOR_STREAM, Cell, stream
from sim.model._generator import draw
from sim.study._estimators import Estimator
from sim.study._plugins import Plugin

_MESSAGE_LENGTH = 500
Result = TypeVar("Result")


class Outcome(NamedTuple):
    """What one estimator made of one replicate. Either the ranks or the error are None."""

    r: int | None = None
    c: int | None = None
    converged: bool | None = None
    warning: str | None = None
    error: str | None = None
    seconds: float | None = None


class Replicate:
    """A panel, and the work on it that the built-in methods share."""

    def __init__(self, cell: Cell, seed: int, number: int, generator: Plugin | None, precisions: Set[str]) -> None:
        self.cell, self.seed, self.number = cell, seed, number
        self._panels: dict[tuple[bool, str], Panel] = {}
        rng = stream(cell, seed, number)
        if generator:
            # It may have any scale, or no noise: float32 is shown to be safe only for our own panels.
            self._arrays = dict.fromkeys(precisions, generator.generate(cell, rng))
        else:
            drawn = draw(cell, rng, precisions)
            self._arrays = {precision: data.transpose(2, 0, 1) for precision, data in drawn.items()}
            self._panels = {(False, precision): Panel(data) for precision, data in drawn.items()}

    @property
    def y(self) -> Array:
        return self._arrays["float64"]

    def run(self, estimator: Estimator) -> Outcome:
        """Raises whatever the estimator raises."""
        if estimator.plugin:
            rng = stream(self.cell, self.seed, self.number, ESTIMATOR_STREAM)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                start = time.perf_counter()
                r, c = estimator.plugin.estimate(self.y, rng)
                seconds = time.perf_counter() - start
            return Outcome(r, c, True, _text(str(caught[0].message)) if caught else None, None, seconds)
        key = (estimator.demean, estimator.precision)
        if key not in self._panels:
            self._panels[key] = prepare(self._arrays[estimator.precision], estimator.demean)
        panel = self._panels[key]
        fit, costs = panel.memo.timed(lambda: fit_method(panel, estimator.method, estimator.options))
        row, column = fit.sides
        return Outcome(row.rank, column.rank, fit.converged, " ".join(fit.notes) or None, None, sum(costs.values()))


def outcomes(
    cell: Cell, seed: int, number: int, generator: Plugin | None, estimators: tuple[Estimator, ...]
) -> list[Outcome]:
    """One outcome for each estimator. What goes wrong is recorded in it, not raised."""
    replicate = _attempt(Replicate, cell, seed, number, generator, {e.precision for e in estimators})
    if isinstance(replicate, str):
        return [Outcome(error=f"in the generator: {replicate}")] * len(estimators)
    results = [_attempt(replicate.run, estimator) for estimator in estimators]
    return [Outcome(error=result) if isinstance(result, str) else result for result in results]


def _attempt(function: Callable[..., Result], *arguments: object) -> Result | str:
    try:
        return function(*arguments)
    except MemoryError:  # the machine's fault, not the estimator's: it must not be stored
        raise
    except (Exception, SystemExit) as error:
        return _text(f"{type(error).__name__}: {error}")


def _text(message: str) -> str:
    return message[:_MESSAGE_LENGTH].encode(errors="replace").decode()
