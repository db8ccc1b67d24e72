"""The weighted Gram matrix of a dense matrix, with its rows shared among threads."""

import math
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
from numpy import uint64 as u

from ...runtime.blas import single_threaded
from ...runtime.clock import checkpoint
from ...runtime.jit import bare_kernel, blas_routine, usual
from ...runtime.threads import run_all, threads_for
from ..arrays import Array, Indices
from .prices import BLOCKED, PIECE

_CACHED_ENTRIES, _LEAST_ROWS = 20_000, 256
"""Rows go to BLAS in chunks that fit in the cache, but no thinner than it needs for its full speed."""
_PASS = 2.0
"""For the choice of threads, this much work stands for one number of a pass."""
_dsyrk = blas_routine("dsyrk", 10)


def add_gram(lower: Array, M: Array, w: Array) -> None:
    """Add the lower triangle of Mᵀ diag(w) M to a matrix in Fortran's order. The weights may have either sign."""
    (m, n), is_turned = M.shape, M.flags.f_contiguous and not M.flags.c_contiguous
    if not M.size:
        return
    work, chunk = BLOCKED * m * n * n / 2, min(max(_CACHED_ENTRIES // n, _LEAST_ROWS), m)
    threads = max(min(threads_for(work / _PASS), 2 * m // n), 1)  # each has a matrix to add to
    sums = [lower.T, *np.zeros((threads - 1, n, n))]
    rooms = [(np.empty(chunk * (n + 1) + 2), np.empty(6, dtype=np.int32), total) for total in sums]
    pieces = threads * min(math.ceil(work / PIECE), math.ceil(m / chunk))
    stored, w = np.ascontiguousarray(M.T if is_turned else M), usual(w, float)
    parts = list(pairwise(m * k // pieces for k in range(pieces + 1)))
    with single_threaded() if m >= n else nullcontext():  # its own threads gain nothing on narrow chunks
        for first in range(0, pieces, threads):
            checkpoint()
            own = zip(parts[first:], rooms, strict=False)
            run_all(_add_rows, [(*rows, chunk, stored, is_turned, w, *room) for rows, room in own])
    for total in sums[1:]:
        lower += total.T


@bare_kernel
def _add_rows(
    start: int, stop: int, chunk: int, M: Array, is_turned: bool, w: Array, room: Array, numbers: Indices, total: Array
) -> None:
    """`room` takes BLAS's two factors, the roots of a chunk's weights and its scaled rows; `numbers` the rest."""
    n, roots, scaled, letters = len(total), room[2:], room[2 + chunk :], numbers[4:].view(np.uint8)
    for first in range(start, stop, chunk):
        count = min(chunk, stop - first)
        for sign in (1.0, -1.0):
            present = 0
            for i in range(count):
                roots[i] = np.sqrt(max(sign * w[first + i], 0.0))
                present += roots[i] != 0
            if not present:
                continue
            for line in range(n if is_turned else count):
                if is_turned:
                    source, target = M[line, first:], scaled[line * count :]
                    for i in range(u(count)):
                        target[i] = roots[i] * source[i]
                else:
                    source, target, root = M[first + line], scaled[line * n :], roots[line]
                    for j in range(u(n)):
                        target[j] = root * source[j]
            numbers[0], numbers[1], numbers[2], room[0], room[1] = n, count, count if is_turned else n, sign, 1.0
            letters[0], letters[1] = ord("L"), ord("T") if is_turned else ord("N")
            at, factors = numbers.ctypes.data, room.ctypes.data
            _dsyrk(
                at + u(16), at + u(17), at, at + u(4), factors, scaled.ctypes.data, at + u(8), factors + u(8),
                total.ctypes.data, at,
            )  # fmt: skip
