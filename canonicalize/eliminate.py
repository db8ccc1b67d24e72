"""Leaving out a variable that an equality defines, as in r == A @ x - b."""

from dataclasses import replace

import numpy as np

from ..modeling.constraints import BOX
from ..operators.arrays import Indices
from .affine import Affine, add_runs
from .model import Definition, Draft, Record

MOST_EQUALITIES = 64


def eliminate(draft: Draft) -> Draft:
    """Substitute each variable that stands in one equality and otherwise in one term without a domain.

    The term then reads the equality's other side, so no entries are added. Games, variational
    inequalities and models that use the chain rule stay as they are.
    """
    model, records, variables = draft
    if model.products or not model.is_optimization:
        return draft
    equalities = [k for k, r in enumerate(records) if _is_equality(r) and not r.affine.plain]
    sizes = {records[k].affine.size for k in equalities}
    candidates = [v for v in variables if v.stop - v.start in sizes and not model.linear[v].any()]
    if not candidates or len(equalities) > MOST_EQUALITIES or len(candidates) > 4 * MOST_EQUALITIES:
        return draft
    affines = [*(record.affine for record in records), *(inner for _, inner in model.columns.links)]
    cols = np.concatenate([affine.cols for affine in affines])
    add_runs(users := np.zeros(cols.size, dtype=int), range(len(affines)), [affine.cols.size for affine in affines])

    found: dict[int, tuple[int, Definition]] = {}
    for variable in candidates:
        own = np.flatnonzero(np.bincount(users[(cols >= variable.start) & (cols < variable.stop)])).tolist()
        if len(own) != 2 or own[1] >= len(records):
            continue
        equality, user = own if own[0] in equalities else own[::-1]
        if equality in equalities and _reads_only(records[user], variable):
            definition = _solved_for(variable, records[equality], records[user])
            # Of two variables in one equality, the one with the separable term goes.
            if definition and (equality not in found or records[user].family.width == 1):
                found[equality] = user, definition
    records = list(records)
    for user, definition in found.values():
        before = records[user].affine
        after = definition.value.taken(before.cols - definition.columns.start).scaled(np.asarray(before.vals))
        records[user] = records[user]._replace(affine=after.shifted(after.offset + before.offset))
    model = replace(model, definitions=[definition for _, definition in found.values()])
    return Draft(model, [record for k, record in enumerate(records) if k not in found], variables)


def _is_equality(record: Record) -> bool:
    return record.family is BOX and all(isinstance(end, float) and end == 0 for end in record.parameters)


def _reads_only(record: Record, variable: slice) -> bool:
    affine = record.affine
    if not affine.plain or affine.cols.min() < variable.start or affine.cols.max() >= variable.stop:
        return False
    family, groups = record.family, affine.size // record.family.width
    parameters = (np.broadcast_to(p, groups).astype(float) for p in record.parameters)
    return family.build(np.ones(groups), family.width, *parameters, *family.options).domain() is None


def _solved_for(variable: slice, equality: Record, user: Record) -> Definition | None:
    affine = equality.affine.coalesced()
    inside = (affine.cols >= variable.start) & (affine.cols < variable.stop)
    order = np.argsort(affine.cols[inside], kind="stable")
    rows: Indices = affine.rows[inside][order]
    counted = np.arange(variable.start, variable.stop)
    if not np.array_equal(affine.cols[inside][order], counted) or np.unique(rows).size != affine.size:
        return None
    if rows.size != affine.size:
        return None
    coefficients = affine.vals[inside][order]
    rest: Affine = affine.where(np.flatnonzero(~inside)).shifted(affine.offset)
    return Definition(variable, rest.taken(rows).scaled(-1 / coefficients), equality.slot + rows, coefficients, user)
