"""Bounds on atoms in curves of single rows and second-order cones, where their epigraphs have other cones."""

import numpy as np

from ...modeling import atoms
from ...modeling.arithmetic import multiply
from ...modeling.atoms.base import Lifted, Reduction
from ...modeling.cones import RotatedSOC
from ...modeling.constraints import Constraint
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom
from ...modeling.shapes import hstack, reshape


def respelt(atom: Atom) -> Lifted | None:
    """As `epigraph`; None if that one is to be taken."""
    if atom.name == "rel_entr" and atom.args[1].constant:
        x, y = atom.args
        return -atoms.entr(x) - multiply(atoms.log(y), x), []
    if isinstance(atom, Reduction) and atom.name == "log_sum_exp":
        bound, column = atom.bound()
        return bound, [atoms.sum(atoms.exp(atom.rows() - column), axis=1) <= 1]
    if isinstance(atom, Reduction) and atom.name == "geo_mean" and not atom.numbers and atom.width > 1:
        return _mean_by_halves(atom)
    return None


def _mean_by_halves(atom: Reduction) -> Lifted:
    """A tree of rotated cones. The mean itself fills its leaves up to a power of two."""
    (bound, column), width = atom.bound(), 1 << (atom.width - 1).bit_length()
    level = hstack([atom.rows(), *[column] * (width - atom.width)])
    cones: list[Constraint] = []
    while width := width // 2:
        means = Variable((atom.size, width)) if width > 1 else column
        y, z = reshape(level[:, :width], -1), reshape(level[:, width:], -1)
        cones.append(RotatedSOC(y, z, np.sqrt(2) * reshape(means, (1, -1))))
        level = means
    return bound, cones
