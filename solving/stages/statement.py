"""A model as it was written: what it is made of, and whether it keeps the curvature rules."""

import sys
from collections.abc import Sequence

from ...canonicalize.model import listing
from ...modeling.alignment import LabelCheck
from ...modeling.atoms.saddles import Extremum
from ...modeling.atoms.semiconvex import is_semiconvex
from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Parameter, Variable
from ...modeling.objectives import Maximize, Minimize, MinMax, Objective
from ...modeling.rules import require, require_convex_set
from ...modeling.tree import Tree
from ...operators.errors import ParameterError
from ...runtime.caching import cached_property


class Statement:
    """An objective with constraints. Its tree is walked once, when that is first needed."""

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self.objective, self.constraints, self._passed = objective, tuple(constraints), False

    @cached_property
    def tree(self) -> Tree:
        roots = [*self.objective.expressions(), *(c.expr for c in self.constraints)]
        tree = Tree(roots)
        bounds = [b for v in tree.of_kind(Variable) for b in v.bounds or () if isinstance(b, Expression)]
        return Tree([*bounds, *roots]) if bounds else tree

    @property
    def nodes(self) -> list[Expression]:
        return self.tree.nodes

    @cached_property
    def variables(self) -> list[Variable]:
        return sorted(self.tree.of_kind(Variable), key=lambda v: v.id)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return sorted(self.tree.of_kind(Parameter), key=lambda p: p.id)

    @cached_property
    def extrema(self) -> list[Extremum]:
        found = [node for node in self.tree.of_kind(Extremum) if node.is_implicit]
        local = {variable.id: atom for atom in found for variable in atom.over}
        if local and (shared := next((v for v in self.variables if v.id in local), None)) is not None:
            raise ValueError(f"The variable {shared} is local to {local[shared.id]}, so it cannot also stand outside.")
        return found

    def _renew_extrema(self) -> None:
        """Their arguments follow the parameters, so the tree may have to be walked again."""
        for atom in self.extrema:
            atom.renew()
        known = set(map(id, self.nodes))
        if any(id(atom.args[0]) not in known for atom in self.extrema):
            del self.tree
            vars(self).pop("variables", None)

    @cached_property
    def _check_labels(self) -> LabelCheck:
        return LabelCheck(self.objective, self.constraints, self.nodes)

    def require_convex(self, semiconvex: bool = False) -> None:
        objective = self.objective
        exempt = semiconvex and isinstance(objective, Minimize | Maximize) and not objective.is_dcp()
        if not isinstance(objective, MinMax) and not (exempt and is_semiconvex(objective.expr, objective.sense)):
            require(
                objective.expr,
                "convex" if objective.sense > 0 else "concave",
                f"The objective of {type(objective).__name__}",
            )
        for constraint in self.constraints:
            require_convex_set(constraint)

    def require_solvable(self) -> None:
        """The rules are checked once, and the parameters' values each time."""
        if not self._passed:
            self.require_convex(semiconvex=True)
            self._passed = True
        if missing := [parameter for parameter in self.parameters if parameter.data is None]:
            raise ParameterError(f"The parameter {listing(missing)} has no value. Set its .value before solving.")
        if "pandas" in sys.modules:  # only its data have labels
            self._check_labels()
        if self.extrema:
            self._renew_extrema()
