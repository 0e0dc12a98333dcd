"""The version of each function and file that a study names, and whether it is still the one on disk."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from estimators import InputError
from sim.study._plugins import Plugin
from sim.user_code._file_digest import content_digest, source_digest


def _source_now(target: str) -> str:
    module, _, name = target.rpartition(".")
    try:
        return source_digest(module, name)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"Cannot load _target_ {target!r}: {type(error).__name__}: {error}. Correct it.") from None


def _content_now(path: str) -> str:
    if not Path(path).exists():
        raise InputError(f"_depends_on_ names {path}, which does not exist. Paths are relative to plugin_path.")
    return content_digest(Path(path))


def _entries(value: Any) -> Iterator[dict[str, Any]]:
    """Each dict within `value` that names a function or its files."""
    if isinstance(value, dict) and value.keys() & {"_target_", "_depends_on_"}:
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _entries(item)


def with_sources(values: dict[str, Any]) -> dict[str, Any]:
    """The keys of a study, with the digests that its `sources` lacks taken now."""
    sources = dict(values["sources"])
    for entry in _entries([values.get(key) for key in ("methods", "metrics", "design", "scenarios")]):
        if isinstance(target := entry.get("_target_"), str) and target not in sources:
            sources[target] = _source_now(target)
        for path in entry.get("_depends_on_") or ():
            if f"file:{path}" not in sources:
                sources[f"file:{path}"] = _content_now(path)
    return values | {"sources": sources}


def check_source(plugin: Plugin) -> None:
    if not plugin.is_live and _source_now(plugin.target) != plugin.source:
        raise _edited(plugin.target)


def check_files(plugins: Iterable[Plugin]) -> None:
    for plugin in plugins:
        for path, content in plugin.files.items():
            if _content_now(path) != content:
                raise _edited(path)


def refuse_output_among_inputs(plugins: Iterable[Plugin], output: Path) -> None:
    for path in (path for plugin in plugins for path in plugin.files):
        if output.resolve().is_relative_to(Path(path).resolve()):
            raise InputError(
                f"_depends_on_ names {path}, which holds the output folder, so every result would change it. Name "
                "just the files that your function reads, or choose an output outside that folder."
            )


def _edited(what: str) -> InputError:
    return InputError(
        f"{what} was edited after this study was started or submitted. "
        "Give the study's command again, which recomputes that function's results alone."
    )
