"""The conditions of a nested inclusion, linearized on the faces that a point suggests.

ds = u dw + w P dz + Tᵀλ,        T dz + U α = (e / w) λ,        da = u · dz.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Custom, Separable
from ...operators.functions.faces import Face, is_plainly_smooth, settled
from ...operators.functions.scalar import Exp, Logistic
from ...operators.linear import Diagonal, LinearMap, Selection, Sum, compose
from ...operators.nested import Layer, Nested
from ...operators.systems.singular import Compressed, Pseudoinverse, Rows
from ...operators.vectors import counting, largest, probe
from ...runtime.caching import cached_property
from .scales import Scales

_IDLE = 1e-12
"""A weight below this share of its usual size is the rounding of a zero."""
_SLACKEST = 1e150
"""More give than this changes nothing, and might overflow."""
_SAME = 1e-8
"""Two systems that agree to this share can use the same factors."""


class Stand(NamedTuple):
    """Where a layer stands: z, a point p near it, the unit subgradient u there, its weights, and s."""

    z: Array
    p: Array
    u: Array
    w: Array
    s: Array
    faces: list[Face]


def _stand(layer: Layer, z: Array, s: Array, w: Array, ratio: Array) -> Stand:
    """`ratio` is that of the sizes of z and s. A group without weight still keeps to its domain."""
    is_idle = w == 0
    u = np.divide(s, w, out=np.zeros(s.size), where=~is_idle)
    p, u, face = settled(layer.f, z, u, ratio * np.where(is_idle, _IDLE, w))
    face = face._replace(e=np.minimum(face.e / w[face.entries], _SLACKEST))
    if not is_idle.any():
        return Stand(z, p, u, w, w * u, [face])
    faces, near, normal = [face.only(~is_idle)], z, np.zeros(z.size)
    if (domain := layer.f.domain()) is not None and domain.is_indicator:
        near, normal, face = settled(domain, z, s, ratio)
        faces.append(face.only(is_idle))
    return Stand(z, np.where(is_idle, near, p), u, w, np.where(is_idle, normal, w * u), faces)


def _has_one_face(layer: Layer) -> bool:
    """As far as is known."""
    f = layer.f
    has_joints = isinstance(f, Separable) and not isinstance(f.phi, Logistic | Exp)
    return f.is_quadratic or isinstance(f, Custom) or (is_plainly_smooth(f) and not has_joints)


class Tangent:
    """With `shaken`, each argument is moved by a random share of its size, to see whether that changes a face.

    Attributes:
        residual: That of the first condition. The gaps z - p and a - f(p) are the others.
    """

    def __init__(
        self, model: Nested, scales: Scales, x: Array, duals: list[Array], shaken: "tuple[Tangent, float] | None" = None
    ) -> None:
        self.model, self.scales, self.x, self.duals, self.stands = model, scales, x, duals, list[Stand]()
        self._F: tuple[Array, list[LinearMap]] = shaken[0]._F if shaken else model.F(x)
        self.residual = pull = self._F[0].copy()
        for k, (layer, s) in enumerate(zip(model.layers, duals, strict=True)):
            w = np.ones(s.size // layer.width)
            if layer.columns is not None:
                w = pull[layer.columns]
                w[w <= (_IDLE * scales.forces[layer.columns] if layer.is_read else 0.0)] = 0.0
                pull[layer.columns] -= w
            if shaken and _has_one_face(layer) and not layer.is_read:
                self.stands.append(shaken[0].stands[k])
            else:
                z = (
                    shaken[0].stands[k].z + shaken[1] * scales.rows[k] * probe(s.size)
                    if shaken
                    else layer.Z @ x + layer.b
                )
                self.stands.append(_stand(layer, z, s, np.repeat(w, layer.width), scales.rows[k] / scales.slopes[k]))
            pull[: model.size] += layer.Z.T @ self.stands[-1].s

    def _pairs(self) -> "zip[tuple[Layer, Stand]]":
        return zip(self.model.layers, self.stands, strict=True)

    @cached_property
    def _excess(self) -> Array:
        """f(p) - a for the values that are unknowns, where it is finite."""
        found = np.zeros(self.model.size)
        for layer, at in self._pairs():
            if layer.is_read:
                found[layer.columns] = layer.values(at.p) - self.x[layer.columns]
        return np.nan_to_num(found, posinf=0.0, neginf=0.0)

    @cached_property
    def error(self) -> float:
        """The largest relative miss of a condition."""
        gaps = [(at.z - at.p) / sizes for at, sizes in zip(self.stands, self.scales.rows, strict=True)]
        misses = [self.residual[: self.model.size] / self.scales.forces, self._excess / self.scales.units, *gaps]
        return float(np.nan_to_num(np.max([np.abs(miss).max(initial=0) for miss in misses]), nan=np.inf))

    @cached_property
    def pattern(self) -> list[bytes]:
        """It tells the faces apart: how many rows each group has, and how many of them are equalities."""
        faces = ((layer.width, face) for layer, at in self._pairs() for face in at.faces)
        return [np.bincount(face.entries // width, 1.0 + (face.e == 0)).tobytes() for width, face in faces]

    @cached_property
    def _faces(self) -> list[tuple[int, Face]]:
        """Each with the number of its layer. The rows da = u · dz are a face too, and are given no entries."""
        found = [(k, face) for k, at in enumerate(self.stands) for face in at.faces if face.e.size]
        for k, (layer, at) in enumerate(self._pairs()):
            if layer.is_read:
                count = at.u.size // layer.width
                T = Compressed(at.u, counting(at.u.size), np.full(count, layer.width), at.u.size)
                found.append((k, Face(T, np.zeros(count), counting(0))))
        return found

    @cached_property
    def _curvatures(self) -> dict[int, LinearMap]:
        """w P, by the number of the layer."""
        own = ((k, at.w, at.faces[0].P) for k, at in enumerate(self.stands))
        return {k: compose(Diagonal(w.size, w), P) for k, w, P in own if P is not None}

    @cached_property
    def system(self) -> Pseudoinverse:
        model, scales, blocks = self.model, self.scales, []
        for k, face in self._faces:
            layer = model.layers[k]
            R, squares = compose(face.T, layer.Z), face.T.squares(scales.rows[k] ** 2)
            if not face.entries.size:
                assert layer.columns is not None
                R = Sum([R, compose(Diagonal(face.e.size, -1.0), Selection(layer.columns, model.size))])
                squares += scales.units[layer.columns] ** 2
            blocks.append(Rows(R, face.e, np.sqrt(squares), face.U))
        bends = [compose(model.layers[k].Z.T, P, model.layers[k].Z) for k, P in self._curvatures.items()]
        parts = [*self._F[1], *bends]
        P = None if not parts else parts[0] if len(parts) == 1 else Sum(parts)
        return Pseudoinverse(P, blocks, scales.units, scales.energy, symmetric=not self._F[1])

    def _fingerprints(self) -> Iterator[Array]:
        """The cheapest come first."""
        yield from (face.e for _, face in self._faces)
        yield from (face.U.data for _, face in self._faces if face.U is not None)
        x = self.scales.units * probe(self.model.size)
        moves = [layer.Z @ x for layer in self.model.layers]
        yield from (face.T @ moves[k] for k, face in self._faces)
        yield from (P @ moves[k] for k, P in self._curvatures.items())
        yield from (J @ x for J in self._F[1])

    def inherit(self, earlier: "Tangent") -> None:
        """Take over its factors, if the two systems are the same."""
        if self.pattern == earlier.pattern:
            pairs = zip(self._fingerprints(), earlier._fingerprints(), strict=True)
            if all(a.shape == b.shape and largest(a - b) <= _SAME * largest(a) for a, b in pairs):
                self.system = earlier.system

    def sides(self, dF: Array, dz: list[Array]) -> tuple[Array, Array]:
        """The system's right sides when F and the arguments change at a fixed x."""
        f = -dF[: self.model.size]
        for k, (layer, at) in enumerate(self._pairs()):
            ds = self._curvatures[k] @ dz[k] if k in self._curvatures else np.zeros(at.u.size)
            if layer.columns is not None and not layer.is_read:
                ds += at.u * np.repeat(dF[layer.columns], layer.width)
            f -= layer.Z.T @ ds if ds.any() else 0.0
        return f, -np.concatenate([np.empty(0), *(face.T @ dz[k] for k, face in self._faces)])

    def response(self, dx: Array, multipliers: Array) -> tuple[Array, list[Array]]:
        """dx with the changes of all values, and each ds, at fixed data. It is minus the adjoint of `sides`."""
        whole, changes, first = np.concatenate([dx, np.zeros(self.model.cost.size - dx.size)]), [], 0
        for k, (layer, at) in enumerate(self._pairs()):
            dz = None if layer.columns is None else layer.Z @ dx
            changes.append(
                self._curvatures[k] @ dz if dz is not None and k in self._curvatures else np.zeros(at.u.size)
            )
            if dz is not None and not layer.is_read:
                whole[layer.columns] = layer.totals(at.u * dz)
        for k, face in self._faces:
            changes[k] += face.T.T @ multipliers[first : first + face.e.size]
            first += face.e.size
        return whole, changes

    def newton_step(self, start: "Tangent") -> tuple[Array, list[Array]]:
        """dx and each ds, from its own point or from a later one on the same faces."""
        gaps = [at.z - at.p for at in start.stands]
        f, g = self.sides(np.where(counting(start.residual.size) < self.model.size, start.residual, 0.0), gaps)
        excess = np.concatenate([np.empty(0), *(start._excess[a.columns] for a in self.model.layers if a.is_read)])
        g[g.size - excess.size :] -= excess
        dx, multipliers, *_ = self.system.solve(f, g)
        return dx, self.response(dx, multipliers)[1]
