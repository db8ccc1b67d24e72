"""Batching: like records, such as those of a loop, become one term."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ..modeling.constraints import BOX
from ..modeling.nodes import Family
from ..operators.functions import Quadratic
from .affine import add_runs, concatenation, joined, merged
from .columns import NODES
from .finite import check_finite
from .model import Draft, Model, Record, Term

_SMALL_FORM = 100
"""A larger dense form is faster alone than as a block of a sparse one."""
_LONG = 500
"""Shorter records of single entries are sorted row by row later, which costs less than a term of their own."""


def batch(draft: Draft) -> Model:
    """The finished model, which holds only finite data."""
    model = replace(draft.model, terms=_with_one_form(_vectorised(draft.records)))
    check_finite(model)
    return model


def _vectorised(records: Sequence[Record]) -> list[Term]:
    """One term for all records of a family. Those that may be direct stay apart from those that cannot."""
    batches: dict[tuple[Family, int, bool], list[Record]] = {}
    for record in records:
        if record.family.width > 1:
            record = record._replace(affine=record.affine.coalesced())
        affine, is_told = record.affine, record.family.width > 1 or record.affine.size >= _LONG
        plain = is_told and affine.plain and affine.cols.max() < NODES
        batches.setdefault((record.family, record.side, bool(plain)), []).append(record)
    terms = []
    for (family, side, _), alike in batches.items():
        rows = [record.affine.size for record in alike]
        groups = [size // family.width for size in rows]
        weights, join = joined([record.weights for record in alike], groups), merged if family is BOX else joined
        parameters = (join(column, groups) for column in zip(*(record.parameters for record in alike), strict=True))
        function = family.build(weights, family.width, *parameters, *family.options)
        slots, places = np.arange(sum(rows)), accumulate(rows, initial=0)
        add_runs(slots, [record.slot - place for record, place in zip(alike, places, strict=False)], rows)
        terms.append(Term(function, concatenation([record.affine for record in alike]).coalesced(), slots, side))
    return terms


def _with_one_form(terms: list[Term]) -> list[Term]:
    """Small quadratic forms become the blocks of one."""
    others: list[Term] = []
    batches: dict[tuple[int, bool], list[tuple[Term, Quadratic]]] = {}
    for term in terms:
        if isinstance(f := term.function, Quadratic) and f.size <= _SMALL_FORM:
            batches.setdefault((term.side, term.affine.plain), []).append((term, f))
        else:
            others.append(term)
    for (side, _), alike in batches.items():
        own, forms = zip(*alike, strict=True)
        affine, slots = concatenation([term.affine for term in own]), np.concatenate([term.slots for term in own])
        others.append(Term(Quadratic.of_blocks(forms), affine.coalesced(), slots, side) if own[1:] else own[0])
    return sorted(others, key=lambda term: term.slots[0])
