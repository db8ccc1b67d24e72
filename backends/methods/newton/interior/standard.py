"""The form that the method works on, and the way back to the user's program."""

from itertools import pairwise
from math import isqrt

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from .....operators.arrays import Array
from .block import Block, Orthant, Zero
from .equilibration import equilibrate, scaled
from .nonsymmetric import Nonsymmetric
from .program import Cone, ConeProgram, Iterate
from .second_order import SecondOrder
from .semidefinite import Semidefinite


def _cone_rows(cone: Cone) -> tuple[csr_array, Array]:
    """The A and b for which b − Ax is the part of Gx + h that is constrained."""
    G, h = csr_array(cone.G, dtype=np.float64), np.asarray(cone.h, dtype=np.float64)
    if cone.kind != "psd" or h.size == 0:
        return -G, h
    order = isqrt(h.size // cone.count)
    mirror = np.arange(h.size).reshape(cone.count, order, order).mT.ravel()
    return -(G + G[mirror]) / 2, (h + h[mirror]) / 2


def _block(cone: Cone, A: csr_array) -> Block:
    match cone.kind:
        case "soc":
            return SecondOrder(cone.count, cone.h.size // cone.count)
        case "psd":
            return Semidefinite(cone.count, A)
        case "exp":
            return Nonsymmetric(np.zeros(cone.count))
        case "pow":
            if cone.alpha is None or not np.all((cone.alpha > 0) & (cone.alpha < 1)):
                raise ValueError("A power cone needs exponents strictly between 0 and 1.")
            return Nonsymmetric(np.zeros(cone.count) + cone.alpha)


class StandardForm:
    """Minimise ½ xᵀPx + qᵀx subject to Ax + s = b, with s in a product of blocks, in equilibrated units.

    The rows are the equalities, the upper bounds, the lower bounds and the cones, in that order. Bounds
    on x are rows like any other. Rows that constrain nothing are left out.
    """

    def __init__(self, program: ConeProgram, *, equilibrated: bool = True) -> None:
        self.program, n = program, program.q.size
        linear = vstack([csr_array(program.A), eye_array(n, format="csr")], format="csr", dtype=np.float64)
        linear.eliminate_zeros()
        lower, upper = np.r_[program.lower, program.x_lower], np.r_[program.upper, program.x_upper]
        needed = (np.diff(linear.indptr) > 0) | (lower > 0) | (upper < 0)
        equal = np.flatnonzero(needed & (lower == upper))
        above = np.flatnonzero(needed & (lower != upper) & (upper < np.inf))
        below = np.flatnonzero(needed & (lower != upper) & (lower > -np.inf))
        self.source = np.r_[equal, above, below]
        self.sign = np.repeat([1.0, -1.0], [equal.size + above.size, below.size])
        self.equalities, self.inequalities = slice(0, equal.size), slice(equal.size, self.source.size)

        parts = [_cone_rows(cone) for cone in program.cones]
        A = vstack([scaled(linear[self.source], self.sign, np.ones(n)), *(A for A, _ in parts)], format="csr")
        A.eliminate_zeros()
        b = np.concatenate([upper[equal], upper[above], -lower[below], *(b for _, b in parts)])
        P = csr_array((n, n)) if program.P is None else csr_array(program.P + program.P.T, dtype=float) / 2
        P.eliminate_zeros()
        ends = self.source.size + np.cumsum([0, *(cone.h.size for cone in program.cones)])
        self.cone_rows = [slice(start, stop) for start, stop in pairwise(ends)]

        self.row_scale, self.column_scale, self.cost_scale = np.ones(b.size), np.ones(n), 1.0
        if equilibrated:
            widths = [np.full(cone.count, cone.h.size // max(cone.count, 1)) for cone in program.cones]
            groups = np.concatenate([np.ones(self.source.size, dtype=np.int64), *widths])
            scales = equilibrate(P, program.q, A, b, groups[groups > 0], self.inequalities, program.has_units)
            self.row_scale, self.column_scale, self.cost_scale = scales
        self.P = scaled(P, self.cost_scale * self.column_scale, self.column_scale)
        self.q = self.cost_scale * self.column_scale * program.q
        self.A, self.b = scaled(A, self.row_scale, self.column_scale), self.row_scale * b
        self.A_transposed = self.A.T

        self.blocks: list[tuple[slice, Block]] = [
            (self.equalities, Zero(equal.size)),
            (self.inequalities, Orthant(above.size + below.size)),
        ]
        for cone, rows in zip(program.cones, self.cone_rows, strict=True):
            if cone.h.size:
                self.blocks.append((rows, _block(cone, self.A[rows])))
        self.degree = sum(block.degree for _, block in self.blocks)

    def restore(self, x: Array, s: Array, z: Array, *, ray: bool) -> Iterate:
        """Express a point, or a ray, in the terms of the user's program."""
        program, m = self.program, self.program.lower.size
        x, s, z = self.column_scale * x, s / self.row_scale, self.row_scale * z / self.cost_scale
        if not ray:
            x = np.clip(x, program.x_lower, program.x_upper)
        multipliers = np.bincount(self.source, self.sign * z[: self.source.size], m + x.size).astype(float)
        return Iterate(
            x=x,
            rows=np.clip(program.A @ x, program.lower, program.upper),
            y=multipliers[:m],
            z=multipliers[m:],
            slacks=tuple(s[rows] for rows in self.cone_rows),
            duals=tuple(z[rows] for rows in self.cone_rows),
            ray=ray,
        )
