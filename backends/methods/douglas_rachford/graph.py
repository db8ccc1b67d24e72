"""The resolvent of an affine F restricted to the graph {(x, y) : y = A x}."""

import numpy as np

from ....operators.arrays import Array
from ....operators.fields.hessian import affine_parts
from ....operators.inclusion import Inclusion
from ....operators.linear import Stack
from ....operators.systems.least_squares import LeastSquares, Rows
from ....operators.vectors import probe
from ....runtime.caching import cached_property
from ...claims.units import units
from ...control.backend import Start

_EQUALITY_WEIGHT, _FREE_WEIGHT = 1e3, 1e-5
"""Far enough from one to nearly enforce an equality and free a column, and the system stays well conditioned."""


class Graph:
    """Minimises f(x) + ρ/2 (‖x - a‖²_d + ‖A x - b‖²_w), where F is the gradient of f.

    If `weighted`, the rows are given unit length. A prox does not depend on its step at an equality
    row or at a column without a B, so the first gets a large weight and the second a small one.
    """

    def __init__(self, problem: Inclusion, weighted: bool) -> None:
        n, m = problem.size, problem.C.size
        self.parts = parts = affine_parts(problem.F, n)
        self.row_weight = units(problem).row_norm ** -2 if weighted else 1.0
        self.d = np.where(problem.B.inert(), _FREE_WEIGHT, 1.0) if weighted else np.ones(n)
        self.w = self.row_weight * (np.where(problem.C.fixed(), _EQUALITY_WEIGHT, 1.0) if weighted else np.ones(m))
        self.first_row = k = parts.weights.size
        R = Stack([parts.K, problem.A]) if k and m else parts.K if k else problem.A
        rows = Rows(R, np.concatenate([parts.weights, self.w]), k)
        self.system = LeastSquares(rows, self.d, parts.P, parts.symmetric, parts.low_rank)

    @cached_property
    def metric(self) -> Array:
        """The weights of the unknowns, followed by those of the rows."""
        return np.concatenate([self.d, self.w])

    @cached_property
    def root_metric(self) -> Array:
        return np.sqrt(self.metric)

    def recall(self, start: Start) -> None:
        """Take over the previous solve's factorization, if the matrices have not changed."""
        system, P = self.system, self.parts.P
        numbers = system.rows.weights, system.d, np.empty(0) if P is None else P @ probe(system.n)
        maps = system.rows.map, *(system.low_rank or ())
        key = [M.fingerprint for M in maps], hash(b"".join(array.tobytes() for array in numbers))
        known = start.memory.get("system")
        self.system = known[1] if known and known[0] == key else system
        start.memory["system"] = key, self.system

    def resolve(self, a: Array, b: Array, rho: float) -> tuple[Array, Array]:
        """The minimiser x, and A x."""
        parts, solve = self.parts, self.system.factor(rho)
        x, image = solve(a - parts.g / (rho * self.d), np.concatenate([parts.target, b]) if self.first_row else b)
        return x, image[self.first_row :]


def graph_of(problem: Inclusion, weighted: bool = True) -> Graph:
    """It is made once, since choosing a method already needs the cost of its factorization."""
    return problem.noted(f"graph {weighted}", lambda twin: Graph(twin, weighted))
