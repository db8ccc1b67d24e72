"""The constraints that hold without being written: the attributes of variables, and the domains of atoms."""

import numpy as np

from .atoms.elementwise import Elementwise
from .cones import PSD
from .constraints import Box, Constraint
from .expression import Expression
from .leaves import Variable
from .nodes import Atom
from .tree import walk

_NONNEGATIVE = {"geo_mean": (0,), "perspective": (0,), "quad_over_lin": (1,), "rel_entr": (0, 1)}
_SEMIDEFINITE = {
    "log_det": (0,),
    "matrix_frac": (1,),
    "quantum_rel_entr": (0, 1),
    "tr_inv": (0,),
    "von_neumann_entr": (0,),
}
"""The places of the arguments that must be so, by the atom's name."""


def implied(variable: Variable) -> list[Constraint]:
    """What its signs, bounds and definiteness say."""
    found: list[Constraint] = []
    if np.any(variable.lower > -np.inf) or np.any(variable.upper < np.inf):
        ends = (np.ravel(end) if np.ndim(end) else float(end) for end in (variable.lower, variable.upper))
        found.append(Box(variable, *ends))
    lower, upper = variable.bounds or (None, None)
    found += [variable >= lower] if isinstance(lower, Expression) else []
    found += [variable <= upper] if isinstance(upper, Expression) else []
    matrix = variable if variable.owner is None else variable.owner
    found += [PSD(matrix if matrix.PSD else -matrix)] if matrix.PSD or matrix.NSD else []
    return found


def as_written(variable: Variable) -> list[Constraint]:
    """The same as a user would write it."""
    found = [constraint for constraint in implied(variable) if type(constraint) is not Box]
    found += [variable >= variable.lower] if np.any(variable.lower > -np.inf) else []
    return found + ([variable <= variable.upper] if np.any(variable.upper < np.inf) else [])


def _of_atom(atom: Atom) -> list[Constraint]:
    if atom.is_implicit:
        raise ValueError(f"The domain of {atom} has no form without its inner variables.")
    positive = [*atom.nonnegatives(), *(atom.args[k] for k in _NONNEGATIVE.get(atom.name, ()))]
    if (isinstance(atom, Elementwise) and atom.kind.half_line) or (atom.name == "pnorm" and atom.sense < 0):
        positive.append(atom.args[0])
    cones = [PSD(X) for k in _SEMIDEFINITE.get(atom.name, ()) if not (X := atom.args[k]).constant]
    return [*(x >= 0 for x in positive if not x.constant), *cones, *getattr(atom, "constraints", ())]


def domain(root: Expression) -> list[Constraint]:
    """Constraints for the closure of the set on which the expression is finite."""
    found: list[Constraint] = []
    for node in walk([root]):
        if isinstance(node, Variable):
            found += as_written(node)
        elif isinstance(node, Atom) and not node.constant:
            found += _of_atom(node)
    return found
