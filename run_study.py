"""The command line: turn the configuration into typed objects, and call one task. See --help."""

import contextlib
import dataclasses
import errno
import io
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Annotated, Any, Literal

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import Field, ValidationError
from pydantic.dataclasses import dataclass
from yaml import YAMLError

from conf import _command_line, hydra_text
from empirical._settings import CrossValidation, Source
from estimators import InputError
from sim import _tasks
from sim.execution._plan import Shard
from sim.execution._resources import cores
from sim.execution._slurm import Slurm
from sim.model._settings import STRICT, Count, Whole
from sim.store import _records as _requests
from sim.store._blocks import Store
from sim.study._estimators import PanelMethods
from sim.study._plugins import add_search_path
from sim.study._study import Study

__all__ = ["main"]

_STUDY_KEYS = [field.name for field in dataclasses.fields(Study) if field.name != "sources"]


@dataclass(frozen=True, config=STRICT)
class _Job:
    """The keys that do not define a study."""

    task: Literal["run", "report", "status", "slurm", "replay", "estimate"]
    output: Annotated[str, Field(min_length=1)]
    n_jobs: Annotated[Count, Field(le=1024)] | None
    plugin_path: str
    stored: str | None
    shard: Shard
    slurm: Slurm
    replay: _tasks.Replay
    data: Source
    cv: CrossValidation
    permutations: Annotated[Whole, Field(le=100_000)]


class _Unsuccessful(Exception):
    """The task has said what is wrong, and only the exit status remains."""


def _asked(store: Store, job: _Job, config: dict[str, Any], overrides: list[str]) -> list[_requests.Request]:
    """The studies that a task is about: the command's, or the folder's narrowed by the command."""
    given = [item.partition("=")[0].lstrip("+~") for item in overrides]
    given = [key for key in given if key.partition(".")[0] in ("study", *_STUDY_KEYS)]
    defined = {key: config[key] for key in _STUDY_KEYS}
    computes = job.task in ("run", "slurm")
    if job.stored:
        if given and computes:
            raise InputError(f"stored={job.stored} fixes the study, so {given[0]} cannot be set beside it.")
        requests = [_requests.find(store, job.stored)]
        if job.task == "slurm" and job.shard.count not in (1, requests[0].shards):
            raise InputError(f"stored={job.stored} has {requests[0].shards} shards; leave out shard.count.")
    elif computes or (job.task == "replay" and not _requests.current(store)):
        return [_requests.Request.of(Study(**defined), job.shard.count, config["plugin_path"])]
    else:
        requests = _requests.required(store)
    return [_requests.amended(request, defined, given) for request in requests]


def _report(store: Store, requests: list[_requests.Request]) -> None:
    from reports._study import write_study_report
    from sim.store._collect import collect

    entries, estimates, notes = collect(store, requests)
    for note in notes:
        print(f"warning: {note}", file=sys.stderr)
    print(*write_study_report(store.output, entries, estimates), sep="\n")


def _estimate(output: Path, job: _Job, config: dict[str, Any]) -> None:
    from empirical._analysis import Candidate, analyse
    from reports._panel import write_panel_report

    chosen = PanelMethods(**{key: config[key] for key in ("methods", "estimator", "seed")})
    candidates = [
        Candidate(e.label, e.description, e.method, e.options, chosen.function(e)) for e in chosen.estimators()
    ]
    workers = job.n_jobs or cores()
    found = analyse(job.data, candidates, job.cv, chosen.estimator.options, job.permutations, chosen.seed, workers)
    print(*write_panel_report(output, *found), sep="\n")


def _dispatch(config: dict[str, Any], overrides: list[str], subfolder: str) -> bool:
    if absent := [key for key in (*_STUDY_KEYS, "n_jobs") if key not in config]:
        raise InputError(f"The configuration lacks {absent[0]}. Give it a value; it cannot be deleted.")
    config["n_jobs"] = None if config["n_jobs"] == -1 else config["n_jobs"]
    job = _Job(**{key: value for key, value in config.items() if key not in _STUDY_KEYS})
    config["plugin_path"] = str(Path(job.plugin_path).expanduser().absolute())
    add_search_path(config["plugin_path"])
    store = Store(Path(job.output).expanduser() / subfolder)
    if job.task == "estimate":
        _estimate(store.output, job, config)
        return True
    requests = _asked(store, job, config, overrides)
    if job.task == "status":
        return _tasks.status(store, requests)
    if job.task == "replay":
        return _tasks.replay(store, requests[-1].study, job.replay)
    if job.task == "slurm":
        _tasks.slurm(store, requests[0], job.slurm, config)
        return True
    if job.task == "run":
        _tasks.run(store, requests[0], job.shard, job.n_jobs, config)
        if job.shard.count > 1:
            print("Shard finished. When all are, task=report writes the tables.")
            return True
    _report(store, requests)
    return True


@contextlib.contextmanager
def _errors_as_exit_status() -> Iterator[None]:
    try:
        yield
        return
    except _Unsuccessful:
        sys.exit(1)
    except KeyboardInterrupt as stop:
        print("\nStopped. What was finished is stored: give the same command to go on.", file=sys.stderr)
        sys.exit(128 + (stop.args[0] if stop.args else signal.SIGINT))
    except InputError as error:
        message = str(error)
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        message = _command_line.explain_hydra(error)
    except MemoryError:
        message = "Out of memory. What was finished is stored; lower n_jobs or the size of the panel."
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space and give the same command; stored results are safe."
        message = f"{error}. {fix if full else 'Check the path and its permissions.'}"
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


@hydra.main(version_base="1.3", config_path=str(_command_line.CONFIG_FOLDER), config_name="config")
def _task(cfg: DictConfig) -> None:
    run = HydraConfig.get()
    sweep = run.mode == RunMode.MULTIRUN
    subfolder = _command_line.job_folder(run.job.override_dirname) if sweep else ""
    # In a sweep an error goes back through Hydra, which runs the other jobs and names the one that failed.
    with contextlib.nullcontext() if sweep else _errors_as_exit_status():
        config: Any = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
        try:
            if not _dispatch(config, list(run.overrides.task), subfolder):
                raise _Unsuccessful
        except ValidationError as error:
            raise InputError(_command_line.explain_values(error)) from None


def _terminate(number: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt(number)


def main() -> None:
    """Exit with 0 on success, 1 if a study is unfinished or a replay fails, 2 on an error."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises, and the wording is ours
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.argv[1:] = _command_line.prepare(sys.argv[1:], hydra_text)
    signal.signal(signal.SIGTERM, _terminate)
    with _errors_as_exit_status():
        _task()


if __name__ == "__main__":
    main()
