"""Compile a kernel when it is first needed, and keep the machine code for later processes."""

import functools
import hashlib
import types
import warnings
from collections.abc import Callable
from typing import Any


@functools.cache
def compiled(kernel: Any, signature: str, reorder: bool = False) -> Callable[..., Any] | None:
    """`kernel` as machine code, or None where numba cannot run. With `reorder`, sums may be taken in any order."""
    try:
        import llvmlite.binding as llvm
        import numba
    except (ImportError, OSError) as error:
        warnings.warn(f"numba cannot be loaded, so the slower NumPy code is used: {error}", stacklevel=2)
        return None
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return None
    # numba numbers a function's cached versions as they come, so jobs that start at once can give two versions one
    # number. Under a name of its own for each signature and processor, there is only ever one.
    version = repr([signature, numba.__version__, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()])
    named = types.FunctionType(kernel.__code__, kernel.__globals__)
    named.__qualname__ = f"{kernel.__name__}_{hashlib.sha256(version.encode()).hexdigest()[:12]}"
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"} if reorder else False}
    try:
        function: Callable[..., Any] = numba.njit(signature, cache=True, **options)(named)
    except Exception:  # no folder can be written to, the disk is full, or a cached file is damaged
        function = numba.njit(signature, **options)(named)
    return function
