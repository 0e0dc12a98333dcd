"""Hydra's configuration files, and composing them. Nothing here is public."""

from conf._command_line import launch
from conf._compose import Config, plain
from conf._cores import cores
from conf._messages import CommandError, configured, explained
from conf._quoting import argument, hydra_text
from conf._sweeps import failure_of, sweep_jobs
from conf._targets import (
    PACKAGES,
    drop_stale_bytecode,
    empty_numba_cache,
    is_installed,
    present_code,
    search_path,
    users_modules,
)

__all__ = [
    "PACKAGES",
    "CommandError",
    "Config",
    "argument",
    "configured",
    "cores",
    "drop_stale_bytecode",
    "empty_numba_cache",
    "explained",
    "failure_of",
    "hydra_text",
    "is_installed",
    "launch",
    "plain",
    "present_code",
    "search_path",
    "sweep_jobs",
    "users_modules",
]
