"""The value of an expression at a solution that lies just outside the domain of an atom."""

from typing import Any

import numpy as np

from .expression import Expression
from .nodes import Atom
from .tree import as_dense, walk


def nearest_value(root: Expression) -> float:
    """That of a scalar, with the arguments of atoms on a half line moved inside by no more than they are outside."""
    known: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            values = [known[id(arg)] for arg in node.args]
            value = node.evaluate(values)
            if isinstance(node, Atom) and not np.isfinite(value).all():
                values = [as_dense(v) for v in values]
                if len(values) == 1:
                    value = np.where(np.isfinite(value), value, node.evaluate([np.maximum(values[0], 0.0)]))
                # On the edge x log(x / y) is infinite, so what is left is mirrored instead.
                mirrored = node.evaluate([np.maximum(np.abs(v), 1e-300) for v in values])
                value = np.where(np.isfinite(value), value, mirrored) if node.name != "log_det" else value
            known[id(node)] = value
    return float(np.ravel(as_dense(known[id(root)]))[0])
