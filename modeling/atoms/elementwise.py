"""Entrywise atoms that are differentiable inside their domains."""

from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Function, RelativeEntropy, Separable, XExp, scalar
from ..arithmetic import multiply
from ..arrangement import broadcast_shape, spread
from ..cones import ExpCone, PowCone3D, RotatedSOC
from ..constraints import Constraint
from ..conversion import as_expression
from ..data import as_array
from ..expression import Call, Expression, Shape, Values
from ..labels import labels_of
from ..leaves import Constant, Variable
from ..nodes import Alias, Atom, Family, Piece, slope_of
from ..shapes import reshape, side_by_side
from .balls import squares_epigraph, squares_sublevel
from .base import Lifted, Sublevel, Summable
from .piecewise import Kink, unwrap_kink


def _smooth(weights: Array, width: int, p: Array, kind: type[scalar.Scalar]) -> Function:
    return Separable(weights.size, phi=kind(float(p[0]) if p.size and np.ptp(p) == 0 else p), weight=weights)


def _squares(weights: Array, width: int) -> Function:
    return Separable(weights.size, q=2 * weights)


class Elementwise(Atom):
    """sense · φ(x)."""

    kind: type[scalar.Scalar]

    def __init__(self, x: Expression, p: Array | float = 0.0) -> None:
        super().__init__(x.shape, x)
        self.x, self.p = x, p

    def numeric(self, *values: Array) -> Any:
        return self.sense * self.kind(self.p).value(values[0])

    def piece(self, value_of: Values) -> Piece:
        p = self.p.ravel() if isinstance(self.p, np.ndarray) else self.p
        return Piece(Family(_smooth, 1, (self.kind,)), self.x, (p,))


class _Exp(Elementwise):
    name, kind = "exp", scalar.Exp

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [ExpCone(self.x, 1.0, t)]


def exp(x: Any) -> Expression:
    """eˣ."""
    atom = _Exp(as_expression(x))
    atom.declare(1, nonneg=True, smooth=True)
    return atom


class _Log(Elementwise):
    name, kind, sense = "log", scalar.NegLog, -1

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [ExpCone(t, 1.0, self.x)]


def log(x: Any) -> Expression:
    """The natural logarithm, for x > 0."""
    atom = _Log(as_expression(x))
    atom.declare(1)
    return atom


def log1p(x: Any) -> Expression:
    """log(1 + x)."""
    x = as_expression(x)
    return Alias(Call("log1p", (x,)), log(1 + x), nonneg=x.nonneg, nonpos=x.nonpos)


class _Entr(Elementwise):
    name, kind, sense = "entr", scalar.Entropy, -1

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [ExpCone(t, self.x, 1.0)]


def entr(x: Any) -> Expression:
    """-x log x, for x ≥ 0."""
    atom = _Entr(as_expression(x))
    atom.declare(0)
    return atom


class _Logistic(Elementwise):
    name, kind = "logistic", scalar.Logistic

    def epigraph(self, value_of: Values) -> Lifted:
        t, share = Variable(self.shape), Variable(self.shape)
        return t, [ExpCone(-t, 1.0, 1 - share), ExpCone(self.x - t, 1.0, share)]


def logistic(x: Any) -> Expression:
    """log(1 + eˣ)."""
    atom = _Logistic(as_expression(x))
    atom.declare(1, nonneg=True, smooth=True)
    return atom


class _XExp(Elementwise):
    name, kind = "xexp", XExp

    def numeric(self, *values: Array) -> Any:
        return values[0] * np.exp(values[0])

    def epigraph(self, value_of: Values) -> Lifted:
        t, squares = Variable(self.shape), Variable(self.shape)
        x = self.x if self.x.is_affine() else Variable(self.shape)
        return t, [ExpCone(squares, x, t), square(x) <= squares, *([] if x is self.x else [self.x <= x])]

    def fault(self) -> str:
        return super().fault() if self.x.nonneg else f"xexp is convex only where {self.x} is known to be nonnegative"


def xexp(x: Any) -> Expression:
    """x eˣ, for an x that is known to be nonnegative."""
    atom = _XExp(x := as_expression(x))
    atom.declare(1, nonneg=x.nonneg, nonpos=x.nonpos)
    atom.convex &= x.nonneg or x.constant
    return atom


class _Huber(Atom):
    name = "huber"

    def numeric(self, *values: Array) -> Any:
        return scalar.Huber(values[1]).value(values[0])

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_smooth, 1, (scalar.Huber,)), self.args[0], (float(value_of(self.args[1]).item()),))

    def epigraph(self, value_of: Values) -> Lifted:
        (x, M), inner = self.args, Variable(self.shape)
        rest = Variable(self.shape)
        return square(inner) + 2 * reshape(M, ()) * Kink("abs", rest, -1.0, 1.0), [inner + rest == x]


def huber(x: Any, M: Any = 1) -> Expression:
    """x² for |x| ≤ M, and 2 M |x| - M² beyond."""
    x, M = as_expression(x), as_expression(M)
    if not (M.constant and M.size == 1 and M.nonneg):
        raise ValueError(f"The M of huber must be a nonnegative scalar constant, but it is {M}.")
    atom = _Huber(x.shape, x, M)
    atom.declare(slope_of(x), 0, nonneg=True, smooth=True)
    return atom


class _Power(Elementwise, Summable):
    name = "power"

    def __init__(self, x: Expression, p: Array | float, kind: type[scalar.Scalar], restricted: bool = False) -> None:
        super().__init__(x, p)
        self.kind, self.restricted = kind, restricted and x.is_affine() and not x.nonneg
        self.sense = -1 if np.all((p > 0) & (p < 1)) else 1
        slope = {scalar.AbsPower: slope_of(x), scalar.PosPower: 1, scalar.LowPower: -self.sense}[kind]
        self.declare(slope, nonneg=True, smooth=not (kind.half_line or self.restricted))
        self.is_whole = restricted and x.is_affine() and bool(np.all(p == np.round(p)))
        if self.is_whole and x.constant and not x.nonneg:  # data have no domain to stay in
            self.nonneg = bool(np.all(p % 2 == 0))
        self.is_square = kind is scalar.AbsPower and not isinstance(p, np.ndarray) and p == 2
        if self.is_square:
            self.name = "square"

    def call(self) -> Call:
        return Call(self.name, (self.x,) if self.is_square else (self.x, self.p))

    def numeric(self, *values: Array) -> Any:
        return values[0] ** self.p if self.is_whole else super().numeric(*values)

    def epigraph_of_sum(self, axis: Any, shape: Shape) -> Lifted | None:
        return squares_epigraph(self.x, axis, shape) if self.is_square else None

    def sublevel_of_sum(self, axis: Any, level: Array) -> Sublevel:
        return squares_sublevel(self.x, axis, level) if self.is_square else None

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_squares), self.x) if self.is_square else super().piece(value_of)

    def nonnegatives(self) -> list[Expression]:
        return [self.x] if self.restricted else []

    def epigraph(self, value_of: Values) -> Lifted:
        t, x, p = Variable(self.shape), self.x, self.p
        bounds: list[Constraint] = [x >= 0] if self.restricted else []
        if self.kind is scalar.PosPower and not (self.restricted or x.nonneg):
            x = Kink("pos", x, 0.0, 1.0)
        if np.all(p == 2):
            return t, [RotatedSOC(reshape(t, -1), 0.5, reshape(x, (1, -1))), *bounds]
        if np.all(p == 0.5):
            return t, [RotatedSOC(reshape(x, -1), 0.5, reshape(t, (1, -1)))]
        if np.all(p == -1):
            return t, [RotatedSOC(reshape(t, -1), reshape(x, -1), np.full((1, t.size), np.sqrt(2)))]
        if np.all(p > 1):
            return t, [PowCone3D(t, 1.0, x, 1 / p), *bounds]
        return t, [PowCone3D(x, 1.0, t, p) if self.sense < 0 else PowCone3D(t, x, 1.0, 1 / (1 - p))]


def _squared(x: Expression) -> Expression:
    whole = getattr(x, "squared", None)
    return _Power(x, 2.0, scalar.AbsPower) if whole is None else Alias(Call("square", (x,)), whole())


def power(x: Any, p: Any, max_denom: int | None = None, approx: bool = True) -> Expression:
    """xᵖ. As in CVXPY, the domain is x ≥ 0 unless p is 0 or a power of two.

    p may also be an array whose entries are all above 1, all between 0 and 1, or all negative. It is never rounded
    to a fraction. With `approx=False` every even power is defined for all x, as in CVXPY.
    """
    x = as_expression(x)
    if type(p) in (int, float) and p == 2 and unwrap_kink(x) is None:  # loops write many of these
        return _squared(x)
    if isinstance(x, Constant) and isinstance(p, Expression) and not p.constant:
        return x.value**p
    if isinstance(p, Expression) and not isinstance(p, Constant):
        raise ValueError(f"The exponent must be a number, not {p}. For aˣ write rv.exp(x * log(a)).")
    given, p = p, as_array(p.value if isinstance(p, Constant) else p, "The exponent")
    if p.ndim:
        x = spread(x, broadcast_shape(x, Constant(p)))
        if indexes := given.indexes if isinstance(given, Constant) else labels_of(given, p):
            x = Alias(Call("broadcast", (x, x.shape)), x)
            x.indexes = tuple(i._replace(axis=i.axis + x.ndim - p.ndim) for i in indexes)
    if not np.isfinite(p).all():
        raise ValueError("The exponent must be finite.")
    if p.size and np.ptp(p) == 0:
        p = float(p.flat[0])
        if p in (0, 1):
            return x if p else Constant(np.ones(x.shape))
    else:
        p = np.broadcast_to(p, x.shape)
    if np.all(p > 1):
        if (kink := unwrap_kink(x)) is not None:
            inner = -kink.args[0] if kink.name == "neg" else kink.args[0]
            body = _Power(inner, p, scalar.AbsPower if kink.name == "abs" else scalar.PosPower)
            return Alias(Call("power", (x, p)), body)
        if isinstance(p, float) and (np.log2(p).is_integer() or (not approx and p % 2 == 0)):
            return _squared(x) if p == 2 else _Power(x, p, scalar.AbsPower)
        return _Power(x, p, scalar.PosPower, restricted=True)
    if np.all(p < 0) or np.all((p > 0) & (p < 1)):
        return _Power(x, p, scalar.LowPower)
    raise ValueError("The exponents must be all above 1, all between 0 and 1, or all negative.")


def square(x: Any) -> Expression:
    """x²."""
    return power(x, 2)


def sqrt(x: Any) -> Expression:
    """√x, for x ≥ 0."""
    x = as_expression(x)
    return Alias(Call("sqrt", (x,)), power(x, 0.5))


def inv_pos(x: Any) -> Expression:
    """1 / x, for x > 0."""
    x = as_expression(x)
    return Alias(Call("inv_pos", (x,)), power(x, -1))


class _RelativeEntropy(Atom):
    name = "rel_entr"

    def numeric(self, *values: Array) -> Any:
        from scipy import special

        return special.rel_entr(*values)

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(RelativeEntropy, 2), side_by_side(*self.args))

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [ExpCone(-t, *self.args)]


def _pair(x: Any, y: Any) -> tuple[Expression, Expression]:
    x, y = as_expression(x), as_expression(y)
    shape = broadcast_shape(x, y)
    return spread(x, shape), spread(y, shape)


def rel_entr(x: Any, y: Any) -> Expression:
    """x log(x / y), for x, y ≥ 0."""
    data = as_expression(y)
    x, y = _pair(x, data)
    positive = isinstance(data, Constant) and data.size and data.data.min() > 0
    if positive or (x.constant and x.nonneg):  # a function of one argument, which has a gradient
        return Alias(Call("rel_entr", (x, y)), -entr(x) - multiply(x, log(y)))
    atom = _RelativeEntropy(x.shape, x, y)
    atom.declare(0, -1)
    return atom


def kl_div(x: Any, y: Any) -> Expression:
    """x log(x / y) - x + y, for x, y ≥ 0."""
    x, y = as_expression(x), as_expression(y)
    return Alias(Call("kl_div", _pair(x, y)), rel_entr(x, y) - x + y, nonneg=True)
