"""Hydra's configuration files, and composing them. Nothing here is public."""

from conf._command_line import launch
from conf._compose import Config, plain
from conf._cores import cores
from conf._messages import CommandError, configured, explained
from conf._quoting import argument, hydra_text
from conf._sweeps import failure_of, sweep_jobs

__all__ = [
    "CommandError",
    "Config",
    "argument",
    "configured",
    "cores",
    "explained",
    "failure_of",
    "hydra_text",
    "launch",
    "plain",
    "sweep_jobs",
]
