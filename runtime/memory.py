"""How much memory one step of a solve may take, and keeping its pages at hand."""

import math
import sys
from contextlib import suppress
from functools import cache

import numpy as np

from .container import memory_quota

_LARGEST_REUSED = 31 << 20
"""glibc adapts to blocks of up to 32 MiB."""


@cache
def _installed() -> float:
    import psutil

    return psutil.virtual_memory().total


@cache
def reuse_pages() -> None:
    """Free one large block, which is never touched.

    glibc hands the pages of each large array back to the system, until it has seen a larger one freed. Fresh pages cost
    several passes over the array, which was a tenth of many solves.
    """
    with suppress(MemoryError):
        np.empty(_LARGEST_REUSED, dtype=np.uint8)


def _process_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def memory_budget() -> float:
    """The bytes that a factorization or a file's model may take: a third of what this process may have."""
    return min(_installed(), memory_quota(), _process_limit()) / 3
