"""The tasks that need no report: run, status, slurm and replay."""

import io
import shlex
import sys
import traceback
from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass
from threadpoolctl import threadpool_limits

from estimators import InputError
from sim.execution import _resources, _slurm
from sim.execution._commands import command
from sim.execution._plan import Shard, missing_shards, plan
from sim.execution._replicate import Replicate
from sim.execution._runner import run_blocks
from sim.model._cell import describe
from sim.model._settings import STRICT, Count, Whole
from sim.store._blocks import Store, write_whole
from sim.store._records import Request, record_run, register
from sim.study._study import Study


def _prepare(store: Store, request: Request, config: dict[str, Any]) -> None:
    """The first writes of a task, made only once everything has been read and checked."""
    if not config["stored"]:
        register(store, request)
    for path in store.damaged:
        print(f"warning: {path} is damaged. It is set aside, and what it held is made again.", file=sys.stderr)
    store.set_damaged_aside()
    record_run(store, request, config)


def run(store: Store, request: Request, shard: Shard, n_jobs: int | None, config: dict[str, Any]) -> None:
    study = request.study
    study.check_plugins()
    workers = n_jobs or _resources.cores()
    blocks = plan(store, study, shard, workers)
    if blocks:
        workers = min(workers, len(blocks))
        if (room := _resources.affordable((block.cell for block in blocks), study.estimators)) < workers:
            print(f"warning: memory allows {room} of the {workers} workers.", file=sys.stderr)
            workers = room
    _prepare(store, request, config)
    part = f", shard {shard.index} of {shard.count}" if shard.count > 1 else ""
    print(
        f"Study {study.name}{part}, design {study.design.label}: {len(study.cells)} cells x "
        f"{study.replicates} replicates x {len(study.estimators)} methods."
    )
    if not blocks:
        print("Nothing to compute: every result is stored.")
        return
    results = sum(len(block.replicates) * len(block.estimators) for block in blocks)
    print(f"Computing {results} results on {workers} worker{'s' * (workers > 1)}.", flush=True)
    run_blocks(store, study, blocks, workers, config["plugin_path"])


def status(store: Store, requests: list[Request]) -> bool:
    """Print where each study stands, and say whether all are finished."""
    from sim.store._collect import collect

    finished = True
    for request in requests:
        study = request.study
        entries, estimates, notes = collect(store, [request])
        entries["missing"] = entries.requested - np.bincount(estimates.entry, minlength=len(entries))
        entries["failed"] = np.bincount(estimates.entry[estimates.error.notna()], minlength=len(entries))
        lacking, total = entries.missing.sum(), entries.requested.sum()
        print(f"Study {study.name} (stored={request.id}), design {study.design.label}, seed {study.seed}")
        print(f"{total - lacking} of {total} results done, {lacking} missing, {entries.failed.sum()} failed.")
        by_cell = entries.groupby("cell")[["missing", "failed"]].sum().query("missing > 0 or failed > 0")
        for number, absent, failed in by_cell.head(20).itertuples():
            print(f"  cell {number} ({describe(study.cells[number - 1])}): {absent} missing, {failed} failed")
        if len(by_cell) > 20:
            print(f"  and {len(by_cell) - 20} more cells")
        for message, count in estimates.error.value_counts().head(5).items():
            print(f"  {count} x {message}")
        for note in notes:
            print(note)
        if shards := missing_shards(store, study, request.shards):
            finished = False
            if request.shards > 1:
                print(f"Missing shards: {_slurm.ranges(shards)} (of {request.shards})")
            print(f"Once no job of this study is running, finish it with:\n  {_resume(store, request, shards)}")
    return finished


def _resume(store: Store, request: Request, shards: list[int]) -> str:
    if request.amended:
        return "the study's own command, with the changes given here"
    if (_slurm.folder(store, request) / "submit.sh").exists():
        return shlex.join(_slurm.submit_command(store, request, shards))
    if request.shards == 1:
        return command(store, request, "run")
    each = command(store, request, "run", "shard.index=$i", f"shard.count={request.shards}")
    return f"for i in {' '.join(map(str, shards))}; do {each}; done"


def slurm(store: Store, request: Request, settings: _slurm.Slurm, config: dict[str, Any]) -> None:
    request.study.check_plugins()
    _slurm.check_paths(store)
    shards = missing_shards(store, request.study, request.shards)
    _prepare(store, request, config)
    print(f"Wrote the scripts for {request.shards} shards to {_slurm.write_scripts(store, request, settings)}")
    if request.shards == 1:
        print("Set shard.count to split the study into more than one job.")
    words = _slurm.submit_command(store, request, shards)
    if not shards:
        print("Nothing to submit: every result is stored. Use task=report for the tables.")
    elif settings.submit:
        print(_slurm.submit(words))
    else:
        print(f"Submit them with slurm.submit=true, or with:\n  {shlex.join(words)}")


@dataclass(frozen=True, config=STRICT)
class Replay:
    cell: Count | None = None
    replicate: Whole = 0


def replay(store: Store, study: Study, which: Replay) -> bool:
    """Run one replicate in the open, with users' code as it is now. Say whether nothing raised."""
    number = which.cell or (1 if len(study.cells) == 1 else 0)
    if not 1 <= number <= len(study.cells):
        listing = "".join(f"\n  {i}: {describe(cell)}" for i, cell in enumerate(study.cells[:120], 1))
        raise InputError(f"Set replay.cell to a number from 1 to {len(study.cells)}:{listing}")
    if which.replicate >= study.replicates:
        raise InputError(f"replay.replicate must be from 0 to {study.replicates - 1}; got {which.replicate}.")
    cell = study.cells[number - 1]
    _resources.affordable([cell], study.estimators)
    print(f"Cell {number} ({describe(cell)}), replicate {which.replicate}, seed {study.seed}", flush=True)
    with threadpool_limits(1):
        try:
            replicate = Replicate(cell, study.seed, which.replicate, study.generator(cell), {"float32", "float64"})
        except (Exception, SystemExit):
            traceback.print_exc()
            return False
        path = store.output / "replay" / f"{study.key(cell)}-{which.replicate}.npy"
        content = io.BytesIO()
        np.save(content, replicate.y)
        write_whole(path, content.getvalue())
        print(f"Saved the panel to {path}")
        sound = True
        for estimator in study.estimators:
            try:
                outcome = replicate.run(estimator)
                print(f"{estimator.label}: r = {outcome.r}, c = {outcome.c}. {outcome.warning or ''}".strip())
            except (Exception, SystemExit):
                print(f"{estimator.label}: failed", flush=True)
                traceback.print_exc()
                sound = False
    return sound
