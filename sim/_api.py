"""The public functions. A keyword is the configuration key of the same name: see docs/configuration.md."""

import tempfile
import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conf import Config, cores
from estimators import InputError
from sim._call import Call, Source, calling, warn
from sim._replay import Replay, replay_replicate
from sim._result import StudyResult, read_results
from sim._status import Status, folder_status
from sim.execution import _resources, _slurm
from sim.execution._blocks import Block
from sim.execution._commands import continuation
from sim.execution._plan import Shard, failures, missing_shards, plan
from sim.store import _records
from sim.store._blocks import Store
from sim.store._records import Request
from sim.study._study import Study
from sim.user_code._recheck import Recheck, recomputed
from sim.user_code._running import Runner

if TYPE_CHECKING:
    import pandas as pd


def run(config: Config | None = None, /, **keys: Any) -> StudyResult:
    """Compute what a study lacks, and return its results.

    A group such as `study`, `design` or `grid` takes a name or a dict. `methods`, `metrics` and the design's
    `generator` also take any callable. With `output`, results are stored and reported there, and a later call computes
    only what is new. Without it, no file is left.

    Raises
    ------
    InputError
        For a key that cannot be used.

    Examples
    --------
    >>> study = run(study="quick", grid={"shape": [(10, 12)]}, methods=["SR"], replicates=5, n_jobs=1)
    Study quick, design reconstructed: 4 cells x 5 replicates x 1 methods.
    Computing 20 results on 1 worker.
    >>> len(study.estimates)
    20
    """
    if config is not None and not isinstance(config, Config):
        raise InputError(f"run takes keywords only, as study='quick'; got {config!r:.80}.")
    with calling("run", config, keys) as call:
        if call.job.output is None and not call.job.stored and call.job.shard.count == 1:
            with tempfile.TemporaryDirectory() as folder:
                store = Store(Path(folder))
                data = read_results(store, [_compute(call, store)])
            return StudyResult(lambda: data, None)._announce()
        store = call.store()
        request = _compute(call, store)
        result = StudyResult(lambda: read_results(store, [request]), store.output)
        if call.job.shard.count == 1:
            return result._announce()
        if messages := failures(store, request.study, call.job.shard):
            message, count = messages.most_common(1)[0]
            print(f"{messages.total()} results of this shard failed. The commonest message, {count} times: {message}")
            print("  Once the cause is mended, add retry=true to compute the failed results again.")
        print("Shard finished. When all are, task=report writes the tables.")
        return result


def report(output: Source = None, /, **keys: Any) -> StudyResult:
    """Write the reports of the study in a folder again, and return its results. Keys narrow or change the study."""
    with calling("report", output, keys) as call:
        store = call.store()
        data = read_results(store, call.to_read(store))
        return StudyResult(lambda: data, store.output)._announce()


def status(output: Source = None, /, **keys: Any) -> Status:
    """What is done, missing and failed in a folder, or in all the jobs of a sweep. Nothing is written."""
    with calling("status", output, keys) as call:
        return folder_status(call.store(), call.to_read)


def replay(output: Source = None, /, **keys: Any) -> Replay:
    """Run one replicate in this process, with users' code as it is now, and print any traceback.

    `replay={"cell": 2, "replicate": 17}` names it. The study is that in the folder, or else that which the keys define.
    """
    with calling("replay", output, keys) as call:
        store = call.store() if call.job.output or call.job.stored else None
        is_stored = store and (call.job.stored or _records.current(store))
        request = call.to_read(store)[-1] if store and is_stored else call.defined()
        return replay_replicate(request.study, call.job.replay.cell, call.job.replay.replicate, store)


def slurm(output: Source = None, /, **keys: Any) -> Path:
    """Write the Slurm scripts for a study, and submit them if `slurm={"submit": True}`. Returns their folder."""
    with calling("slurm", output, keys) as call:
        store, job = call.store(), call.job
        request = call.to_compute(store)
        if job.shard.count not in (1, request.shards):
            request = Request.of(request.study, job.shard.count, request.plugin_path, request.folders)
        for plugin in request.study.plugins:
            if plugin.is_live:
                raise InputError(f"A cluster's jobs cannot reach {plugin.name}. Put it in a file, and import it.")
        _slurm.check_paths(store)
        with Runner(request.study, job.timeout) as runner:
            request = _trusted(call, store, request, runner, Shard())
            notes = runner.notes + job.slurm.notes()
        shards = missing_shards(store, request.study, request.shards, job.retry)
        _begin(call, store, request, notes, register=True)
        folder = _slurm.write_scripts(store, request, job.slurm, job.retry, job.timeout)
        print(f"Wrote the scripts for {request.shards} shards to {folder}")
        if request.shards == 1:
            print("Set shard.count to split the study into more than one job.")
        print(_slurm.submit(store, request, shards, job.slurm.submit))
        return folder


def load_estimates(output: str | PathLike[str]) -> "pd.DataFrame":
    """The estimates of the study in an output folder: one row for each (cell, replicate, estimator).

    docs/result-format.md lists the columns. Replicates that are not computed yet are absent.
    """
    from sim.store._collect import collect

    store = Store(Path(output))
    data = collect(store, _records.required(store))
    for note in data.notes:
        warnings.warn(note, stacklevel=2)
    return data.each_estimate()


def _essence(study: Study) -> dict[str, Any]:
    """Other tables, or an edit to a user's function, make no other study."""
    return {
        key: value for key, value in study.as_dict().items() if key not in ("sources", "editions", "tables", "curves")
    }


def _trusted(call: Call, store: Store, request: Request, runner: Runner, shard: Shard) -> Request:
    """`request`, without the stored results that are stale or that the user wants computed anew."""
    job = call.job
    if job.recompute and shard.count > 1:
        raise InputError("With recompute, each shard would set the others' work aside. Give it to task=slurm instead.")
    request = recomputed(request, job.recompute)
    if call.is_array_task:
        return request
    recheck = Recheck(store, request, runner, job.recheck, shard)
    runner.notes += recheck.run()
    return recheck.request


def _begin(call: Call, store: Store, request: Request, notes: list[str], register: bool) -> None:
    """The first writes of a task, made only once everything has been read and checked."""
    for note in dict.fromkeys(notes):
        warn(note)
    for old in _records.register(store, request) if register else ():
        if _essence(old.study) != _essence(request.study):
            warn(
                f"This study displaces another ({old.study.name}, stored={old.id}) as that of {store.output}. Its "
                f"results are kept. To go on with that one:\n  {continuation(store, old)}"
            )
    for path in store.damaged:
        warn(f"{path} is damaged. It is set aside, and what it held is made again.")
    store.set_damaged_aside()
    _records.record_run(store, request, call.record(), call.config.command)


def _heading(study: Study, call: Call) -> str:
    shard = call.job.shard
    part = f", shard {shard.index} of {shard.count}" if shard.count > 1 else ""
    designs = {scenario.design.label(scenario.axes) for scenario in study.parts}
    return (
        f"Study {study.name}{part}, design {designs.pop() if len(designs) == 1 else 'by scenario'}: "
        f"{len(study.cells)} cells x {study.replicates} replicates x {len(study.methods)} methods."
    )


def _amount(blocks: list[Block]) -> str:
    results = sum(len(block.replicates) * task.ranks for block in blocks for task in block.tasks)
    values = sum(len(block.replicates) * len(task.metrics) for block in blocks for task in block.tasks)
    return " and ".join(f"{count} {noun}" for count, noun in ((results, "results"), (values, "metric values")) if count)


def _compute(call: Call, store: Store) -> Request:
    job, asked = call.job, call.to_compute(store)
    with Runner(asked.study, job.timeout) as runner:
        request = _trusted(call, store, asked, runner, job.shard)
        study = request.study
        workers = 1 if runner.in_process else job.n_jobs or cores()
        blocks = plan(store, study, job.shard, workers, job.retry)
        if blocks:
            workers = min(workers, len(blocks))
            if (room := _resources.affordable((block.cell for block in blocks), study)) < workers:
                warn(f"memory allows {room} of the {workers} workers.")
                workers = room
        # An array job must not make its study the folder's: a later one may have taken that place.
        _begin(call, store, request, runner.notes, register=not job.stored or request.id != job.stored)
        print(_heading(study, call))
        if not blocks:
            print("Nothing to compute: every result is stored.")
            return request
        print(f"Computing {_amount(blocks)} on {workers} worker{'s' if workers > 1 else ''}.", flush=True)
        runner.run(store, blocks, workers)
    return request
