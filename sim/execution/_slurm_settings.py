"""The `slurm.*` keys, and the sbatch directives that they make."""

import dataclasses
import os
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.model._settings import STRICT, Count


def _matching(pattern: str, expected: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if isinstance(value, bool) or not re.fullmatch(pattern, str(value)):
            raise ValueError(f"must be {expected}")
        return str(value)

    return BeforeValidator(check)


Name = Annotated[str, _matching(r"[\w.,@+-]+", "a name of letters, digits and . , @ + - _")]
# A bare number is refused, because YAML reads an unquoted 10:30:00 as 37800.
Time = Annotated[str, _matching(r"\d+-\d+(:\d+){0,2}|\d+(:\d+){1,2}", "a time such as '01:30:00', quoted in YAML")]
Size = Annotated[str, _matching(r"\d+([KMGTkmgt][Bb]?)?", "a size such as 4G")]
Option = Annotated[str, _matching(r"--[\w-]+(=[\w.,:@%&|*+/=\[\]-]+)?", "one sbatch option, as '--qos=short'")]

_SCRIPTS_OWN = {
    "array": "shard.count sets the array, and slurm.max_running limits how many of its tasks run at once",
    "wrap": "the scripts run the study themselves",
    "nodes": "each task runs on one node; raise shard.count",
    "ntasks": "each task is one process; raise shard.count or slurm.cores",
    "open-mode": "logs are appended to, so that a requeue keeps them",
}
_KEY_OF = {
    "partition": "partition",
    "account": "account",
    "time": "time",
    "mem": "memory",
    "mem-per-cpu": "memory",
    "mem-per-gpu": "memory",
    "cpus-per-task": "cores",
}
# The variables that beat a directive, where they are not just SBATCH_ and its name.
_MEMORY_VARIABLES = ["MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU"]
_VARIABLES = {"time": ["TIMELIMIT"], "array": ["ARRAY_INX"], "output": ["OUTPUT", "ERROR"]} | {
    name: _MEMORY_VARIABLES for name, key in _KEY_OF.items() if key == "memory"
}


def _name(option: str) -> str:
    """sbatch also takes any abbreviation that is not ambiguous."""
    name = option.removeprefix("--").partition("=")[0]
    longer = [known for known in (*_SCRIPTS_OWN, *_KEY_OF, "output") if known.startswith(name)]
    return longer[0] if len(longer) == 1 else name


@dataclass(frozen=True, config=STRICT)
class Slurm:
    partition: Name | None = None
    account: Name | None = None
    time: Time | None = "01:00:00"
    memory: Size | None = "4G"
    cores: Count = 1
    max_running: Count | None = None
    options: list[Option] = dataclasses.field(default_factory=list)
    submit: Annotated[bool, Field(strict=True)] = False

    def __post_init__(self) -> None:
        for option in self.options:
            name = _name(option)
            is_the_same = name in ("nodes", "ntasks", "open-mode") and option.endswith(("=1", "=append"))
            if name in _SCRIPTS_OWN and not is_the_same:
                raise InputError(f"Leave {option} out of slurm.options: {_SCRIPTS_OWN[name]}.")
            key = _KEY_OF.get(name)
            if key and getattr(self, key) not in (None, getattr(Slurm, key)):
                raise InputError(f"{option} in slurm.options fights slurm.{key}={getattr(self, key)}. Give just one.")

    @property
    def names_its_logs(self) -> bool:
        return "output" in map(_name, self.options)

    def directives(self, **own: object) -> list[str]:
        """The keys' directives, a script's `own`, and the options. An option takes the place of its key's default."""
        replaced = {_KEY_OF.get(_name(option)) for option in self.options}
        values = {"partition": self.partition, "account": self.account, "time": self.time, "mem": self.memory}
        named = values | {"nodes": 1, "ntasks": 1, "open_mode": "append"} | own
        if self.names_its_logs:
            named.pop("output")
        named = {name.replace("_", "-"): value for name, value in named.items() if value is not None}
        return [f"--{k}={v}" for k, v in named.items() if _KEY_OF.get(k, "") not in replaced] + self.options

    def rival_variables(self) -> list[str]:
        """The environment variables that sbatch would obey in place of the scripts."""
        names = map(_name, self.directives(array=0, output="", job_name="", cpus_per_task=1))
        ends = (end for name in names for end in _VARIABLES.get(name, [name.upper().replace("-", "_")]))
        return [f"SBATCH_{end}" for end in dict.fromkeys(ends)]

    def notes(self) -> list[str]:
        notes = [
            f"{option} in slurm.options takes the place of slurm.{key}."
            for option in self.options
            if (key := _KEY_OF.get(_name(option))) and getattr(self, key) is not None
        ]
        if rivals := [name for name in self.rival_variables() if name in os.environ]:
            notes.append(f"submit.sh unsets {', '.join(rivals)}, so that the slurm.* keys hold.")
        return notes
