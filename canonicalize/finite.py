"""Refusing a model with NaN or infinite data, by the name of the term that holds them."""

import numpy as np

from .model import Model, Sources, Term


def check_finite(model: Model) -> None:
    for term in model.terms:
        _check_term(term, model.sources)
    for left, right, source in model.products:
        if not all(np.isfinite(side.vals).all() and np.isfinite(side.offset).all() for side in (left, right)):
            raise ValueError(f"{source} has NaN or infinite data.")


def _check_term(term: Term, sources: Sources) -> None:
    affine, f = term.affine, term.function
    if not (np.isfinite(affine.offset).all() and (affine.has_ones or np.isfinite(affine.vals).all())):
        offset = affine.offsets()
        bad = ~np.isfinite(offset)
        if f.is_indicator and f.width == 1:  # an infinite bound on the open side is no bound
            bad &= ~np.where(offset < 0, getattr(f, "lower", 0) == -np.inf, getattr(f, "upper", 0) == np.inf)
            bad |= np.isnan(offset)
        bad[affine.rows[~np.isfinite(affine.vals)]] = True
        if bad.any():
            raise ValueError(f"{sources.of(term.slots[bad])[0]} has NaN or infinite data.")
    if not (f.is_indicator or all(np.isfinite(weights).all() for weights in f.data_sizes()[1])):
        raise ValueError(f"{sources.of(term.slots)[0]} has a NaN or infinite weight.")
