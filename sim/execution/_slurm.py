"""Slurm scripts for a stored study, and their submission."""

import dataclasses
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.execution._commands import command
from sim.model._settings import STRICT, Count
from sim.store._blocks import Store, write_whole
from sim.store._records import Request


def _matching(pattern: str, expected: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if isinstance(value, bool) or not re.fullmatch(pattern, str(value)):
            raise ValueError(f"must be {expected}")
        return str(value)

    return BeforeValidator(check)


Name = Annotated[str, _matching(r"[\w.,@+-]+", "a name of letters, digits and . , @ + - _")]
# A bare number is refused, because YAML reads an unquoted 10:30:00 as 37800.
Time = Annotated[str, _matching(r"\d+-\d+(:\d+){0,2}|\d+(:\d+){1,2}", "a time such as '01:30:00', quoted in YAML")]
Option = Annotated[str, _matching(r"--[\w-]+(=[\w.,:@%&|*+/=\[\]-]+)?", "one sbatch option, as '--qos=short'")]


@dataclass(frozen=True, config=STRICT)
class Slurm:
    partition: Name | None = None
    account: Name | None = None
    time: Time = "01:00:00"
    memory: Annotated[str, _matching(r"\d+([KMGTkmgt][Bb]?)?", "a size such as 4G")] = "4G"
    cores: Count = 1
    options: list[Option] = dataclasses.field(default_factory=list)
    submit: Annotated[bool, Field(strict=True)] = False


def folder(store: Store, request: Request) -> Path:
    return store.output.absolute() / "slurm" / request.id


def ranges(shards: list[int]) -> str:
    """[0, 1, 2, 5] as 0-2,5."""
    members = set(shards)
    starts, ends = ([i for i in shards if i + step not in members] for step in (-1, 1))
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))


def submit_command(store: Store, request: Request, shards: list[int]) -> list[str]:
    return ["bash", str(folder(store, request) / "submit.sh"), f"--array={ranges(shards)}"]


def check_paths(store: Store) -> None:
    if re.search(r'["\\\x00-\x1f]', str(store.output.absolute())):
        raise InputError(
            "Slurm cannot write logs to a path with a double quote, a backslash or a control character in it. "
            "Choose another output folder."
        )


def write_scripts(store: Store, request: Request, slurm: Slurm) -> Path:
    """Write array.sbatch, report.sbatch and submit.sh, and return their folder."""
    here = folder(store, request)
    (here / "logs").mkdir(parents=True, exist_ok=True)
    common = {"partition": slurm.partition, "account": slurm.account, "time": slurm.time, "mem": slurm.memory}

    def job(name: str, log: str, options: dict[str, Any], line: str) -> str:
        options = {"job-name": name, **common, "nodes": 1, "ntasks": 1, **options}
        options["output"] = '"{}/{}"'.format(str(here / "logs").replace("%", "%%"), log)
        directives = [f"--{key}={value}" for key, value in options.items() if value is not None] + slurm.options
        return "".join(f"#SBATCH {directive}\n" for directive in directives) + f"\nexec {line}\n"

    count = request.shards
    scripts = {
        "array.sbatch": job(
            "ranks",
            "shard-%a-%A.log",
            {"cpus-per-task": slurm.cores, "array": f"0-{count - 1}"},
            command(store, request, "run", 'shard.index="$SLURM_ARRAY_TASK_ID"', f"shard.count={count}"),
        ),
        "report.sbatch": job("ranks-report", "report-%j.log", {}, command(store, request, "report")),
        "submit.sh": (
            "# Submits the array, then the report. Arguments, such as --array=2,5, go to the array's sbatch.\n"
            "set -euo pipefail\n"
            f"cd {shlex.quote(str(Path.cwd()))}\n"
            f"scripts={shlex.quote(str(here))}\n"
            'array=$(sbatch --parsable "$@" "$scripts/array.sbatch")\n'
            'echo "Submitted array job ${array%%;*}"\n'
            'report=$(sbatch --parsable --dependency="afterany:${array%%;*}" "$scripts/report.sbatch")\n'
            'echo "Submitted report job ${report%%;*}"\n'
        ),
    }
    for name, text in scripts.items():
        write_whole(here / name, f"#!/bin/bash\n{text}".encode())
    return here


def submit(words: list[str]) -> str:
    if not shutil.which("sbatch"):
        raise InputError(f"sbatch is not on the PATH. The scripts are written; where it is, run: {shlex.join(words)}")
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"{done.stdout}Slurm refused a job: {done.stderr.strip()}\nCheck the slurm.* keys.")
    return done.stdout.strip()
