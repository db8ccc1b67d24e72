"""FISTA on a few columns at a time."""

from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from ....operators.arrays import Array, Indices
from ....operators.functions import Blocks
from ....operators.inclusion import Candidate
from ....operators.linear import LinearMap
from ....operators.linear.restriction import columns_of
from ....operators.vectors import norm
from ...control.backend import Interim, Start
from .backtracking import Backtracking
from .momentum import Momentum, Slope, State
from .working_set import WorkingSet, is_sparse

_LEAST_COST, _LEAST_COST_PER_COLUMN = 2e5, 20
"""With cheaper products, choosing the sets and copying their columns costs more than it saves."""
_SHARE_OF_OUTSIDE = 0.1
"""A set that lacks entries is solved only until its residual is small beside the pull on those."""
_PROGRESS = 1e-2
"""One that seems complete is checked again whenever its residual has fallen by this factor."""
_NEAR = 2
"""A test costs a product with all columns, so it waits until the residual is within this factor of the tolerance."""
_UNTESTED = 50
"""But one is offered after this many steps anyway, so that the driver sees the progress."""


def is_worth_restricting(K: LinearMap) -> bool:
    return K.cost >= max(_LEAST_COST, _LEAST_COST_PER_COLUMN * K.shape[1])


def on_working_sets(
    K: LinearMap, g: Slope, B: Blocks, x: Array, t: float, start: Start
) -> Generator[Callable[[], Candidate], None, Array]:
    """Iterate on the columns of each set in turn. Return the point reached if more than half of them are needed."""
    if not is_sparse(B):
        return x
    sets = WorkingSet(B)

    def whole(state: State, kept: Indices, t: float) -> tuple[Array, Array, Array]:
        """The state's point, the gradient there, and the full proximal gradient step from it."""
        point, force = np.zeros(B.size), K.adjoint(g(state.Kx), np.empty(B.size))
        point[kept] = state.x
        return point, force, B.resolvent(point - t * force, t)

    def candidate(state: State, kept: Indices, t: float) -> Candidate:
        point, force, moved = whole(state, kept, t)
        return Candidate(moved, (point - moved) / t - force, step=t)

    force, steps = K.T @ g(K @ x), 0
    moved = B.resolvent(x - t * force, t)
    while 2 * (kept := sets.choose(x, moved, force)).size <= B.size:
        outside = norm(moved[sets.optional & (x == 0)]) / t
        fista = Momentum(columns_of(K, kept), g, sets.restricted(), Backtracking(t))
        state = State.at_rest(x[kept], fista.K @ x[kept])
        goal, settled = _SHARE_OF_OUTSIDE * outside or _PROGRESS * norm(moved - x) / t, not outside
        while True:
            if (taken := fista.step(state)) is None:
                return x
            state, move = taken
            start.counts["F"] += 1
            start.counts["B"] += 1
            start.memory["step"] = t = move.t
            steps += 1
            near = settled and move.residual <= _NEAR * start.tol * norm(force[kept])
            offer = partial(candidate, state, kept, t)
            yield offer if near or steps % _UNTESTED == 0 else Interim(offer)
            if move.residual <= goal:
                x, force, moved = whole(state, kept, t)
                if sets.is_missing(moved):
                    break
                goal, settled = _PROGRESS * move.residual, True
    return x
