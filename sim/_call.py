"""One call of a public function: its keys, checked, and the studies that it is about."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from conf import Config, configured, explained, is_installed, search_path
from estimators import InputError
from sim.execution._plan import Shard
from sim.execution._process import refuse_endless_studies
from sim.execution._slurm_settings import Slurm
from sim.model._settings import STRICT, Count, Number, Whole
from sim.store import _records
from sim.store._blocks import Store
from sim.store._records import Request
from sim.study._overruled import overruled
from sim.study._study import KEYS, LATER_KEYS, Study
from sim.user_code._identify import Adoption
from sim.user_code._option_names import with_option_names
from sim.user_code._versions import with_sources

Source = str | os.PathLike[str] | Config | None
"""An output folder; or, from the command line, the whole configuration."""

_STUDY_KEYS = [key for key in (*KEYS, *LATER_KEYS) if key not in ("editions", "option_names", "kept_options")]


@dataclass(frozen=True, config=STRICT)
class WhichReplicate:
    cell: Count | None = None
    replicate: Whole = 0


@dataclass(frozen=True, config=STRICT)
class Job:
    """The keys that do not define a study."""

    task: Literal["run", "report", "status", "slurm", "replay", "estimate"]
    output: Annotated[str, Field(min_length=1)] | None
    n_jobs: Annotated[Count, Field(le=1024)] | None
    plugin_path: str
    stored: str | None
    retry: Annotated[bool, Field(strict=True)]
    recheck: Whole | Literal["all"] | None
    recompute: list[str]
    timeout: Annotated[Number, Field(gt=0, le=1e6)] | None
    shard: Shard
    slurm: Slurm
    replay: WhichReplicate

    @property
    def retries(self) -> bool:
        """A stored failure is rechecked by computing it again."""
        return self.retry or self.recheck == "all"

    @property
    def for_tasks(self) -> list[str]:
        """The keys that an array's tasks get. After recheck=all at submission, each takes the usual sample."""
        keys = {"retry": self.retries and "true", "timeout": self.timeout}
        recheck = [f"recheck={self.recheck}"] * isinstance(self.recheck, int)
        return [f"{key}={value}" for key, value in keys.items() if value] + recheck


def warn(note: str) -> None:
    print(f"warning: {note}", file=sys.stderr, flush=True)


class Call:
    def __init__(self, config: Config, exits: contextlib.ExitStack) -> None:
        self.config, self._exits = config, exits
        self.job = Job(**config.take(field.name for field in dataclasses.fields(Job)))
        self._plugin_path = Path(self.job.plugin_path).expanduser().absolute()
        exits.enter_context(search_path(str(self._plugin_path)))
        adoption = Adoption(self._plugin_path)
        self._defined = adoption.study(config.take(_STUDY_KEYS))
        self._defined |= {"sources": adoption.sources, "live": adoption.live}
        for note in adoption.notes:
            warn(note)

    def store(self) -> Store:
        if self.job.output is None:
            raise InputError(f"{self.job.task} needs output, the folder of the study.")
        return Store(Path(self.job.output).expanduser())

    @property
    def _given(self) -> list[str]:
        """The keys of a study that the user has set."""
        return [key for key in self.config.given if key.partition(".")[0] in ("study", *_STUDY_KEYS)]

    def defined(self) -> Request:
        """The study that the keys themselves define."""
        values, notes = with_option_names(self._defined)
        study = Study(**with_sources(values))
        for note in dict.fromkeys(notes + overruled(study, self._given)):
            warn(note)
        folders = [Path(folder).absolute() for folder in sys.path] if study.sources else []
        own = [str(folder) for folder in folders if folder.is_dir() and not is_installed(folder)]
        return Request.of(study, self.job.shard.count, str(self._plugin_path), own)

    def to_compute(self, store: Store) -> Request:
        if not self.job.stored:
            return _records.in_latest_editions(store, self.defined())
        if self._given:
            raise InputError(f"stored={self.job.stored} fixes the study, so {self._given[0]} cannot be set beside it.")
        return _records.in_latest_editions(store, self._with_its_code(_records.find(store, self.job.stored)))

    def to_read(self, store: Store) -> list[Request]:
        """The folder's studies, narrowed or changed by the keys that are given."""
        requests = [_records.find(store, self.job.stored)] if self.job.stored else _records.required(store)
        return [self._amended(self._with_its_code(request)) for request in requests]

    def _amended(self, request: Request) -> Request:
        study = Study(**with_sources(_records.amended(request, self._defined, self._given)))
        return dataclasses.replace(request, study=study, amended=study != request.study)

    def _with_its_code(self, request: Request) -> Request:
        """Users' modules are looked for where they were when the study was begun, too."""
        self._exits.enter_context(search_path(*request.folders, request.plugin_path))
        if self.config.gave("plugin_path"):
            return dataclasses.replace(request, plugin_path=str(self._plugin_path))
        return request

    def record(self) -> dict[str, Any]:
        """The configuration, with text for each callable."""
        return self.config.values | {key: self._defined[key] for key in _STUDY_KEYS}


@contextlib.contextmanager
def calling(task: str, source: Source, keys: dict[str, Any]) -> Iterator[Call]:
    refuse_endless_studies()
    with explained(InputError), contextlib.ExitStack() as exits:
        if source is not None and not isinstance(source, Config):
            keys = keys | {"output": source}
        yield Call(source if isinstance(source, Config) else configured(task, keys), exits)
