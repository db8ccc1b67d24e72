"""Batching: like records, such as those of a loop, become one term."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..modeling.nodes import Family
from ..operators.functions import Quadratic
from .affine import concatenation, joined
from .columns import NODES
from .finite import check_finite
from .model import Draft, Model, Record, Term

_SMALL_FORM = 100
"""A larger dense form is faster alone than as a block of a sparse one."""


def batch(draft: Draft) -> Model:
    """The finished model, which holds only finite data."""
    model = replace(draft.model, terms=_with_one_form(_vectorised(draft.records)))
    check_finite(model)
    return model


def _vectorised(records: Sequence[Record]) -> list[Term]:
    """One term for all records of a family. Groups that may be direct stay apart from those that cannot."""
    batches: dict[tuple[Family, int, bool], list[Record]] = {}
    for record in records:
        plain = False
        if record.family.width > 1:
            record = record._replace(affine=record.affine.coalesced())
            plain = record.affine.plain and record.affine.cols.max() < NODES
        batches.setdefault((record.family, record.side, bool(plain)), []).append(record)
    terms = []
    for (family, side, _), alike in batches.items():
        rows = np.array([record.affine.size for record in alike])
        groups = rows // family.width
        weights = joined([record.weights for record in alike], groups)
        parameters = (joined(column, groups) for column in zip(*(record.parameters for record in alike), strict=True))
        function = family.build(weights, family.width, *parameters, *family.options)
        firsts = np.array([record.slot for record in alike])
        slots = np.arange(rows.sum()) + np.repeat(firsts - np.cumsum(rows) + rows, rows)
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
