"""Adjust the arguments that Hydra sees, and reword what it and pydantic complain of."""

import difflib
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from pydantic import ValidationError

CONFIG_FOLDER = Path(__file__).resolve().parent
_TEXT_KEYS = re.compile(
    r"output|plugin_path|data\.(path|url|cache|section|variable|decimal|start|end|time_column|date_format)"
)


def prepare(arguments: list[str], quote: Callable[[str], str]) -> list[str]:
    """Let paths hold any character, and let a sweep name its folders by the swept keys alone."""
    sweep = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))
    prepared, fixed = [], ["output", "shard.index"]
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if equals and not key.startswith("-"):
            swept = sweep and _is_sweep(argument)
            if _TEXT_KEYS.fullmatch(key) and not swept and not re.fullmatch(r"""(['"]).*\1|.*\$\{.*|null|""", value):
                argument = f"{key}={quote(value)}"
            fixed += [key.lstrip("+~")] * (not swept)
        prepared.append(argument)
    if not sweep:
        return prepared
    added = [f"hydra.job.config.override_dirname.exclude_keys=[{','.join(map(quote, fixed))}]"]
    added += ["output=results/multirun"] * (not any(argument.startswith("output=") for argument in arguments))
    # argparse wants the overrides side by side.
    at = next((i for i, argument in enumerate(prepared) if "=" in argument and argument[0] != "-"), 0)
    return prepared[:at] + added + prepared[at:]


def _is_sweep(argument: str) -> bool:
    try:
        return OverridesParser.create().parse_overrides([argument])[0].is_sweep_override()
    except HydraException:
        return False


def job_folder(overrides: str) -> str:
    """A safe folder name for one job of a sweep."""
    plain = re.sub(r"[\[\]]", "", overrides)
    safe = re.sub(r"[^\w.,=+-]", "_", plain)[:100]
    return safe if safe == plain else f"{safe}-{hashlib.sha256(overrides.encode()).hexdigest()[:8]}"


def _keys(values: Any, prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def _unknown(key: str) -> str:
    known = ["task", "study", *_keys(OmegaConf.to_container(OmegaConf.load(CONFIG_FOLDER / "config.yaml")))]
    for file in ("study/paper", "design/reconstructed", "estimator/default", "slurm/default", "data/file"):
        group = "" if file.startswith("study") else file.partition("/")[0] + "."
        known += [
            group[:-1],
            *_keys(OmegaConf.to_container(OmegaConf.load(CONFIG_FOLDER / f"{file}.yaml")), group),
        ]
    close = [name for name in known if name.endswith(f".{key}")] or difflib.get_close_matches(key, known, n=1)
    return f"Unknown key {key!r}. " + (f"Did you mean {close[0]}?" if close else "See --help.")


def explain_hydra(error: Exception) -> str:
    text = str(error).partition("Config search path")[0].strip()
    if match := re.match(r"Could not override '([^']*)'\.\s+To append", text):
        if match[1].startswith(("design.generator.", "scenarios.")):
            return f"{match[1]} is a new key: write it with a plus, as +{match[1]}=..."
        return _unknown(match[1])
    if override := getattr(error, "override", None):
        return f"Cannot read {override!r}: {text.splitlines()[0]}. Write KEY=VALUE, with lists as 'grid.n=[200,800]'."
    if error.__cause__ and str(error.__cause__) not in text:
        text += f": {str(error.__cause__).splitlines()[0]}"
    return re.sub(r"\n\s*\n", "\n", text)


def explain_values(error: ValidationError) -> str:
    """The first problem, by its key on the command line."""
    problem = error.errors()[0]
    if isinstance(cause := problem.get("ctx", {}).get("error"), ValidationError):
        return explain_values(cause)
    key = ".".join(part for part in problem["loc"] if isinstance(part, str) and part != "[key]")
    if problem["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return _unknown(key)
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if message.endswith("."):  # one of ours, complete as it stands
        return f"{key}: {message}" if key else message
    hint = {
        "list_type": f" Write a list, as '{key}=[...]'.",
        "tuple_type": " Write a pair as [20,40], and a list of pairs as [[20,40],[40,40]].",
    }.get(problem["type"], "")
    return f"{key}: {message}; got {problem['input']!r:.80}.{hint}"
