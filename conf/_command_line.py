"""Run a task under Hydra's command line, as one job or as a sweep."""

import argparse
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from conf import _sweeps
from conf._compose import CONFIG_FOLDER, VERSION_BASE, Config
from conf._messages import as_command_error, check_keys
from conf._quoting import hydra_text

_TEXT_KEYS = re.compile(
    r"output|plugin_path|data\.(path|url|cache|section|variable|decimal|start|end|time_column|date_format)"
)


def _is_sweep(argument: str) -> bool:
    try:
        return OverridesParser.create().parse_overrides([argument])[0].is_sweep_override()
    except HydraException:
        return False


def _prepare(arguments: list[str]) -> list[str]:
    """Let paths hold any character, and let a sweep name its folders by the swept keys alone."""
    sweep = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))
    prepared, fixed = [], ["output", "shard.index"]
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if equals and not key.startswith("-") and not (sweep and _is_sweep(argument)):
            fixed.append(key.lstrip("+~"))
            is_for_hydra = re.fullmatch(r"""(['"]).*\1|.*\$\{.*|null|""", value)  # quoted, or an interpolation
            if _TEXT_KEYS.fullmatch(key) and not is_for_hydra:
                argument = f"{key}={hydra_text(value)}"
        prepared.append(argument)
    if not sweep:
        return prepared
    added = [f"hydra.job.config.override_dirname.exclude_keys=[{','.join(map(hydra_text, fixed))}]"]
    if not any(argument.startswith("output=") for argument in arguments):
        added.append("output=results/multirun")
    # argparse wants the overrides side by side.
    at = next((i for i, argument in enumerate(prepared) if "=" in argument and argument[0] != "-"), 0)
    return prepared[:at] + added + prepared[at:]


class _Unsuccessful(Exception):
    """The task has said what is wrong, and only the exit status remains."""


def _config(composed: DictConfig, command: str) -> Config:
    values: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    return Config(
        values, tuple(item.partition("=")[0].lstrip("+~") for item in HydraConfig.get().overrides.task), command
    )


def launch(task: Callable[[Config], bool]) -> bool:
    """Call `task` with the configuration in sys.argv, once for each job. Say whether every call succeeded."""
    sweep, command = _sweeps.Sweep(), shlex.join(["run-study", *sys.argv[1:]])
    raised: list[Exception] = []

    @hydra.main(config_path=str(CONFIG_FOLDER), config_name="config", **VERSION_BASE)
    def job(composed: DictConfig) -> None:
        run = HydraConfig.get()
        if run.mode != RunMode.MULTIRUN:
            try:
                if not task(check_keys(_config(composed, command))):
                    raised.append(_Unsuccessful())
            except Exception as error:  # raised again below, where Hydra adds no words of its own
                raised.append(error)
            return
        config = _config(composed, command)
        root = Path(str(config.values["output"])).expanduser()
        folder = root / _sweeps.job_folder(run.job.override_dirname)
        config.values["output"] = str(folder)
        with sweep.job(root, folder, is_recorded=config.values.get("task") != "status"), as_command_error():
            succeeded = task(check_keys(config))
        if not succeeded:
            raise _Unsuccessful

    # Python 3.14 checks each help text as it is added, and Hydra 1.3 has one that is no string (its issue 3121).
    argparse.ArgumentParser._check_help = lambda *_: None  # type: ignore[attr-defined]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises, and the wording is ours
    sys.argv[1:] = _prepare(sys.argv[1:])
    try:
        with as_command_error(), sweep.naming_failures():
            job()
            if raised:
                raise raised[0]
    except _Unsuccessful:
        return False
    return True
