"""What a Newton step would take, known before anything is factored."""

import numpy as np

from .....operators.systems.prices import BLOCKED, CALL
from .....operators.systems.sparse import analyse
from .kkt import Layout
from .program import ConeProgram
from .semidefinite import Semidefinite
from .standard import StandardForm

_SOLVES = 9
"""Those of one step, with its correctors and their refinement."""
_ROW_WORK = 2500
"""The arithmetic on vectors, for each row."""
_SCALING_WORK = 50
"""That on a semidefinite cone, over the cube of its order."""
_OVERHEAD = 400 * CALL
_BYTES_PER_ENTRY = 64
"""Values, indices and their temporary copies, for one entry of the Newton matrix."""
_LARGEST_PATTERN = 5e6
"""A Schur complement with more entries than this is taken to be dense, and its pattern is not built."""


def step_cost(program: ConeProgram, most_work: float = np.inf) -> tuple[float, float]:
    """The work of one Newton step, and the bytes needed to factor its matrix. It costs one analysis."""
    form = StandardForm(program, equilibrated=False)
    semidefinite = [block for _, block in form.blocks if isinstance(block, Semidefinite)]
    work = _OVERHEAD + _ROW_WORK * (form.b.size + form.q.size) + 8.0 * _SOLVES * (form.A.nnz + form.P.nnz)
    work += sum(block.schur.cost + _SCALING_WORK * block.size * block.shape[1] for block in semidefinite)
    if (entries := sum(block.schur.entry_count for block in semidefinite)) > _LARGEST_PATTERN:
        order = float(form.q.size + form.equalities.stop)
        return work + BLOCKED * order**3 / 4 + 30 * order**2, _BYTES_PER_ENTRY * entries + 32 * order**2
    layout = Layout(form)
    if (found := analyse(layout.signs.size, layout.rows, layout.columns, None, most_work, most_work)) is None:
        return np.inf, 0.0
    return work + found.factor_work + _SOLVES * found.solve_work, _BYTES_PER_ENTRY * layout.rows.size + 2 * found.bytes
