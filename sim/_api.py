"""The public functions. A keyword is the configuration key of the same name: see docs/keys.md."""

import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from conf import DEFAULT, Config, cores, given_keys
from estimators import InputError
from sim._call import Call, Source, calling, warn
from sim._replay import Replay, replay_replicate
from sim._result import StudyResult, load_reports, read_results
from sim._status import Status, folder_status
from sim.execution import _resources, _slurm
from sim.execution._blocks import Block
from sim.execution._commands import continuation
from sim.execution._plan import Shard, failures, missing_shards, plan
from sim.store import _records
from sim.store._blocks import Store
from sim.store._records import Request
from sim.study._overruled import lost_baseline
from sim.study._study import Study
from sim.user_code._recheck import Recheck
from sim.user_code._running import Runner
from sim.user_code._true_ranks import check_true_ranks
from sim.user_code._versions import refuse_output_among_inputs

if TYPE_CHECKING:
    import pandas as pd


Entry = str | Mapping[str, Any] | Callable[..., Any]


def run(
    config: Config | None = None,
    /,
    *,
    study: str | Mapping[str, Any] = DEFAULT,
    design: str | Mapping[str, Any] = DEFAULT,
    grid: Mapping[str, Any] = DEFAULT,
    scenarios: Mapping[str, Mapping[str, Any]] = DEFAULT,
    methods: Sequence[Entry] = DEFAULT,
    metrics: Sequence[Entry] = DEFAULT,
    replicates: int = DEFAULT,
    seed: int = DEFAULT,
    tables: Mapping[str, Any] = DEFAULT,
    output: str | PathLike[str] | None = DEFAULT,
    n_jobs: int | None = DEFAULT,
    recheck: int | Literal["all"] | None = DEFAULT,
    recompute: Sequence[str] = DEFAULT,
    **keys: Any,
) -> StudyResult:
    """Compute what a Monte Carlo study lacks, and return its results.

    A keyword that you leave out has the value that the study gives it. A dict changes the keys that it names, and
    keeps the rest.

    Parameters
    ----------
    config
        For the command line alone. Leave it out.
    study
        The preset to start from: "paper" (the default), "quick", "compare", "stress", "literature", "authors",
        "tensor", "authors_tensor", "rates" or "custom".
    design
        How panels are drawn: "reconstructed", "as_written", or a dict such as `{"name": "as_written", "r": 2}` or
        `{"generator": function}`.
    grid
        The values of each axis, as `{"n": [100, 400], "shape": [(20, 20)]}`. Each combination is a cell.
    scenarios
        Named changes to the design, each of which is run on the whole grid.
    methods
        The estimators: names, dicts with options such as `{"method": "SR", "K": 5, "label": "SR5"}`, or functions.
    metrics
        What to measure beside the ranks: names such as "row_space_error", or functions of the fit and the truth.
    replicates
        How many panels are drawn for each cell.
    seed
        The seed of all the random streams.
    tables
        What the tables show and how, as `{"show": ["both"], "bold": True}`.
    output
        The folder for the results and reports. A later call computes only what is new. Without it, no file is left.
    n_jobs
        The number of worker processes. By default every core is used. It never changes a result.
    recheck
        How many stored results of each of your functions are computed again before the rest are trusted.
    recompute
        The labels whose stored results are set aside and computed anew.
    **keys
        Any other configuration key; `run-study --keys` lists them. `config_dir` stands for `--config-dir`.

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
    keys = given_keys(locals(), "config")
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


def report(
    output: Source = None,
    *,
    tables: Mapping[str, Any] = DEFAULT,
    curves: Sequence[str] | None = DEFAULT,
    stored: str | None = DEFAULT,
    **keys: Any,
) -> StudyResult:
    """Write the reports of a stored study again, and return its results. Nothing is computed.

    Parameters
    ----------
    output
        The results folder.
    tables
        Changes to the tables, as in `run`.
    curves
        The axes to draw accuracy and the metrics against.
    stored
        The id of an earlier study in the folder, as `status` prints it.
    **keys
        Keys of `run` that narrow the study, such as `methods=["SR"]`.
    """
    keys = given_keys(locals(), "output")
    with calling("report", output, keys) as call:
        store = call.store()
        data = read_results(store, call.to_read(store))
        return StudyResult(lambda: data, store.output)._announce()


def status(output: Source = None, *, stored: str | None = DEFAULT, **keys: Any) -> Status:
    """Count what is done, missing and failed in a folder, or in all the jobs of a sweep. Nothing is written.

    `output`, `stored` and the other keys are those of `report`.
    """
    keys = given_keys(locals(), "output")
    with calling("status", output, keys) as call:
        return folder_status(call.store(), call.to_read)


def replay(output: Source = None, *, replay: Mapping[str, int] = DEFAULT, **keys: Any) -> Replay:
    """Run one replicate in this process, with your code as it is now, and print any traceback.

    Parameters
    ----------
    output
        The results folder. Without it, the keys of `run` define the study.
    replay
        The replicate, as `{"cell": 2, "replicate": 17}`. Cells count from 1, and replicates from 0.
    **keys
        Keys of `run`.
    """
    keys = given_keys(locals(), "output")
    with calling("replay", output, keys) as call:
        store = call.store() if call.job.output or call.job.stored else None
        is_stored = store and (call.job.stored or _records.current(store))
        request = call.to_read(store)[-1] if store and is_stored else call.defined()
        return replay_replicate(request.study, call.job.replay.cell, call.job.replay.replicate, store)


def slurm(
    output: Source = None, *, shard: Mapping[str, int] = DEFAULT, slurm: str | Mapping[str, Any] = DEFAULT, **keys: Any
) -> Path:
    """Write the Slurm scripts for a study, and return their folder.

    Parameters
    ----------
    output
        The results folder, which the compute nodes must see at the same path.
    shard
        Into how many jobs the study is split, as `{"count": 20}`.
    slurm
        The jobs' settings, as `{"time": "00:30:00", "submit": True}`. They are submitted only with `submit`.
    **keys
        Keys of `run`, which define the study.
    """
    keys = given_keys(locals(), "output")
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
            recheck = _checked(call, store, request, runner, Shard())
            notes = runner.notes + job.slurm.notes()
        shards = missing_shards(store, request.study, request.shards, job.retries)
        _begin(call, store, request, notes, recheck, register=True)
        folder = _slurm.write_scripts(store, request, job.slurm, job.for_tasks)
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


def _checked(call: Call, store: Store, request: Request, runner: Runner, shard: Shard) -> Recheck:
    """All that is asked of users' code before anything is written."""
    job, given = call.job, call.config.given
    if job.recompute and shard.count > 1:
        raise InputError("With recompute, each shard would set the others' work aside. Give it to task=slurm instead.")
    refuse_output_among_inputs(request.study.plugins, store.output)
    if not job.stored:  # a stored study was checked when it was begun
        runner.notes += check_true_ranks(request.study, runner, given)
        runner.notes += lost_baseline(request.study, given, [old.study for old in _records.current(store)])
    recheck = Recheck(store, request, runner, job.recheck)
    recheck.run(job.recompute)
    return recheck


def _begin(call: Call, store: Store, request: Request, notes: list[str], recheck: Recheck, register: bool) -> None:
    """The first writes of a task, made only once everything has been read and checked."""
    for note in dict.fromkeys(notes + recheck.notes):
        warn(note)
    for old in _records.register(store, request) if register else ():
        if _essence(old.study) != _essence(request.study):
            warn(
                f"This study displaces another ({old.study.name}, stored={old.id}) as that of {store.output}. Its "
                f"results are kept. To go on with that one:\n  {continuation(store, old)}"
            )
    for path in store.damaged:
        warn(f"{path} is damaged. It is set aside, and what it held is made again.")
    store.save()
    _records.record_run(store, request, call.record(), call.config.command, recheck.reached)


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
    job, request = call.job, call.to_compute(store)
    with Runner(request.study, job.timeout, load_reports if job.shard.count == 1 else int) as runner:
        study, recheck = request.study, _checked(call, store, request, runner, job.shard)
        workers = 1 if runner.in_process else job.n_jobs or cores()
        blocks = plan(store, study, job.shard, workers, job.retries)
        if blocks:
            workers = min(workers, len(blocks))
            if (room := _resources.affordable((block.cell for block in blocks), study)) < workers:
                warn(f"memory allows {room} of the {workers} workers.")
                workers = room
        # An array job must not make its study the folder's: a later one may have taken that place.
        _begin(call, store, request, runner.notes, recheck, register=not job.stored or request.id != job.stored)
        print(_heading(study, call))
        if not blocks:
            print("Nothing to compute: every result is stored.")
            return request
        print(f"Computing {_amount(blocks)} on {workers} worker{'s' if workers > 1 else ''}.", flush=True)
        runner.run(store, blocks, workers)
    return request
