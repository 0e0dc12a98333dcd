"""Trust the stored results of a user's function only if it still gives them.

Reading code cannot show that a data file, a library or an environment variable has changed. So some of the stored
results are computed again. Generators go first and metrics last, since each stage rests on those before it.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from estimators import InputError
from sim.execution._plan import missing_shards
from sim.model._cell import describe
from sim.store import _records
from sim.store._blocks import Store
from sim.store._findings import Finding, generator_key
from sim.store._records import Request
from sim.study._estimators import Estimator
from sim.study._metrics import Metric
from sim.study._study import Study
from sim.user_code._running import Runner
from sim.user_code._samples import CannotRun, Results, Sample, StoredCell, spread, stored_cells

_USUAL, _FEWEST, _SECONDS = 30, 3, 3.0


def _generators(study: Study) -> dict[str, str]:
    """The name of each, by its key."""
    return {generator_key(study.identity(cell)): each.name for cell in study.cells if (each := study.generator(cell))}


def _keys_of(study: Study, labels: list[str]) -> set[str]:
    users: list[Estimator | Metric] = [*study.estimators, *study.measures]
    known = [(user.label, user.key) for user in users]
    for key, name in _generators(study).items():
        known += [(each, key) for each in (name.rpartition(".")[2], name, "generator")]
    names = list(dict.fromkeys(name for name, _ in known))
    if unknown := [label for label in labels if label not in names]:
        raise InputError(f"recompute names {unknown[0]!r}, which this study lacks. Choose from {', '.join(names)}.")
    return {key for name, key in known if name in labels}


def _for_a_while(samples: Iterator[Sample], fewest: int = _FEWEST) -> Iterator[Sample]:
    """The clock starts after the first, which may have to compile or import."""
    yield from itertools.islice(samples, 1)
    start = time.monotonic()
    for count, sample in enumerate(samples, 1):
        if count >= fewest and time.monotonic() - start > _SECONDS:
            return
        yield sample


class Recheck:
    """What it finds is added to `store.findings`, and written only once the run begins."""

    def __init__(self, store: Store, request: Request, runner: Runner, count: int | Literal["all"] | None) -> None:
        self._store, self._request, self._runner, self._count = store, request, runner, count
        self._runs: list[str] = []
        self._cells: list[StoredCell] = []
        self._earlier: list[dict[str, Any]] = []  # the records of runs
        self._asked: set[str] = set()
        self._unsteady: set[str] = set()
        self.notes: list[str] = []
        self.reached: dict[str, list[str]] = {}  # the cells in which each function was rechecked

    def run(self, recompute: list[str]) -> None:
        study = self._request.study
        if not (recompute or study.plugins):
            return
        self._runs = self._store.look_again()
        self._set_aside(recompute)
        if self._count == 0 or not self._runs:
            return
        others = (other.study for other in _records.every(self._store) if other.id != self._request.id)
        self._cells = stored_cells(self._store, set(self._runs), study, others)
        self._earlier = _records.recent_runs(self._store)
        for key, name in _generators(study).items():
            self._judge(f"The generator {name}", "generator", key, StoredCell.of_panel, made_by=key)
        for estimator in {each.key: each for each in study.estimators if each.plugin}.values():
            self._estimator(estimator)
        for metric in {each.key: each for each in study.measures if each.plugin}.values():
            self._metric(metric)

    def _find(self, kind: Any, key: str, *more_runs: str) -> None:
        self._store.add(Finding(kind, key, [*self._runs, *more_runs], self._request.id))

    def _set_aside(self, labels: list[str]) -> None:
        """A recompute that was stopped goes on when it is given again. What it had finished is rechecked."""
        store, request = self._store, self._request
        self._asked = _keys_of(request.study, labels)
        begun = {each.function for each in store.findings if each.kind == "recompute" and each.study == request.id}
        if self._asked and self._asked <= begun and missing_shards(store, request.study, 1):
            self.notes.append(
                f"An earlier recompute of {', '.join(labels)} was not finished. This run goes on with it."
            )
            return
        for key in sorted(self._asked):
            self._find("recompute", key)

    def _estimator(self, estimator: Estimator) -> None:
        """The built-in metrics show a change in the loadings that leaves the ranks as they were."""
        metrics = [metric for metric in self._request.study.measures if not metric.plugin]
        self._judge(estimator.label, estimator.label, estimator.key, lambda cell, i: cell.of_fit(i, estimator, metrics))

    def _metric(self, metric: Metric) -> None:
        steady = [each for each in self._request.study.estimators if each.key not in self._unsteady]

        def samples(cell: StoredCell, number: int) -> list[Sample]:
            return [sample for each in steady for sample in cell.of_fit(number, each, [metric], ranks=False)]

        self._judge(f"The metric {metric.label}", metric.label, metric.key, samples)

    def _chosen(self, key: str, samples: Callable[[StoredCell, int], list[Sample]], made_by: str) -> Iterator[Sample]:
        """The study's own cells come first, and among them those that earlier runs reached least often."""
        rng = np.random.default_rng([int(key, 16), _records.count_runs(self._store)])
        times = Counter(cell for run in self._earlier for cell in run.get("rechecked", {}).get(key, ()))
        makers = [(cell, generator_key(cell.block.identity)) for cell in self._cells]
        cells = [cell for cell, maker in makers if maker not in self._unsteady and made_by in ("", maker)]
        cells.sort(key=lambda cell: (cell.study is not self._request.study, times[cell.block.key], rng.random()))
        found = spread(cells, samples, rng)
        if self._count is None:
            return _for_a_while(itertools.islice(found, _USUAL))
        return found if self._count == "all" else itertools.islice(found, self._count)

    def _computed(self, sample: Sample) -> Results:
        try:
            return sample.computed(self._runner.tried(sample.block))
        except CannotRun as error:
            raise CannotRun(f"{_where(sample)} had an answer, and now fails with: {error}") from None

    def _repeats(self, seen: list[tuple[Sample, Results]], odd: list[tuple[Sample, Results]]) -> bool:
        """Whether a new process, taking the samples in another order, gives the same again and again."""
        self._runner.restart()
        again = [*odd[:_FEWEST], *reversed(seen[-_USUAL:]), *odd[:1] * 8]
        first = {id(sample): results for sample, results in again}
        samples = _for_a_while((sample for sample, _ in again), 2 * _FEWEST)
        return all(sample.agree(first[id(sample)], self._computed(sample)) for sample in samples)

    def _judge(
        self, name: str, label: str, key: str, samples: Callable[[StoredCell, int], list[Sample]], made_by: str = ""
    ) -> None:
        seen, odd = [], []
        try:
            for sample in self._chosen(key, samples, made_by):
                seen.append((sample, self._computed(sample)))
                odd += [] if sample.agree(sample.stored, seen[-1][1]) else seen[-1:]
                if odd and len(seen) >= _USUAL:
                    break
            repeats = not odd or self._repeats(seen, odd)
        except CannotRun as error:
            if key in self._asked:
                return self._find("recompute", key)
            raise InputError(
                f"{name} could not be rechecked: {error}. That shows nothing about its stored results, and nothing was "
                f"changed. Mend the cause and run again. To compute its results anew, add 'recompute=[{label}]'; to "
                "trust them unchecked, add recheck=0."
            ) from None
        self.reached[key] = list(dict.fromkeys(sample.block.key for sample, _ in seen))
        if not repeats:
            self._unsteady.add(key)
            self._find("unsteady", key, self._store.run)
            self.notes.append(
                f"{name} does not repeat: on the same replicate, with the same seed, it gives different results. Its "
                "stored results are kept, but they cannot be rechecked or reproduced. Draw from its `rng` argument, "
                "and keep no state between calls. After a change, name it in recompute=[...]."
            )
        elif odd:
            self._find("stale", key)
            self.notes.append(
                f"{name} no longer gives its stored results: {len(odd)} of the {len(seen)} that were rechecked differ, "
                f"such as {_where(odd[0][0])}. Something that it uses has changed. All its old results are set aside "
                "in the store, those of other shards too, and are to be computed anew."
            )


def _where(sample: Sample) -> str:
    return f"replicate {sample.block.replicates[0]} of ({describe(sample.block.cell)})"
