"""Hydra's configuration files, and composing them. Nothing here is public."""

import importlib
from typing import TYPE_CHECKING, Any

from conf._quoting import argument, hydra_text
from conf._targets import (
    PACKAGES,
    drop_stale_bytecode,
    empty_numba_cache,
    is_installed,
    present_code,
    search_path,
    users_modules,
)

if TYPE_CHECKING:
    from conf._command_line import launch
    from conf._compose import DEFAULT, Config, given_keys, plain
    from conf._cores import cores
    from conf._messages import CommandError, configured, explained
    from conf._sweeps import failure_of, sweep_jobs

__all__ = [
    "DEFAULT",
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
    "given_keys",
    "hydra_text",
    "is_installed",
    "launch",
    "plain",
    "present_code",
    "search_path",
    "sweep_jobs",
    "users_modules",
]


def __getattr__(name: str) -> Any:
    """What needs Hydra is imported on first use, so that a worker starts without it."""
    for module in ("_compose", "_messages", "_cores", "_sweeps", "_command_line") if name in __all__ else ():
        if name in (names := vars(importlib.import_module(f"conf.{module}"))):
            return names[name]
    raise AttributeError(f"module 'conf' has no attribute {name!r}")
