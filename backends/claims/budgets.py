"""A budget as the challenge sees it: a function of single entries, and one more row for each total."""

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array
from ...operators.functions import Budget
from ...operators.linear import LinearMap, Sparse
from .terms import Terms


def budget_rows(
    terms: Terms, v: Array, s: Array, near: Array, allowance: float
) -> list[tuple[LinearMap, Array, Array]]:
    """The map to the totals of each budget in B, with their curvatures as they fall and as they rise."""
    found: list[tuple[LinearMap, Array, Array]] = []
    n = terms.problem.size
    for block in terms.problem.B:
        if isinstance(f := block.operator, Budget):
            at = block.where
            totals = sp.csr_array((f.a, np.arange(n)[at], f.starts), (f.lower.size, n))
            found.append((Sparse(totals), *f.stiffness_of_totals(v[at], s[at], near[at], allowance)))
    return found
