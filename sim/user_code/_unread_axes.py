"""Which of the paper's axes a user's generator plainly never looks at."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from estimators._siblings import signature_of

_ATTRIBUTES = {"a": {"a"}, "noise_case": {"noise_case"}, "strength": {"delta", "omega", "strength"}}


def unread_axes(generator: Callable[..., Any]) -> list[str]:
    """None are named if the source is not at hand, or if the generator passes its cell on."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(generator)))
        cell = next(iter(signature_of(generator).parameters))
    except (OSError, TypeError, ValueError, SyntaxError, StopIteration):
        return []
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == cell]
    read = [node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute) and node.value in uses]
    if len(read) < len(uses):
        return []
    return [axis for axis, attributes in _ATTRIBUTES.items() if not attributes & set(read)]
