"""Values written so that the shell, Hydra and OmegaConf all hand them on unchanged."""

import re
import shlex
from collections.abc import Sequence

_RESERVED = ("null", "true", "false", "inf", "nan")


def hydra_text(value: str) -> str:
    """`value` quoted so that Hydra's override grammar, and then OmegaConf, read it as plain text."""
    if re.fullmatch(r"/[A-Za-z0-9_./-]*", value):
        return value
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return '"' + re.sub(r'(\\*)("|$)', lambda m: m[1] * 2 + (m[2] and '\\"'), value) + '"'


def _item(value: str | int) -> str:
    text = str(value)
    if isinstance(value, int | float):
        return text
    is_word = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", text) and text.lower() not in _RESERVED
    is_number_or_date = re.fullmatch(r"0|[1-9][0-9]*(-[0-9]+)*", text)
    return text if is_word or is_number_or_date else hydra_text(text)


def argument(key: str, value: str | int | Sequence[str | int]) -> str:
    """KEY=VALUE as it can be pasted into a command line.

    >>> print(argument("data.exclude_rows", ["World", "Euro area"]))
    'data.exclude_rows=[World,"Euro area"]'
    """
    if isinstance(value, bool):
        return f"{key}={str(value).lower()}"
    text = _item(value) if isinstance(value, str | int) else f"[{','.join(map(_item, value))}]"
    return shlex.quote(f"{key}={text}")
