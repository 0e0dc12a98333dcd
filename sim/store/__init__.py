"""Blocks of results, and the records of what a folder was asked to hold."""

import os
import sys

if sys.platform != "win32":
    import resource

    # Arrow's own allocator reserves a gigabyte of addresses at once, which `ulimit -v` does not allow.
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
