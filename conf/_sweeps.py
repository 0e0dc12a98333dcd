"""The folders of a sweep's jobs, and the record of those that failed."""

import atexit
import contextlib
import hashlib
import itertools
import os
import re
import secrets
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from yaml import YAMLError

from conf._messages import CommandError

_FAILURE = "error.txt"


def job_folder(overrides: str) -> str:
    """A safe folder name for one job of a sweep."""
    plain = re.sub(r"[\[\]]", "", overrides)
    safe = re.sub(r"[^\w.,=+-]", "_", plain)[:100]
    return safe if safe == plain else f"{safe}-{hashlib.sha256(overrides.encode()).hexdigest()[:8]}"


def _planned(root: Path) -> list[str]:
    """The folders' names for the last sweep that was launched here, from Hydra's record of it."""
    try:
        record: Any = OmegaConf.to_container(OmegaConf.load(root / "multirun.yaml"))
        overrides = OverridesParser.create().parse_overrides(record["hydra"]["overrides"]["task"])
        naming = record["hydra"]["job"]["config"]["override_dirname"]
    except (OSError, KeyError, TypeError, YAMLError, HydraException):
        return []
    swept = [each for each in overrides if each.is_sweep_override() and each.key_or_group not in naming["exclude_keys"]]
    choices = [[f"{each.get_key_element()}={value}" for value in each.sweep_string_iterator()] for each in swept]
    return [job_folder(",".join(sorted(job))) for job in itertools.product(*choices)] if swept else []


def sweep_jobs(root: Path) -> list[Path]:
    """The folders of the jobs under a sweep's root, those that have not started included."""
    started = {path.parent for name in ("store", _FAILURE) for path in root.glob(f"*/{name}")}
    return sorted(started | {root / name for name in _planned(root)})


def failure_of(folder: Path) -> str:
    """Why the job in this folder failed when it last ran; or nothing, if it did not."""
    path = folder / _FAILURE
    return path.read_text(encoding="utf-8").rpartition("\nSweep ")[0] if path.is_file() else ""


class _JobFailed(Exception):
    """Carries the sweep's root back from a job, which may have run on another machine."""


class Sweep:
    """Hydra raises only the first failure of a sweep, so each job leaves its own in its folder."""

    def __init__(self) -> None:
        self._id = secrets.token_hex(8)

    @contextlib.contextmanager
    def job(self, root: Path, folder: Path, is_recorded: bool) -> Iterator[None]:
        if not is_recorded:
            yield
            return
        (folder / _FAILURE).unlink(missing_ok=True)
        try:
            yield
        except Exception as error:
            message = str(error) if isinstance(error, CommandError) else traceback.format_exc()
            print(f"error: job {folder.name}: {message}", file=sys.stderr, flush=True)
            if "SUBMITIT_EXECUTOR" in os.environ:
                # submitit exits with 0 once it has saved Hydra's result, and Slurm would show COMPLETED.
                sys.stdout.flush()
                atexit.register(os._exit, 2)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _FAILURE).write_text(f"{message}\nSweep {self._id}\n", encoding="utf-8")
            raise _JobFailed(root) from None

    @contextlib.contextmanager
    def naming_failures(self) -> Iterator[None]:
        try:
            yield
        except _JobFailed as failure:
            root = failure.args[0]
            records = [*root.glob(_FAILURE), *sorted(root.glob(f"*/{_FAILURE}"))]
            failed = [path.parent for path in records if self._id in path.read_text(encoding="utf-8")]
            listing = "".join(f"\n  {folder.name}: {failure_of(folder)}" for folder in failed)
            raise CommandError(f"{len(failed)} of the sweep's jobs failed:{listing}") from None
        except Exception as error:
            if not type(error).__module__.startswith("submitit"):
                raise
            raise CommandError(
                f"A job of the sweep was refused, cancelled or killed: {str(error).strip()[:1500]}\n"
                "task=status on the sweep's output shows what is finished; the same command goes on from there."
            ) from None
