"""Reword what Hydra, pydantic and the system complain of."""

import contextlib
import difflib
import errno
import functools
import json
import re
from collections.abc import Iterator
from typing import Any

from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError
from yaml import YAMLError

from conf._compose import CONFIG_FOLDER, Config, compose


class CommandError(Exception):
    """A command cannot go on. The message names the cause and the fix."""


def _keys(values: Any, prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


@functools.cache
def _known_keys() -> list[str]:
    known = ["task", "study"]
    for file in ("config", "study/paper", "design/reconstructed", "estimator/default", "slurm/default", "data/file"):
        group = "" if file.startswith(("config", "study")) else file.partition("/")[0]
        values = OmegaConf.to_container(OmegaConf.load(CONFIG_FOLDER / f"{file}.yaml"))
        known += _keys({group: values} if group else values)
    return [key for key in known if not key.startswith(("hydra", "defaults"))]


def keys_page() -> str:
    """The manual's page, of which a wheel holds a copy."""
    copy, original = CONFIG_FOLDER / "keys.md", CONFIG_FOLDER.parent / "docs" / "keys.md"
    return (copy if copy.exists() else original).read_text(encoding="utf-8")


def check_keys(config: Config) -> Config:
    """Refuse a key that no task reads, and the loss of one that some task does."""
    top = {key for key in _known_keys() if "." not in key and key != "study"}
    if unknown := sorted(config.values.keys() - top):
        raise CommandError(unknown_key(unknown[0]))
    if absent := sorted(top - config.values.keys()):
        raise CommandError(f"The configuration lacks {absent[0]}. Give it a value; it cannot be deleted.")
    return config


def configured(task: str, keys: dict[str, Any]) -> Config:
    return check_keys(compose(task, keys))


def unknown_key(key: str) -> str:
    known = _known_keys()
    close = [name for name in known if f".{name}".lower().endswith(f".{key}".lower())]
    close = close or difflib.get_close_matches(key, known, n=1)
    return f"Unknown key {key!r}. " + (f"Did you mean {close[0]}?" if close else "run-study --keys lists them all.")


def _explain_hydra(error: Exception) -> str:
    text = str(error).partition("Config search path")[0].strip()
    if match := re.match(r"Could not append to config. An item is already at '([^']*)'", text):
        return f"{match[1]} is a key already: write it without the plus."
    if match := re.match(r"Could not override '([^']*)'\.\s+To append", text):
        if match[1].startswith(
            ("design.generator.", "scenarios.", "grid.", "tables.latex.", "tables.named.", "tables.nominal.")
        ):
            return f"{match[1]} is a new key: write it with a plus, as +{match[1]}=..."
        return unknown_key(match[1])
    if override := getattr(error, "override", None):
        return f"Cannot read {override!r}: {text.splitlines()[0]}. Write KEY=VALUE, with lists as 'grid.n=[200,800]'."
    if error.__cause__ and str(error.__cause__) not in text:
        text += f": {str(error.__cause__).splitlines()[0]}"
    return re.sub(r"\n\s*\n", "\n", text)


def _explain_values(error: ValidationError) -> str:
    """The first problem, by its key on the command line."""
    problem = error.errors()[0]
    if isinstance(cause := problem.get("ctx", {}).get("error"), ValidationError):
        return _explain_values(cause)
    key = ".".join(part for part in problem["loc"] if isinstance(part, str) and part != "[key]")
    if problem["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return unknown_key(key)
    if re.fullmatch(r"(design|scenarios\..+)\.\w+", key) and isinstance(problem["input"], list):
        name, values = key.rpartition(".")[2], json.dumps(problem["input"], separators=(",", ":"), default=str)
        return f"{key} takes one value. To run several, make it an axis: '+grid.{name}={values}'"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if message.endswith("."):  # one of ours, complete as it stands
        return f"{key}: {message}" if key else message
    hint = {
        "list_type": f" Write a list, as '{key}=[...]'.",
        "tuple_type": " Write a pair as [20,40], and a list of pairs as [[20,40],[40,40]].",
    }.get(problem["type"], "")
    return f"{key}: {message}; got {problem['input']!r:.80}.{hint}"


@contextlib.contextmanager
def explained(kind: type[Exception]) -> Iterator[None]:
    """Raise a bad configuration as `kind`, in our words."""
    try:
        yield
    except CommandError as error:
        raise kind(str(error)) from None
    except ValidationError as error:
        raise kind(_explain_values(error)) from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise kind(_explain_hydra(error)) from None


@contextlib.contextmanager
def as_command_error() -> Iterator[None]:
    """Raise as `CommandError` whatever else the user of the command line can mend."""
    try:
        with explained(CommandError):
            yield
    except MemoryError:
        raise CommandError(
            "Out of memory. What was finished is stored. Run with more memory, fewer workers or smaller panels."
        ) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        fix = "Check the path and its permissions."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "Free some space and give the same command; stored results are safe."
        raise CommandError(f"{error}. {fix}") from None
