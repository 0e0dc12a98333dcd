"""Trust the stored results of a user's function only if it still gives them.

Reading code cannot show that a data file, a library or an environment variable has changed. So some of the stored
results are computed again. Generators go first and metrics last, since each stage rests on those before it.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Literal

from estimators import InputError
from sim.execution._plan import Shard
from sim.model._cell import Cell, describe
from sim.store._blocks import Store
from sim.store._records import Request
from sim.study._estimators import Estimator
from sim.study._metrics import Metric
from sim.study._plugins import GENERATOR, Plugin
from sim.study._study import Study
from sim.user_code._running import Runner
from sim.user_code._samples import Failure, Results, Sample, StoredCell, spread

_USUAL, _FEWEST, _SECONDS = 30, 3, 3.0


def _renewed(request: Request, subject: str) -> Request:
    editions = request.study.editions
    return request.in_editions(editions | {subject: editions.get(subject, 0) + 1})


def _generators(study: Study) -> dict[str, Plugin]:
    return {plugin.subject: plugin for plugin in study.plugins if plugin.arguments == GENERATOR}


def recomputed(request: Request, labels: list[str]) -> Request:
    """`request`, with the stored results of these labels set aside."""
    study = request.study
    users: list[Estimator | Metric] = [*study.estimators, *study.measures]
    known = [(user.label, user.subject) for user in users]
    for subject, plugin in _generators(study).items():
        known += [(name, subject) for name in (plugin.name.rpartition(".")[2], plugin.name, "generator")]
    names = list(dict.fromkeys(name for name, _ in known))
    if unknown := [label for label in labels if label not in names]:
        raise InputError(f"recompute names {unknown[0]!r}, which this study lacks. Choose from {', '.join(names)}.")
    for subject in {subject for name, subject in known if name in labels}:
        request = _renewed(request, subject)
    return request


def _for_a_while(samples: Iterator[Sample], fewest: int = _FEWEST) -> Iterator[Sample]:
    """The clock starts after the first, which may have to compile or import."""
    yield from itertools.islice(samples, 1)
    start = time.monotonic()
    for count, sample in enumerate(samples, 1):
        if count >= fewest and time.monotonic() - start > _SECONDS:
            return
        yield sample


def _timed_out(results: Results) -> bool:
    return any(isinstance(value, Failure) and value.message.startswith("Timeout:") for value in results.values())


class Recheck:
    """After `run`, which returns what it found, `request` leaves out the results that are stale."""

    def __init__(
        self, store: Store, request: Request, runner: Runner, count: int | Literal["all"] | None, shard: Shard
    ) -> None:
        self._store, self._runner, self._count, self._shard = store, runner, count, shard
        self.request = request
        self._unsteady: set[str] = set()  # the subjects that do not repeat
        self._notes: list[str] = []

    def run(self) -> list[str]:
        for subject, plugin in _generators(self.request.study).items():
            self._generator(subject, plugin)
        for estimator in {each.key: each for each in self.request.study.estimators if each.plugin}.values():
            self._estimator(estimator)
        for metric in {each.key: each for each in self.request.study.measures if each.plugin}.values():
            self._metric(metric)
        return self._notes

    def _made_by(self, cell: Cell) -> str | None:
        generator = self.request.study.generator(cell)
        return generator.subject if generator else None

    def _generator(self, subject: str, plugin: Plugin) -> None:
        def is_its(cell: Cell) -> bool:
            return self._made_by(cell) == subject

        self._judge(f"The generator {plugin.name}", subject, lambda stored, i: [stored.of_panel(i)], is_its)

    def _estimator(self, estimator: Estimator) -> None:
        """The built-in metrics show a change in the loadings that leaves the ranks as they were."""
        metrics = [metric for metric in self.request.study.measures if not metric.plugin]
        self._judge(estimator.label, estimator.subject, lambda stored, i: [stored.of_fit(i, estimator, metrics)])

    def _metric(self, metric: Metric) -> None:
        steady = [each for each in self.request.study.estimators if each.subject not in self._unsteady]

        def samples(stored: StoredCell, number: int) -> list[Sample | None]:
            return [stored.of_fit(number, estimator, [metric], ranks=False) for estimator in steady]

        self._judge(f"The metric {metric.label}", metric.subject, samples)

    def _chosen(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        if self._count is None:
            return _for_a_while(itertools.islice(samples, _USUAL))
        return samples if self._count == "all" else itertools.islice(samples, self._count)

    def _computed(self, sample: Sample) -> Results:
        return sample.computed(self._runner.tried(sample.block))

    def _repeats(self, seen: list[tuple[Sample, Results]], odd: list[tuple[Sample, Results]]) -> bool:
        """Whether a new process, taking the samples in another order, gives the same again and again."""
        self._runner.restart()
        again = [*odd[:_FEWEST], *reversed(seen[-_USUAL:]), *odd[:1] * 8]
        first = {id(sample): results for sample, results in again}
        samples = _for_a_while((sample for sample, _ in again), 2 * _FEWEST)
        return all(sample.agree(first[id(sample)], self._computed(sample)) for sample in samples)

    def _judge(
        self,
        name: str,
        subject: str,
        samples: Callable[[StoredCell, int], list[Sample | None]],
        wanted: Callable[[Cell], bool] | None = None,
    ) -> None:
        wanted = wanted or (lambda cell: self._made_by(cell) not in self._unsteady)
        chosen = self._chosen(spread(self._store, self.request.study, self._shard, wanted, samples))
        tried = [(sample, self._computed(sample)) for sample in chosen]
        seen = [(sample, results) for sample, results in tried if not _timed_out(results)]
        odd = [(sample, results) for sample, results in seen if not sample.agree(sample.stored, results)]
        if tried and not seen:
            self._notes.append(f"{name} could not be rechecked within the timeout. Its stored results are used.")
        if not odd:
            return
        if not self._repeats(seen, odd):
            self._unsteady.add(subject)
            self._notes.append(
                f"{name} does not repeat: on the same replicate, with the same seed, it gives different results. Its "
                "stored results are kept, but they cannot be rechecked or reproduced. Draw from its `rng` argument, "
                "and keep no state between calls. After a change, name it in recompute=[...]."
            )
            return
        block = odd[0][0].block
        self.request = _renewed(self.request, subject)
        self._notes.append(
            f"{name} no longer gives its stored results: {len(odd)} of the {len(seen)} that were rechecked differ, "
            f"such as replicate {block.replicates[0]} of ({describe(block.cell)}). Something that it uses has "
            "changed. The old results are set aside in the store, and all of its results are computed anew."
        )
