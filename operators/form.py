"""What a method can take, and the one check that enforces it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .fields import Field, Gradient, summands
from .functions import Function, Separable
from .functions.curvature import has_curvature
from .inclusion import Inclusion


@dataclass(frozen=True)
class Form:
    """The inclusions that a method solves. A model's terms are assigned to F, B and C to fit it.

    Args:
        smooth: What F may be: absent ("none"), "affine", "lipschitz", or only "local"ly Lipschitz.
        monotone: Whether F may be other than a gradient or cocoercive.
        prox: What B may be: absent ("none"), "bounds" on x, functions of single "entries", or "any" operator.
        composed: Whether there may be a C: "none", with A the "identity", or with "any" A.
        subspace: Whether equalities go to V. Otherwise they are rows of A.
        infimal: Whether h □ l stays in C, where the method steps forward on ∇l*.
        semiconvex: Whether C may hold a semiconvex penalty.
        conic: Whether every atom that is not quadratic is lifted to cones.
        curved: Whether the atoms are lifted to cones that give a Newton step no curvature of their own.
        merge: Whether terms are joined where their sum has an exact prox. Without it, smooth terms
            go to F wherever it takes them, as in the papers.
        scale: Whether rows and columns are scaled.
        prefers_prox: Whether a smooth sum over entries is used by its prox, though F could take it.
    """

    smooth: Literal["none", "affine", "lipschitz", "local"] = "lipschitz"
    monotone: bool = False
    prox: Literal["none", "bounds", "entries", "any"] = "any"
    composed: Literal["none", "identity", "any"] = "any"
    subspace: bool = False
    infimal: bool = False
    semiconvex: bool = False
    conic: bool = False
    merge: bool = True
    scale: bool = True
    curved: bool = False
    prefers_prox: bool = False

    def takes_gradient(self, f: Function) -> bool:
        """Whether the function belongs in F rather than in C."""
        if not f.smooth:
            return False
        if not f.has_prox:
            return True
        if self.prefers_prox and isinstance(f, Separable):
            return False
        if self.smooth == "local":
            # A line search cannot start outside the domain, so a prox is the safer choice if there is one.
            return self.composed == "none" or f.domain() is None
        if self.smooth == "affine":
            return f.is_quadratic
        return self.smooth == "lipschitz" and (f.is_quadratic or bool(np.isfinite(f.lipschitz)))

    def obstacle(self, problem: Inclusion) -> str | None:
        """The first term that is in the way, and why; None if the inclusion fits."""
        for field in summands(problem.F):
            if reason := self._field_obstacle(field):
                return f"{_blame(field)} {reason}"
        for block in (*problem.B, *problem.C):
            if block.operator.strong < 0 and not self.semiconvex:
                return f"{block} is not convex"
            if self.curved and not has_curvature(block.operator):
                return f"{block} gives a Newton step no curvature"
        if problem.B and self.prox == "none":
            return f"{problem.B.blocks[0]} needs a resolvent B, which the method does not have"
        if problem.C and self.composed == "none":
            return f"{problem.C.blocks[0]} is neither smooth nor part of the one proximal term that the method takes"
        if problem.C and self.composed == "identity" and not problem.has_identity:
            terms = ", ".join(str(block) for block in problem.C.blocks[:3])
            return f"{terms} cannot be one proximal term of x, and the method takes no linear map"
        return None

    def _field_obstacle(self, field: Field) -> str | None:
        if self.smooth == "none":
            return "has no resolvent, and the method takes no forward steps"
        if self.smooth == "affine" and not field.is_affine:
            return "has no resolvent and is not affine"
        if not (self.monotone or field.is_cocoercive):
            return "is not a gradient, nor known to be cocoercive"
        if self.smooth == "lipschitz" and not (field.is_affine or _has_bound(field)):
            return "has no known Lipschitz constant"
        return None


def _has_bound(field: Field) -> bool:
    """Whether there is a Lipschitz constant, without the work of finding it."""
    if isinstance(field, Gradient):
        return all(b.function.is_quadratic or np.isfinite(b.function.lipschitz) for b in (*field.h, *field.direct))
    return bool(np.isfinite(field.lipschitz))


def _blame(field: Field) -> str:
    if isinstance(field, Gradient):
        return str(next((b for b in (*field.h, *field.direct) if not b.function.has_prox), field.labels()[0]))
    return field.labels()[0]
