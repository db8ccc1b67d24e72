"""The sizes of a nested inclusion's unknowns and rows near a solution, which follow any change of units."""

from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Separable
from ...operators.functions.norms import Homogeneous
from ...operators.nested import Layer, Nested

_SHARE = 0.1
"""An unknown counts as so large, or else its slope, that their product is this share of the mean one."""


class Scales(NamedTuple):
    """The size of each unknown and of its slope; for each layer, that of each row and of its subgradient."""

    units: Array
    forces: Array
    rows: list[Array]
    slopes: list[Array]

    @property
    def energy(self) -> float:
        """The usual product of an unknown and its slope."""
        return float(self.units @ self.forces) / max(self.units.size, 1)


def first_duals(model: Nested, x: Array, hints: list[Array]) -> tuple[list[Array], Scales]:
    """A subgradient for each layer, and the sizes. Where a hint is NaN, the gradient is taken, or else zero."""
    pull, jacobians = model.F(x)
    n, duals, energies = model.size, [], []
    squares = model.cost[:n] ** 2 + pull[:n] ** 2 + sum(J.squares(x * x) for J in jacobians)
    for layer, hint in zip(model.layers, hints, strict=True):
        w = 1.0 if layer.columns is None else np.repeat(np.maximum(pull[layer.columns], 0.0), layer.width)
        z = layer.Z @ x + layer.b
        own = np.nan_to_num(w * layer.f.gradient(z), posinf=0.0, neginf=0.0) if layer.f.smooth else 0.0
        duals.append(s := np.where(np.isnan(hint), own, hint))
        pull[:n] += layer.Z.T @ s
        size = np.abs(s) + w * _usual_slope(layer, z)
        squares += layer.Z.squares_adjoint(size * size)
        energies.append(float(np.mean(size * np.abs(layer.b))))
    units, forces = _raised(np.abs(x), np.sqrt(squares), max(energies, default=0.0))
    rows = [_evened(layer, layer.Z.squares(units**2)) for layer in model.layers]
    return duals, Scales(
        units, forces, rows, [1 / _evened(layer, layer.Z.squares(forces**-2)) for layer in model.layers]
    )


def _usual_slope(layer: Layer, z: Array) -> Array | float:
    """The size of a unit subgradient, even where it happens to vanish."""
    f = layer.f
    if isinstance(f, Separable):
        return f.right - f.left + (f.second(z) * np.abs(layer.b) if f.domain() is None and f.lipschitz < np.inf else 0)
    return 1 / layer.width if isinstance(f, Homogeneous) else 0.0


def _raised(units: Array, forces: Array, energy: float) -> tuple[Array, Array]:
    """One of the two vanishes at a bound, and the other where nothing pulls."""
    if not units.size:
        return units, forces
    least = _SHARE * (max(energy, float(np.mean(units * forces))) or 1.0)
    most = max(units.max(), least / forces.max() if forces.any() else 0.0) or 1.0
    units = np.maximum(units, np.minimum(least / forces, most))
    return units, np.maximum(forces, least / units)


def _evened(layer: Layer, squares: Array) -> Array:
    """Their roots, with one for each group. A group that reads no unknown has only its constant to go by."""
    each = np.sqrt(layer.totals(squares) / layer.width)
    return np.repeat(each if each.all() else np.where(each > 0, each, layer.totals(np.abs(layer.b)) + 1), layer.width)
