"""The expression that stands in trees for a complex, diagonal or sparse variable or parameter."""

import numpy as np

from .arrangement import Concatenation, Gather
from .complex.parts import Complex, of_pairs
from .expression import Call, Expression
from .leaves import Constant, Named
from .nodes import Alias
from .packing import ZERO


def unpacked(leaf: Named) -> Expression:
    """It is made once, so that all uses share it."""
    if "_unpacked" not in vars(leaf):
        vars(leaf)["_unpacked"] = _built(leaf)
    return vars(leaf)["_unpacked"]


def _built(leaf: Named) -> Expression:
    packing, entries, written = leaf.packing, leaf.entries, Call("leaf", (leaf,))
    assert packing is not None
    if packing.is_whole:
        return of_pairs(written, Alias(written, entries, (*leaf.shape, 2)))
    pool = Concatenation([entries, -entries, Constant(0.0)] if packing.hermitian else [entries, Constant(0.0)])
    places = packing.places.copy()
    places[..., 1] += np.where(np.less(packing.signs, 0), entries.size, 0)
    places[packing.places == ZERO] = pool.size - 1
    re, im = (Gather(pool, places[..., k], written) for k in (0, 1))
    return Complex(written, None if leaf.is_imag() else re, im) if packing.is_complex else re
