"""One replicate, run in the open."""

import contextlib
import io
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from conf import present_code
from estimators import InputError
from estimators._siblings import Array, kept_generators
from reports import write_whole
from sim.execution import _resources
from sim.execution._replicate import Replicate, streams
from sim.model._cell import ESTIMATOR_STREAM, METRIC_STREAM, PANEL_STREAM, RANKS, describe
from sim.store._blocks import Store
from sim.study._study import Study


@dataclass
class Replay:
    """The panel, each estimator's ranks, each (estimator, metric)'s value, and what was raised by whom."""

    y: Array | None = field(default=None, repr=False)
    ranks: dict[str, tuple[int, ...]] = field(default_factory=dict)
    metrics: dict[tuple[str, str], float | None] = field(default_factory=dict)
    errors: dict[str, BaseException] = field(default_factory=dict)

    @contextlib.contextmanager
    def _catching(self, name: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            print(f"{name}: failed", flush=True)
            traceback.print_exc()
            self.errors[name] = error


def replay_replicate(study: Study, cell_number: int | None, number: int, store: Store | None) -> Replay:
    cell_number = cell_number or (1 if len(study.cells) == 1 else 0)
    if not 1 <= cell_number <= len(study.cells):
        listing = "".join(f"\n  {i}: {describe(cell)}" for i, cell in enumerate(study.cells[:120], 1))
        raise InputError(f"Set replay.cell to a number from 1 to {len(study.cells)}:{listing}")
    if number >= study.replicates:
        raise InputError(f"replay.replicate must be from 0 to {study.replicates - 1}; got {number}.")
    cell, found = study.cells[cell_number - 1], Replay()
    _resources.affordable([cell], study)
    print(f"Cell {cell_number} ({describe(cell)}), replicate {number}, seed {study.seed}", flush=True)
    with threadpool_limits(1), kept_generators(), present_code() if study.plugins else contextlib.nullcontext():
        with found._catching("The generator"):
            every = streams(cell, study.seed, number, (PANEL_STREAM, ESTIMATOR_STREAM, METRIC_STREAM))
            replicate = Replicate(cell, study.seed, number, study.generator(cell), {"float32", "float64"}, every)
        if found.errors:
            return found
        found.y = replicate.y
        if store:
            path, content = store.output / "replay" / f"{study.key(cell)}-{number}.npy", io.BytesIO()
            np.save(content, replicate.y)
            write_whole(path, content.getvalue())
            print(f"Saved the panel to {path}", flush=True)
        for estimator in study.estimators_of(cell):
            with found._catching(estimator.label):
                outcome = replicate.run(estimator)
                found.ranks[estimator.label] = outcome.ranks
                ranks = ", ".join(f"{name} = {rank}" for name, rank in zip(RANKS, outcome.ranks, strict=False))
                print(f"{estimator.label}: {ranks}. {outcome.warning or ''}".strip(), flush=True)
                for metric in study.measures:
                    with found._catching(f"{estimator.label}, {metric.label}"):
                        value = replicate.measure(estimator, metric)
                        found.metrics[estimator.label, metric.label] = None if isinstance(value, str) else value
                        print(f"  {metric.label}: {'does not apply: ' * isinstance(value, str)}{value}")
    return found
