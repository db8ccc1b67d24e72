"""Identities of affine expressions, such as symmetry, told from their values at random points."""

from typing import Any

import numpy as np

from .expression import Expression
from .leaves import Named
from .tree import Evaluator, walk

_PROBES = 2
"""At one point a value may be small by chance, which would make its rounding look large."""
_ROUNDING = 1e-11
"""A difference below this share of the values is taken for the rounding of the data."""


def samples(x: Expression) -> Any:
    """Its values, along a new first axis, where variables and parameters are random but for their symmetry."""
    leaves, rng, found = [node for node in walk([x]) if isinstance(node, Named)], np.random.default_rng(0), []
    for _ in range(_PROBES if leaves else 1):
        draws = [rng.uniform(0.5, 1.5, leaf.shape) for leaf in leaves]
        found.append(Evaluator((a, v + v.mT if a.symmetric else v) for a, v in zip(leaves, draws, strict=True))(x))
    return np.array(found)


def agree(first: Any, second: Any) -> bool:
    return bool(np.abs(first - second).max(initial=0) <= _ROUNDING * np.abs(first).max(initial=0))


def is_real_valued(z: Expression) -> bool:
    """Whether a complex expression has no imaginary part, as the product of two Hermitian matrices' trace has none."""
    return z.is_affine() and agree(values := samples(z), values.real)


def is_mirrored(X: Expression, conjugate: bool, sign: int = 1) -> bool:
    """Whether it equals `sign` times its transpose, or its conjugate transpose, whatever its variables are."""
    if X.ndim < 2 or X.shape[-1] != X.shape[-2]:
        return X.size == 1 and sign > 0 and not (conjugate and X.is_complex())
    values = samples(X)
    return X.is_affine() and agree(values, sign * (values.conj() if conjugate else values).mT)
