"""Sorting terms by what they compute: which are functions of entries of x, and which of a linear map."""

from dataclasses import fields, replace

import numpy as np

from ..operators.arrays import Indices, Mask, Numbers
from ..operators.functions import Separable, moved
from ..operators.functions.separable import nonzero
from .affine import Affine, ones
from .columns import NODES, Layout
from .model import Classified, Term

_PARAMETERS = [field.name for field in fields(Separable)]


def compact(numbers: Numbers) -> Numbers:
    """One number, if the array holds no other."""
    if not (isinstance(numbers, np.ndarray) and numbers.size) or (first := numbers[0]) != numbers[-1]:
        return numbers
    return float(first) if numbers.strides == (0,) or (numbers == first).all() else numbers


def compacted(f: Separable) -> Separable:
    arrays = ((name, compact(value)) for name in _PARAMETERS if isinstance(value := getattr(f, name), np.ndarray))
    numbers = {name: value for name, value in arrays if isinstance(value, float)}
    return replace(f, **numbers) if numbers else f  # type: ignore[arg-type]


def both(first: Mask | bool, second: Mask | bool) -> Mask | bool:
    """first & second. NumPy is slow to combine a mask with a single truth value."""
    if not isinstance(first, np.ndarray):
        return second if first else False
    return first & second if isinstance(second, np.ndarray) else both(second, first)


def busy(f: Separable) -> Mask | bool:
    """The entries where it is not `inert`."""
    idle: Mask | bool = f.phi is None
    for own, neutral in ((f.lower, -np.inf), (f.upper, np.inf), (f.q, 0.0), (f.left, f.right), (f.c, 0.0)):
        if not nonzero(idle := both(idle, own == neutral)):
            return True
    return np.logical_not(idle)


def part(term: Term, kept: Mask | bool) -> Term | None:
    """Some rows of a separable term."""
    if not nonzero(kept):
        return None
    if not isinstance(kept, np.ndarray) or kept.all():
        return term
    assert isinstance(term.function, Separable)
    rows = np.flatnonzero(kept)
    unit = term.unit[rows] if isinstance(term.unit, np.ndarray) else term.unit
    return Term(term.function.take(rows), term.affine.taken(rows), term.slots[rows], term.side, unit, term.direct)


def distinct(cols: Indices) -> bool:
    """Whether no column repeats."""
    return bool((cols[1:] > cols[:-1]).all() or np.bincount(cols).max() == 1)


def classify(terms: list[Term], layout: Layout) -> Classified:
    """Find, row by row, the terms that are functions of entries of x, however they were spelt."""
    done: list[Term] = []
    constant = 0.0
    for term in terms:
        if isinstance(term.function, Separable):
            constant += _separable(term, layout, done)
        else:
            done.append(_whole(term, layout))
    return Classified(layout, done, constant)


def _direct(term: Term, layout: Layout) -> Affine:
    return Affine(term.affine.size, None, layout.place(term.affine.cols), ones(term.affine.size))


def _separable(term: Term, layout: Layout, done: list[Term]) -> float:
    """Split the term row by row, and return the value of the rows that hold no unknown."""
    assert isinstance(term.function, Separable)
    affine, f = term.affine, compacted(term.function)
    offset = compact(affine.offset)
    f = f.composed(1.0, offset) if nonzero(offset) else f
    constant, used = f.constant, busy(f)
    single: Mask | bool = affine.plain and bool(affine.cols.max() < NODES)
    if not single:
        starts, affine = affine.by_rows()
        counts = starts[1:] - starts[:-1]
        if (single := counts == 1).any():
            single[single] = affine.cols[starts[:-1][single]] < NODES
        if not counts.all():
            # An empty row that cannot hold stays, for a certificate to find.
            lower, upper = f.limits
            empty = (counts == 0) & (lower <= 0) & (upper >= 0)
            constant += float(f.take(np.flatnonzero(empty)).values(np.zeros(empty.sum())).sum())
            used = both(used, ~empty)
    term = Term(replace(f, constant=0.0) if f.constant else f, affine.shifted(0.0), term.slots, term.side)
    if (bounds := part(term, both(single, used))) is not None:
        own, unit = bounds.function, compact(bounds.affine.vals)
        assert isinstance(own, Separable)
        own = compacted(own.composed(unit) if nonzero(unit != 1) else own)
        done.append(Term(own, _direct(bounds, layout), bounds.slots, term.side, unit, direct=True))
    if (rest := part(term, both(np.logical_not(single), used))) is not None:
        done.append(rest)
    return constant


def _whole(term: Term, layout: Layout) -> Term:
    affine, f = term.affine, term.function
    offset = compact(affine.offset)
    if affine.plain and affine.cols.max() < NODES and distinct(affine.cols):
        sizes = compact(np.abs(unit := compact(affine.vals)))
        if not isinstance(sizes, np.ndarray) or (sizes.reshape(-1, f.width) == sizes[:: f.width, None]).all():
            own = f.rescaled(np.abs(affine.vals)) if nonzero(sizes != 1) else f
            own = moved(own, compact(unit / sizes), offset / sizes)
            return Term(own, _direct(term, layout), term.slots, term.side, unit, True)
    return replace(term, function=moved(f, 1.0, offset), affine=affine.shifted(0.0))
