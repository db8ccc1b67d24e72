"""Atoms of arrays with many axes, and of matrices on a product of spaces. They take real and complex arguments."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrangement import Gather, positions
from ..complex import convex, linear, products
from ..complex.parts import of_parts, parts
from ..cones import require_square
from ..conversion import as_operand
from ..expression import Call, Expression


def _named(written: Call, body: Expression) -> Expression:
    return of_parts(written, *parts(body))


def _picked(written: Call, x: Expression, places: Any) -> Expression:
    """The entries of x at these row-major positions."""
    re, im = (None if part is None else Gather(part, np.asarray(places), Call("picked", (part,))) for part in parts(x))
    return of_parts(written, re, im)


def permute_dims(x: Any, axes: Sequence[int]) -> Expression:
    """x with its axes in the given order."""
    return linear.transpose(x, axes)


def swapaxes(x: Any, axis1: int, axis2: int) -> Expression:
    """x with two axes exchanged."""
    x = as_operand(x)
    return _picked(Call("swapaxes", (x, axis1, axis2)), x, positions(x.shape).swapaxes(axis1, axis2))


def moveaxis(x: Any, source: Any, destination: Any) -> Expression:
    """x with some axes moved to new places."""
    x = as_operand(x)
    return _picked(Call("moveaxis", (x, source, destination)), x, np.moveaxis(positions(x.shape), source, destination))


def _subsystems(name: str, X: Expression, dims: Sequence[int], axis: int) -> Any:
    """The positions of X with an axis for each subsystem of its rows, and then of its columns."""
    require_square(X, name)
    if math.prod(dims) != X.shape[0] or not -len(dims) <= axis < len(dims):
        raise ValueError(f"{name} needs dims whose product is {X.shape[0]} and one's index, not {dims} and {axis}.")
    return positions((*dims, *dims))


def partial_trace(X: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """The trace over the factor `axis` of a matrix on a tensor product of spaces with the dimensions `dims`."""
    X = as_operand(X)
    places, written = _subsystems("partial_trace", X, dims, axis), Call("partial_trace", (X, tuple(dims), axis))
    first, side = axis % len(dims), X.shape[0] // dims[axis]
    diagonal = np.diagonal(places, 0, first, first + len(dims)).reshape(side, side, dims[axis])
    return _named(written, linear.sum(_picked(written, X, diagonal), axis=2))


def partial_transpose(X: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """The transpose in the factor `axis` of such a matrix."""
    X = as_operand(X)
    places, first = _subsystems("partial_transpose", X, dims, axis), axis % len(dims)
    written = Call("partial_transpose", (X, tuple(dims), axis))
    return _picked(written, X, places.swapaxes(first, first + len(dims)).reshape(X.shape))


def quantum_cond_entr(rho: Any, dims: Sequence[int], sys: int = 0, quad_approx: tuple[int, int] = (3, 3)) -> Expression:
    """The entropy of the part `sys` of a state of two parts, given the other. It is made of `quantum_rel_entr`."""
    if len(dims) != 2 or sys not in (0, 1):
        raise ValueError(f"quantum_cond_entr needs two dims, and sys 0 or 1, not {dims} and {sys}.")
    factors = np.eye(dims[sys]), partial_trace(rho, dims, sys)
    return -convex.quantum_rel_entr(rho, products.kron(*factors[:: 1 - 2 * sys]), quad_approx)


def _reduced(x: Expression, letters: str, kept: str) -> Expression:
    """x with the axes `kept`, in that order: a repeated letter takes a diagonal, and any other is summed over."""
    summed = "".join(dict.fromkeys(letter for letter in letters if letter not in kept))
    if kept + summed != letters:
        x = _picked(
            Call("einsum", (f"{letters}->{kept}{summed}", x)),
            x,
            np.einsum(f"{letters}->{kept}{summed}", positions(x.shape)),
        )
    return linear.sum(x, axis=tuple(range(len(kept), x.ndim))) if summed else x


def _contracted(first: tuple[Expression, str], second: tuple[Expression, str], needed: str) -> tuple[Expression, str]:
    """Two operands as one, by a product of stacks of matrices."""
    sides = dict(zip(first[1] + second[1], first[0].shape + second[0].shape, strict=True))

    def letters(*where: bool) -> str:
        return "".join(k for k in sides if (k in first[1], k in second[1], k in needed) == where)

    def matrices(operand: tuple[Expression, str], *groups: str) -> Expression:
        shape = [math.prod(sides[k] for k in group) for group in groups]
        return linear.reshaped(_reduced(*operand, "".join(groups)), shape if groups[0] else shape[1:])

    stack, inner = letters(True, True, True), letters(True, True, False)
    rows, columns = letters(True, False, True), letters(False, True, True)
    product = products.matmul if inner else products.multiply
    whole = product(matrices(first, stack, rows, inner), matrices(second, stack, inner, columns))
    return linear.reshaped(whole, [sides[k] for k in stack + rows + columns]), stack + rows + columns


def _spelled_out(subscripts: str, operands: list[Expression]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with letters of their own for an ellipsis."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    np.einsum(subscripts, *(np.zeros([min(n, 1) for n in x.shape]) for x in operands))  # NumPy checks the grammar
    spare, words = "".join(k for k in map(chr, range(ord("A"), ord("Z") + 1)) if k not in subscripts), inputs.split(",")
    counts = [x.ndim - len(word.replace("...", "")) for word, x in zip(words, operands, strict=True)]
    output = output if arrow else "..." + "".join(sorted(k for k in inputs if k.isalpha() and inputs.count(k) == 1))
    words = [word.replace("...", spare[:count][::-1]) for word, count in zip(words, counts, strict=True)]
    return words, output.replace("...", spare[: max(counts)][::-1])


def einsum(subscripts: str, *operands: Any, optimize: Any = "greedy") -> Expression:
    """A sum of products, as `np.einsum`, in which one operand holds variables."""
    items = [as_operand(operand) for operand in operands]
    words, output = _spelled_out(subscripts, items)
    sides: dict[str, int] = {}
    for letter, n in (pair for word, x in zip(words, items, strict=True) for pair in zip(word, x.shape, strict=True)):
        if 1 not in (n, sides.setdefault(letter, n)) and n != sides[letter]:
            raise ValueError(f"In einsum({subscripts!r}), the index {letter} has the lengths {sides[letter]} and {n}.")
        sides[letter] = sides[letter] if n == 1 else n
    pending = [(linear.broadcast_to(x, [sides[k] for k in w]), w) for w, x in zip(words, items, strict=True)]
    while len(pending) > 1:
        i, j, needed = min(_pairings(pending, output), key=lambda found: _work(pending, sides, *found))
        pending = [
            *(pair for k, pair in enumerate(pending) if k not in (i, j)),
            _contracted(pending[i], pending[j], needed),
        ]
    return _named(Call("einsum", (subscripts, *items)), _reduced(*pending[0], output))


def _pairings(pending: list[tuple[Expression, str]], output: str) -> list[tuple[int, int, str]]:
    """Each two operands, with the letters that the others and the result need."""
    pairs = [(i, j) for j in range(len(pending)) for i in range(j)]
    return [(i, j, output + "".join(w for k, (_, w) in enumerate(pending) if k not in (i, j))) for i, j in pairs]


def _work(pending: list[tuple[Expression, str]], sides: dict[str, int], i: int, j: int, needed: str) -> int:
    return math.prod(sides[k] for k in set(pending[i][1] + pending[j][1]))
