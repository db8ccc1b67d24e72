"""Finishing on the active set: proximal Newton steps on the entries that rest at no corner or bound, or soon may not.

See Lee, Sun and Saunders, "Proximal Newton-type methods for minimizing composite functions".
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array, Indices, Matrix
from ....operators.functions import Blocks, Quadratic, Separable
from ....operators.functions.calculus import unmoved
from ....operators.inclusion import Candidate
from ....operators.linear import Diagonal, LinearMap, is_mostly_full
from ....operators.linear.symmetric import Symmetric
from ....operators.linear.written import written_bytes
from ....operators.systems.gram import Gram, Hessian, Principal, SparseGram
from ....operators.systems.prices import BLOCKED, CALL, INDEXED
from ....operators.vectors import dot, is_uniform, norm
from ....runtime.caching import cached_property
from ....runtime.clock import OutOfTime
from ....runtime.memory import memory_budget
from ...control.backend import Interim, Offer, Ripe, Start
from .pieces import LOWER, UPPER, Tie, balance, has_table, is_pulled, minimise, table_of
from .restricted import is_worth_restricting
from .total import Total, without_total
from .working_set import is_sparse

_MOST_COLUMNS = 2000
"""A walk on a larger face would not look at the clock for seconds."""
_FIRST_TRIAL = 10
"""From a cold start, the support says little before this many steps."""
_USUAL_STEPS, _USUAL_FACES = 6, 4
"""For the price: Newton steps if the loss is not quadratic, and factors in all if it is."""
_AHEAD = 4.0
"""The finish starts when its price is this many times what the gradient steps have cost."""
_SPARSE_SETUP, _WRITING = 500 * CALL, 100
"""Sparse columns take the first in calls of SciPy, and the second for each entry of the whole map."""
_NEARLY_THERE = 3.0
"""If the latter half of the steps moved x by less than this times the tolerance's root, they will soon end anyway."""
_GROWING = 50
"""A support that is grown from nothing is left to the gradient steps once its price is that of so many of them."""
_MOST_STEPS, _MOST_HALVINGS, _MOST_TESTS = 60, 30, 4
"""After these, the gradient steps go on where they were."""
_LEAST_ADDED, _NEAR_SHARE = 20, 0.1
"""A step takes in as many new entries as are free, and this share of them more that are about to leave their rest."""
_FLATTEST, _DAMPING = 1e-6, 10.0
"""No row counts as flatter than this share of its usual curvature, which rises by the second after a short step."""
_OVERSHOOT = 1.5
"""A step is taken if the slope along it has risen by at most this many times what the model foresaw. With 2 a parabola
would be back at its old value."""


def _most_columns(K: LinearMap) -> int:
    return int(min(_MOST_COLUMNS, K.shape[1], memory_budget() / 16 / (K.shape[0] + 2 * _MOST_COLUMNS)))


def _form(K: LinearMap, h: Blocks) -> Quadratic | None:
    """The dense quadratic form of all of x that h(K x) is, apart from a shift."""
    if not (isinstance(K, Diagonal) and K.is_identity and len(h.blocks) == 1 and h.covers):
        return None
    f, signs, _ = unmoved(h.blocks[0].operator)
    is_of_x = isinstance(h.blocks[0].where, slice) and is_uniform(signs)
    return f if is_of_x and isinstance(f, Quadratic) and isinstance(f.map, Symmetric) else None


def is_dense(K: LinearMap) -> bool:
    return is_mostly_full(K.entries, K.shape) and K.entries <= K.cost


def work(K: LinearMap, h: Blocks, free: int) -> float:
    """That of a usual finish in which so many entries are free."""
    if free > _most_columns(K):
        return np.inf
    k = min((1 + _NEAR_SHARE) * free, K.shape[1])
    if _form(K, h) or is_dense(K):
        gram = K.shape[0] * k * (10 + (0 if _form(K, h) else BLOCKED * k / 2))
    else:
        gram = _SPARSE_SETUP + _WRITING * K.entries + 3 * INDEXED * (K.entries * k / K.shape[1]) ** 2 / K.shape[0]
    step = 60 * CALL + 2 * K.cost + gram
    return (1 if h.is_quadratic else _USUAL_STEPS) * (step + _USUAL_FACES * k * k * (30 + BLOCKED * k / 6))


class Finish:
    """For h(K x) + B(x), with h smooth and B piecewise linear-quadratic, both in single entries.

    h(K x) may instead be a dense quadratic form, and B may also limit one weighted total.
    """

    def __init__(self, K: LinearMap, h: Blocks, B: Blocks, start: Start) -> None:
        self.K, self.h, self.start, self.table = K, h, start, table_of(entries := without_total(B))
        self.form = _form(K, h)
        self.can_grow = h.is_quadratic and is_dense(K) and is_worth_restricting(K) and is_sparse(B)
        self.most = _most_columns(K)
        self.usual = np.where((usual := h.curvature()) > 0, usual, usual.max())
        self.total = None if entries is B else Total(B, K.squares_adjoint(self.usual) + 1e-300)

    @staticmethod
    def takes(K: LinearMap, h: Blocks, B: Blocks) -> bool:
        is_thin = not is_mostly_full(K.entries, K.shape) and written_bytes(K) <= memory_budget()
        is_separable = all(isinstance(block.operator, Separable) for block in h)
        has_columns = is_dense(K) or (is_thin and h.is_quadratic and is_sparse(B))
        has_hessian = (is_separable and has_columns) or _form(K, h) is not None
        return has_hessian and has_table(without_total(B)) and bool(h.curvature().any())

    def after(self, offers: Iterator[Offer], x: Array, each: float) -> Iterator[Offer]:
        """Pass on the gradient steps, of this work `each`, until the finish looks cheaper than the rest of them.

        It goes first if it has finished the previous solve, or if it can grow a sparse support on one Gram matrix.
        """
        steps, due, waits = 0, _FIRST_TRIAL, False
        if self.start.memory.pop("finished", False):
            due = 0
            yield from self._tried(x, np.inf)
        elif self.can_grow and not (yield from self._tried(x, _GROWING * each)):
            due = 0
        for offer in offers:
            yield offer
            if (steps := steps + 1) == due:
                before, x, due = x, (offer() if callable(offer) else offer).x.copy(), 2 * due
                waits = not waits and norm(x - before) <= _NEARLY_THERE * self.start.tol**0.5 * norm(x)
                is_cheap = not waits and self._work_at(x) <= _AHEAD * steps * each
                if is_cheap and not (yield from self._tried(x, np.inf)):
                    due = 0

    @cached_property
    def _lengths(self) -> Array:
        return np.sqrt(self.usual if self.form else self.K.squares_adjoint(np.ones(self.h.size))) + 1e-300

    @cached_property
    def _transposed(self) -> Matrix:
        return sp.csr_array(self.K.matrix().T)

    def _work_at(self, x: Array) -> float:
        return work(self.K, self.h, int(np.count_nonzero(balance(self.table, x, np.zeros(x.size))[1] == -np.inf)))

    def _tried(self, x: Array, most_work: float) -> Generator[Offer, None, bool]:
        try:
            return (yield from self._run(x, most_work))
        except OutOfTime:  # the next gradient step gives the driver a point to end with
            return False

    def _run(self, x: Array, most_work: float) -> Generator[Offer, None, bool]:
        """Take Newton steps from x. Return whether a later trial may do better, as this one lacked room or work."""
        K, h, memory, counts = self.K, self.h, self.start.memory, self.start.counts
        x = np.clip(x, self.table[:, LOWER], self.table[:, UPPER])
        flattest, tests, is_solved = _FLATTEST, 0, False
        for taken in range(_MOST_STEPS):
            slope = h.gradient(Kx := K @ x)
            force, tie, candidate = K.T @ slope, Tie(np.zeros(x.size), 0.0), None
            counts["F"] += 1
            if not np.isfinite(dot(force, force)):
                break
            if self.total:
                candidate, force, tie = self.total.seen_from(x, force)
            own, room = balance(self.table, x, force)
            if taken:
                memory["finished"] = is_ripe = is_solved and not is_pulled(room).any()
                yield (Ripe if is_ripe else Interim)(partial(replace, candidate or Candidate(x, own)))
                memory["finished"], tests = False, tests + is_ripe
            if not tests and most_work < np.inf and most_work < self._work_at(x):
                return True
            weights = self.usual if self.form else np.maximum(self._second(Kx), flattest * self.usual)
            if tests == _MOST_TESTS or (gram := self._gram(weights, room / self._lengths)) is None:
                return not tests
            at = gram.columns
            tie = Tie(tie.row[at], tie.level - dot(tie.row, x) + dot(tie.row[at], x[at]))
            is_exact = minimise(gram, self.table[at], tie, to := x[at], force[at], counts)
            move = gram.image(to - x[at])
            foreseen = dot(weights * move, move)
            if not (length := self._length(Kx, slope, move, foreseen)) or not (is_exact or foreseen):
                break
            x[at] = to if length == 1 else x[at] + length * (to - x[at])
            flattest = max(flattest / _DAMPING, _FLATTEST) if length == 1 else min(flattest * _DAMPING / length, 1.0)
            is_near = h.is_quadratic or foreseen <= self.start.tol * abs(h.value(Kx))
            is_solved = is_exact and length == 1 and is_near
        return False

    def _length(self, Kx: Array, slope: Array, move: Array, foreseen: float) -> float:
        """The share of a step that the loss bears out, or zero. Slopes tell it without the cancellation of values."""
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            if self.h.is_quadratic or dot(self.h.gradient(Kx + length * move) - slope, move) <= _OVERSHOOT * foreseen:
                return length
        return 0.0

    def _second(self, Kx: Array) -> Array:
        second = np.zeros(Kx.size)
        for block in self.h:
            assert isinstance(block.operator, Separable)
            second[block.where] = block.operator.second(Kx[block.where])
        return second

    def _gram(self, weights: Array, room: Array) -> Hessian | None:
        """One that holds the entries with the least room: the last one, if it still can. None if they are too many."""
        free, pulled = int(np.count_nonzero(room == -np.inf)), int(np.count_nonzero(room < 0))
        needed = min(pulled, free + max(free, _LEAST_ADDED), self.most)
        if needed < min(free + 1, pulled) or not np.isfinite(weights.sum()):
            return None
        count = min(needed + int(_NEAR_SHARE * needed) + 1, self.most)
        order = np.argpartition(room, [needed - 1, count - 1])
        wanted: Indices = np.sort(order[:count])
        if self.form:
            assert isinstance(self.form.map, Symmetric)
            return Principal(self.form.map, self.form.weight, wanted)
        if not is_dense(self.K):
            return SparseGram(self._transposed, weights, wanted)
        key, gram = self.start.memory.get("gram", (None, None))
        if key == self.K.fingerprint and gram.reweigh(weights):
            is_new = np.ones(room.size, dtype=bool)
            is_new[gram.columns] = False
            if not is_new[order[:needed]].any():
                return gram
            if gram.columns.size + (more := wanted[is_new[wanted]]).size <= self.most:
                gram.extend(self.K, more)
                return gram
        (gram := Gram(weights)).extend(self.K, wanted)
        self.start.memory["gram"] = (self.K.fingerprint, gram) if self.h.is_quadratic else (None, None)
        return gram
