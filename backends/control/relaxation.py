"""The option `relaxation`: one number, or a function of the iteration's number."""

from collections.abc import Callable
from numbers import Real

import numpy as np

from ...operators.errors import MethodError

Relaxation = float | Callable[[int], float]


def relaxation_at(relaxation: Relaxation, k: int) -> float:
    """ρ for the iteration k, which counts from one."""
    rho = relaxation(k) if callable(relaxation) else relaxation
    if not (isinstance(rho, Real) and 0 < float(rho) < np.inf):
        name = f"relaxation({k})" if callable(relaxation) else "The option relaxation"
        raise MethodError(f"{name} must be a positive and finite number, not {rho!r}.")
    return float(rho)


def require_relaxation(acceleration: str | None, relaxation: Relaxation | None) -> None:
    """Refuse a relaxation that is no such thing, or that the acceleration cannot use."""
    if relaxation is None:
        return
    if acceleration == "halpern":
        raise MethodError("Halpern's acceleration sets its own relaxation; give one of the two options.")
    if not callable(relaxation):
        relaxation_at(relaxation, 1)
    elif acceleration == "anderson":
        raise MethodError("Anderson's acceleration mixes steps of one map, so it needs a constant relaxation.")
