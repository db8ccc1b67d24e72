"""The regularised matrix [[P + δ, Aᵀ], [A, −H − δ]] that every Newton step solves with."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import triu

from .....operators.arrays import Array, Indices
from .....operators.systems.sparse import Factorization, Structure, analyse
from .block import ExplicitBlock
from .semidefinite import Semidefinite
from .standard import StandardForm

_CONE_SHARE = 1e-6
"""The share of the equalities' δ given to other rows, whose H is positive definite already."""


class Layout:
    """The matrix's pattern, over x, the explicit blocks' multipliers and their auxiliary unknowns."""

    def __init__(self, form: StandardForm) -> None:
        n = form.q.size
        explicit = np.zeros(form.b.size, dtype=bool)
        for rows, block in form.blocks:
            explicit[rows] = isinstance(block, ExplicitBlock)
        self.explicit = np.flatnonzero(explicit)
        P, A = triu(form.P, format="coo"), form.A[self.explicit].tocoo()
        self.constants = np.concatenate([P.data, A.data])

        patterns: list[tuple[Indices, Indices]] = [(P.row, P.col), (n + A.row, A.col)]
        signs = [np.ones(n), -np.ones(self.explicit.size)]
        start, size = n, n + self.explicit.size
        for _, block in form.blocks:
            i, j = block.pattern()
            if isinstance(block, ExplicitBlock):
                signs.append(block.auxiliary_signs())
                unknowns = np.r_[start : start + block.size, size : size + signs[-1].size]
                i, j = unknowns[i], unknowns[j]
                start, size = start + block.size, size + signs[-1].size
            patterns.append((i, j))
        patterns.append((np.arange(start), np.arange(start)))
        self.rows, self.columns = (np.concatenate(part, dtype=np.int64) for part in zip(*patterns, strict=True))
        self.signs = np.concatenate(signs)


class KKT:
    """What the matrices of all steps share."""

    def __init__(self, form: StandardForm) -> None:
        layout = Layout(form)
        self.form, self.explicit, self.constants = form, layout.explicit, layout.constants
        analysis = analyse(layout.signs.size, layout.rows, layout.columns)
        assert analysis is not None
        self.structure = Structure(analysis, layout.rows, layout.columns, layout.signs)
        self.eliminated = [
            (rows, block, form.A[rows]) for rows, block in form.blocks if isinstance(block, Semidefinite)
        ]

    def entries(self) -> list[Array]:
        """The entries for the blocks' present scaling, without regularisation."""
        return [self.constants, *(block.entries() for _, block in self.form.blocks)]

    def factor(self, entries: list[Array], primal: float, dual: float) -> "FactoredKKT":
        """Factor with δ = `primal` for x and δ = `dual` for the equalities."""
        shifts = np.full(self.explicit.size, -_CONE_SHARE * dual)
        shifts[self.form.equalities] = -dual
        factorization = Factorization(self.structure)
        factorization.factor([*entries, np.full(self.form.q.size, primal), shifts])
        return FactoredKKT(self, factorization)


@dataclass(frozen=True)
class FactoredKKT:
    """The matrix of one step."""

    kkt: KKT
    factorization: Factorization

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        """Solve P u + Aᵀv = f and A u − H v = g, up to the regularisation."""
        kkt = self.kkt
        for rows, block, A in kkt.eliminated:
            if g[rows].any():
                f = f + A.T @ block.apply_inverse(g[rows])
        solution = self.factorization.solve(f, g[kkt.explicit])
        u, v = solution[: f.size], np.empty(g.size)
        v[kkt.explicit] = solution[f.size : f.size + kkt.explicit.size]
        for rows, block, A in kkt.eliminated:
            v[rows] = block.apply_inverse(A @ u - g[rows])
        return u, v
