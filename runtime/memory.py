"""How much memory one step of a solve may take."""

import math
import sys
from functools import cache

from .container import memory_quota


@cache
def _installed() -> float:
    import psutil

    return psutil.virtual_memory().total


def _process_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def memory_budget() -> float:
    """The bytes that a factorization or a file's model may take: a third of what this process may have."""
    return min(_installed(), memory_quota(), _process_limit()) / 3
