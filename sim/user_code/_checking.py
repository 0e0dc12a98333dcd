"""The checks that a worker makes of users' code before it runs any."""

import ast
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

from conf import PACKAGES, users_modules
from estimators import InputError
from sim.study._plugins import GENERATOR, Plugin
from sim.user_code._unread_axes import unread_axes
from sim.user_code._versions import check_files, check_source

_checked: set[tuple[str, str]] = set()
_FIRST_PATH = list(sys.path)  # this module is imported before any of the user's


def _uses_of_our_names(file: Path) -> Iterator[tuple[str, str]]:
    """Each `package.attribute` in a file that imports one of our packages under its own name."""
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in imported & set(PACKAGES):
            yield ast.unparse(node.value), node.attr


def _refuse_hidden_modules() -> None:
    """`import conf` gives a user our package, and every call that wants their own conf.py would fail."""
    folders = [folder for folder in sys.path if Path(folder).resolve() != Path(__file__).resolve().parents[2]]
    hidden = {name: spec.origin for name in PACKAGES if (spec := PathFinder.find_spec(name, folders)) and spec.origin}
    for file in (file for file in (users_modules().values() if hidden else ()) if file.suffix == ".py"):
        for package, attribute in _uses_of_our_names(file):
            if package in hidden and not hasattr(sys.modules.get(package), attribute):
                raise InputError(
                    f"{file} uses {package}.{attribute}, but `import {package}` gives our package of that name, "
                    f"not your {hidden[package]}. Rename your module."
                )


def check(plugin: Plugin) -> list[str]:
    """Refuse a function that cannot be called or has changed. Returns the axes that a generator ignores."""
    function = plugin.loaded.function
    extended, sys.path[:] = list(sys.path), _FIRST_PATH  # the digest was taken before any module could add to it
    try:
        check_source(plugin)
    finally:
        sys.path[:] = extended
    check_files([plugin])
    _refuse_hidden_modules()
    _checked.add((plugin.target, plugin.source))
    return unread_axes(function) if plugin.arguments == GENERATOR else []


def check_all(plugins: list[Plugin]) -> None:
    """Each function is checked once in a process, and the files that it depends on every time."""
    for plugin in plugins:
        if (plugin.target, plugin.source) not in _checked:
            check(plugin)
    check_files(plugins)
