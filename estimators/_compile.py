"""Compile a kernel when it is first needed, and keep the machine code for later processes."""

import contextlib
import functools
import hashlib
import os
import types
import warnings
from collections.abc import Callable, Iterator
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
    with _own_cache(numba.config):
        for attempt in ("load", "write anew"):
            function = numba.njit(**options)(named)
            # It fails if no folder can be written to, if the disk is full, or if a cached file is damaged.
            with contextlib.suppress(Exception):
                function.enable_caching()
                if attempt == "write anew":
                    function.recompile()  # which empties the cache's index
                function.compile(signature)
                function.disable_compile()
                return function
    return numba.njit(signature, **options)(named)


@contextlib.contextmanager
def _own_cache(config: Any) -> Iterator[None]:
    """While users' code runs, NUMBA_CACHE_DIR names an empty folder, and this variable the lasting one."""
    before = config.CACHE_DIR
    config.CACHE_DIR = os.environ.get("MATRIX_FACTOR_RANKS_KERNELS", before)
    try:
        yield
    finally:
        config.CACHE_DIR = before
