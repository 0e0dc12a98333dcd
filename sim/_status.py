"""Where the study in a folder stands, and the command that finishes it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conf import failure_of, sweep_jobs
from estimators import InputError
from sim._result import read_results
from sim.execution._commands import ranges, to_finish, to_retry
from sim.execution._plan import missing_shards
from sim.model._cell import describe
from sim.store._blocks import Store
from sim.store._records import Request

_MOST_CELLS = 20


@dataclass(frozen=True, repr=False)
class Status:
    """`done`, `missing` and `failed` count estimates. `finished` is False if any estimate or metric is lacking."""

    finished: bool
    done: int
    missing: int
    failed: int
    text: str

    def __repr__(self) -> str:
        return self.text


def _together(parts: list[Status]) -> Status:
    return Status(
        all(part.finished for part in parts),
        sum(part.done for part in parts),
        sum(part.missing for part in parts),
        sum(part.failed for part in parts),
        "\n".join(part.text for part in parts),
    )


def _study_status(store: Store, request: Request) -> Status:
    study, data = request.study, read_results(store, [request])
    entries, estimates = data.entries, data.estimates
    entries["missing"] = entries.requested - np.bincount(estimates.entry, minlength=len(entries))
    entries["failed"] = np.bincount(estimates.entry[estimates.error.notna()], minlength=len(entries))
    lacking, total, failed = (int(entries[name].sum()) for name in ("missing", "requested", "failed"))
    lines = [
        f"Study {study.name} (stored={request.id}), design {study.design.label()}, seed {study.seed}",
        f"{total - lacking} of {total} results done, {lacking} missing, {failed} failed.",
    ]
    if study.measures:
        pending = (total - failed) * len(study.measures) - len(data.values)
        lines.append(f"{len(data.values)} metric values done, {pending} missing, {data.values.error.count()} failed.")
    by_cell = entries.groupby("cell")[["missing", "failed"]].sum().query("missing > 0 or failed > 0")
    for number, absent, failures in by_cell.head(_MOST_CELLS).itertuples():
        lines.append(f"  cell {number} ({describe(study.cells[number - 1])}): {absent} missing, {failures} failed")
    if len(by_cell) > _MOST_CELLS:
        lines.append(f"  and {len(by_cell) - _MOST_CELLS} more cells")
    for errors in (estimates.error, data.values.error):
        lines += [f"  {count} x {message}" for message, count in errors.value_counts().head(5).items() if count]
    lines += data.notes
    if failed or data.values.error.count():
        lines.append(f"If the failures had a passing cause, compute them again with:\n  {to_retry(store, request)}")
    if shards := missing_shards(store, study, request.shards):
        if request.shards > 1:
            lines.append(f"Missing shards: {ranges(shards)} (of {request.shards})")
        lines.append(f"Once no job of this study is running, finish it with:\n  {to_finish(store, request, shards)}")
    return Status(not shards, total - lacking, lacking, failed, "\n".join(lines))


def _job_status(store: Store, studies: Callable[[Store], list[Request]]) -> Status:
    failure = failure_of(store.output)
    heading = f"== {store.output.name}" + (f"\nThe job failed: {failure}" if failure else "")
    try:
        parts = [_study_status(store, request) for request in studies(store)] if store.root.exists() else []
    except InputError as error:
        parts = [Status(False, 0, 0, 0, str(error))]
    return _together([Status(bool(parts), 0, 0, 0, heading), *parts])


def folder_status(store: Store, studies: Callable[[Store], list[Request]]) -> Status:
    """`studies` gives the studies of a store. The root of a sweep has none itself, and stands for its jobs."""
    jobs = [] if store.root.exists() else sweep_jobs(store.output)
    if not jobs:
        return _together([_study_status(store, request) for request in studies(store)])
    parts = [_job_status(Store(job), studies) if job.exists() else _not_started(job.name) for job in jobs]
    finished = sum(part.finished for part in parts)
    return _together([*parts, Status(True, 0, 0, 0, f"{finished} of the sweep's {len(jobs)} jobs are finished.")])


def _not_started(name: str) -> Status:
    return Status(False, 0, 0, 0, f"== {name}\nThe job has not started.")
