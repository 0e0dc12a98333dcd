"""What a `Worker` is asked to do."""

from typing import Any

from threadpoolctl import threadpool_limits

from sim.execution._blocks import Block
from sim.execution._failures import Steps
from sim.study._plugins import GENERATOR, Plugin
from sim.user_code._unread_axes import unread_axes

_steps: list[Steps] = []  # of the block under way
_checked: set[tuple[str, str]] = set()


def check(plugin: Plugin) -> list[str]:
    """Refuse a function that cannot be called or has changed. Returns the axes that a generator ignores."""
    function = plugin.load().function
    plugin.check_source()
    plugin.check_files()
    _checked.add((plugin.target, plugin.source))
    return unread_axes(function) if plugin.arguments == GENERATOR else []


def begin(block: Block) -> None:
    unchecked = [plugin for plugin in block.plugins if (plugin.target, plugin.source) not in _checked]
    for plugin in unchecked:
        check(plugin)
    threadpool_limits(1)  # also for the libraries that users' code has brought
    _steps[:] = [Steps(block)]


def step(name: str, *arguments: int) -> Any:
    return getattr(_steps[0], name)(*arguments)
