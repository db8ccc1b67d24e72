"""Our problems as CVXPY's."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap

from ...modeling.arithmetic import Add
from ...modeling.arrangement import Gather
from ...modeling.complex.parts import Complex
from ...modeling.constraints import Box, Constraint
from ...modeling.conversion import as_operand
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Named, Parameter, Variable
from ...modeling.nodes import Alias, Atom, Linear
from ...modeling.objectives import MinMax, VariationalInequality
from ...modeling.tree import Evaluator, walk, written_args
from ...solving.problem import Problem
from .spelling import SPELLINGS, gathered, interleaved, is_spelled, operand, shaped, spread

# CVXPY recurses through its trees, several frames to a level, and visits a shared node once for each use.
_DEEPEST, _LARGEST_SHARED = 40, 500


class Exporter:
    """Writes one model in CVXPY.

    Attributes:
        leaves: CVXPY's variable or parameter for each of ours, by id.
    """

    def __init__(self) -> None:
        self.leaves: dict[int, Any] = {}
        self._value_of = Evaluator()
        self._extra: list[Any] = []
        self._made: dict[int, Any] = {}
        self._extent: dict[int, tuple[int, int]] = {}
        """The depth of CVXPY's tree for each node, and the number of nodes in it."""
        self._uses: Counter[int] = Counter()
        self._live: dict[int, tuple[Expression, bool]] = {}
        """Whether each node holds a parameter or a variable. Keeping the node keeps its id unique."""

    def problem(self, goal: Expression, sense: int, constraints: Sequence[Constraint]) -> Any:
        """Minimise `sense * goal`. The given constraints come first and in order."""
        self._survey([goal, *(constraint.expr for constraint in constraints)])
        objective = (cp.Minimize if sense > 0 else cp.Maximize)(shaped(self._expression(goal), ()))
        return cp.Problem(objective, [self._constraint(constraint) for constraint in constraints] + self._extra)

    def _survey(self, roots: list[Expression]) -> None:
        named = []
        for node in walk(roots, lambda node: () if id(node) in self._live else node.args):
            if id(node) not in self._live:
                self._live[id(node)] = node, isinstance(node, Named) or any(self._live[id(arg)][1] for arg in node.args)
                self._uses.update(map(id, node.args))
                if isinstance(node, Named):
                    named.append(node)
        for leaf in sorted(named, key=lambda leaf: leaf.id):
            self._made[id(leaf)] = self._leaf(leaf) if leaf.owner is None else self._entries(leaf)
            if isinstance(leaf, Variable) and leaf.owner is not None:
                self._hold(leaf.owner)

    def _is_live(self, node: Expression) -> bool:
        if id(node) not in self._live:
            self._survey([node])
        return self._live[id(node)][1]

    def _leaf(self, leaf: Named) -> Any:
        attributes: dict[str, Any] = {name: True for name in ("PSD", "NSD") if getattr(leaf, name)}
        attributes = attributes or ({"symmetric": True} if leaf.symmetric else {})
        lower, upper = (np.broadcast_to(end, leaf.shape) for end in (leaf.lower, leaf.upper))
        apart, sides = bool(attributes), (lower > -np.inf, upper < np.inf)
        if not apart and not lower.any() and not sides[1].any():
            attributes = {"nonneg": True}
        elif not apart and not upper.any() and not sides[0].any():
            attributes = {"nonpos": True}
        elif not apart and isinstance(leaf, Variable) and np.any(sides):
            attributes = {"bounds": [np.array(lower), np.array(upper)]}
        kind = cp.Parameter if isinstance(leaf, Parameter) else cp.Variable
        self.leaves[leaf.id] = made = kind(leaf.shape, name=leaf.name(), **attributes)
        if leaf.data is not None:
            made.save_value(np.array(self._value_of(leaf)))
        if isinstance(leaf, Variable):
            self._bound(made, leaf, apart)
        return _signed(made, leaf)

    def _bound(self, made: Any, leaf: Variable, with_numbers: bool) -> None:
        if with_numbers:
            self._extra += _within(made, *(np.broadcast_to(end, leaf.shape) for end in (leaf.lower, leaf.upper)))
        for bound, sign in zip(leaf.bounds or [None, None], (1, -1), strict=True):
            if isinstance(bound, Expression):
                self._extra.append(sign * made >= sign * self._expression(bound))

    def _entries(self, leaf: Named) -> Any:
        """The vector that stands in for a complex, diagonal or sparse leaf, picked from CVXPY's leaf of that kind."""
        owner = leaf.owner
        assert owner is not None and owner.packing is not None
        packing, is_variable = owner.packing, isinstance(leaf, Variable)
        if packing.is_complex:
            hermitian = packing.hermitian and owner.ndim == 2
            attributes: dict[str, Any] = {"hermitian" if hermitian else "imag" if owner.is_imag() else "complex": True}
        else:
            attributes = dict(list(packing.attributes.items())[:is_variable])
        self.leaves[leaf.id] = made = (cp.Variable if is_variable else cp.Parameter)(
            owner.shape, leaf.name(), **attributes
        )
        if (value := self._value_of(leaf)) is not None:
            made.save_value(packing.shown(value) if "diag" in attributes else packing.unpack(value))
        entries = (
            gathered(interleaved(made), packing.sources) if packing.is_complex else gathered(made, packing.sources // 2)
        )
        if isinstance(leaf, Variable):
            self._bound(entries, leaf, True)
        return _signed(entries, leaf)

    def _hold(self, variable: Variable) -> None:
        """What such a variable's attributes ask beyond the one that CVXPY's was given."""
        made, packing = self.leaves[variable.id], variable.packing
        assert packing is not None
        plain = packing.hermitian and variable.ndim == 2 and packing.pattern is None and not variable.is_imag()
        if not plain and (len(packing.attributes) > 1 or packing.mirrored):
            self._extra.append(made == self._expression(as_operand(variable)))
        if variable.PSD or variable.NSD:
            self._extra.append((made if variable.PSD else -made) >> 0)

    def _expression(self, root: Expression) -> Any:
        for node in walk([root], self._needs):
            if id(node) not in self._made:
                below = [self._extent.get(id(arg), (0, 1)) for arg in self._needs(node)]
                depth, count = 1 + max((d for d, _ in below), default=0), 1 + sum(n for _, n in below)
                made = shaped(self._spelled(node), node.shape)
                made = made if node.is_affine() else _signed(made, node)
                unwieldy = depth >= _DEEPEST or (count > _LARGEST_SHARED and self._uses[id(node)] > 1)
                if unwieldy and node.is_dcp() and node.is_plain and not node.constant:
                    made, depth, count = self._cut(made, node), 0, 1
                self._made[id(node)], self._extent[id(node)] = made, (depth, count)
        return self._made[id(root)]

    def _cut(self, made: Any, node: Expression) -> Any:
        """A new variable in the place of an expression."""
        t = cp.Variable(node.shape, nonneg=node.nonneg, nonpos=node.nonpos and not node.nonneg)
        self._extra.append(t == made if made.is_affine() else t >= made if node.convex else t <= made)
        return t

    def _terms(self, node: Add) -> list[tuple[int, Expression]]:
        """The signed terms of a chain of sums, of which only the links that are used elsewhere stay whole."""
        terms, pending = [], [(node.signs[1], node.args[1]), (1, node.args[0])]
        while pending:
            sign, term = pending.pop()
            if isinstance(term, Add) and self._uses[id(term)] == 1 and self._is_live(term):
                pending += [(sign * term.signs[1], term.args[1]), (sign, term.args[0])]
            else:
                terms.append((sign, term))
        return terms

    def _needs(self, node: Expression) -> Sequence[Expression]:
        """The nodes from which CVXPY's is made."""
        if not (self._is_live(node) and node.size and node.args) or id(node) in self._made:
            return ()
        if isinstance(node, Add):
            return [term for _, term in self._terms(node)]
        if hasattr(node, "definition"):
            raise ValueError(f"CVXPY cannot express {node}, which is defined by Python functions.")
        if is_spelled(node):
            return written_args(node)
        if isinstance(node, Complex):
            return node.args
        if isinstance(node, Linear):
            return [node.operand]
        return [node.lifted] if hasattr(node, "lifted") else ()

    def _spelled(self, node: Expression) -> Any:
        if not node.size:
            return cp.Constant(np.zeros(node.shape))
        if isinstance(node, Constant) and hasattr(node.data, "matvec"):
            return cp.Constant(node.map.matrix())
        if not self._is_live(node):
            return cp.Constant(copy(self._value_of.stored(node)))
        if isinstance(node, Add):
            terms = [(sign, spread(self._made[id(term)], node.shape)) for sign, term in self._terms(node)]
            return AddExpression([term if sign > 0 else -term for sign, term in terms])
        name, args, options = node.call()
        if is_spelled(node):
            if isinstance(node, Atom) and not node.constant:
                self._extra += [self._expression(side) >= 0 for side in node.nonnegatives()]
            return SPELLINGS[name](node, *map(self._argument, args), **options)
        return self._unnamed(node)

    def _argument(self, item: Any) -> Any:
        if isinstance(item, list):
            return [self._argument(part) for part in item]
        return self._expression(item) if isinstance(item, Expression) else item

    def _unnamed(self, node: Expression) -> Any:
        """A node for which CVXPY has no name, by what it computes."""
        if isinstance(node, Complex):
            turned = 1j * self._made[id(node.im)]
            return turned if node.re is None else self._made[id(node.re)] + turned
        if isinstance(node, Linear):
            x = self._made[id(node.operand)]
            if isinstance(node, Alias | Gather):
                return gathered(x, node.picked) if isinstance(node, Gather) else x
            return cp.Constant(node.linear_map(self._value_of).matrix()) @ shaped(x, (x.size,))
        if hasattr(node, "lifted"):
            return self._made[id(node.lifted)]
        lifted = node.epigraph(self._value_of)
        if lifted is None:
            raise ValueError(f"CVXPY cannot express {node}.")
        self._extra += [self._constraint(constraint) for constraint in lifted[1]]
        return self._expression(lifted[0])

    def _constraint(self, constraint: Constraint) -> Any:
        if not constraint.size:
            return cp.Constant(0.0) <= 0
        if type(constraint) is Box:
            bounds = (np.broadcast_to(end, constraint.size) for end in (constraint.lower, constraint.upper))
            first, *others = _within(self._expression(constraint.expr), *bounds) or [cp.Constant(0.0) <= 0]
            self._extra += others
            return first
        name, args, options = constraint.call()
        if name == "RotatedSOC":
            rows = self._expression(constraint.expr)
            total, difference = ((rows[:, :1] + sign * rows[:, 1:2]) / np.sqrt(2) for sign in (1, -1))
            return cp.SOC(total[:, 0], cp.hstack([difference, rows[:, 2:]]), axis=1)
        if name == "SOC" and constraint.is_lowered:
            rows = self._expression(constraint.expr)
            return cp.SOC(rows[:, 0], rows[:, 1:], axis=1)
        made = [self._argument(arg) for arg in args]
        if name in ("==", "<="):
            left, right = (operand(side, constraint.shape) for side in made)
            return left == right if name == "==" else left <= right
        if name == "SOC":
            t, X = made
            return cp.SOC(shaped(t, (t.size,)), X if X.ndim else shaped(X, (1,)), **options)
        if name in ("ExpCone", "PowCone3D"):
            shape = np.broadcast_shapes(*(side.shape for side in made[:3]))
            sides = [spread(side, shape) for side in made[:3]]
            if name == "ExpCone":
                return cp.ExpCone(*sides)
            return cp.PowCone3D(*sides, made[3].item() if made[3].size == 1 else made[3].reshape(shape))
        if name == "PSD":
            return cp.PSD(*made)
        raise ValueError(f"CVXPY cannot express the constraint {constraint}.")


def _within(x: Any, lower: Any, upper: Any) -> list[Any]:
    """The finite bounds as constraints."""
    sides = [(sign, np.ravel(end), np.flatnonzero(np.isfinite(end))) for sign, end in ((1, lower), (-1, upper))]
    return [sign * gathered(x, kept) >= sign * end[kept] for sign, end, kept in sides if kept.size]


def _signed(made: Any, node: Expression) -> Any:
    """CVXPY's expression with the sign that our rules know."""
    if node.nonneg and not made.is_nonneg():
        return nonneg_wrap(made)
    return nonpos_wrap(made) if node.nonpos and not made.is_nonpos() else made


def to_cvxpy(problem: Problem) -> Any:
    """The same model as a `cvxpy.Problem`, which shares no state with ours.

    Variables and parameters keep their names, their order and their present values. The constraints
    keep their order, and any that CVXPY needs in addition come after them. A linear operator is written
    out as a matrix, and a `RotatedSOC` as an `SOC`. A very deep expression is cut up by new variables.

    Raises:
        ValueError: For a minimax model, a variational inequality or a `CustomFunction`.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"to_cvxpy takes an rv.Problem, not {type(problem).__module__}.{type(problem).__name__}.")
    objective = problem.objective
    if isinstance(objective, MinMax | VariationalInequality):
        raise ValueError(f"CVXPY cannot express a {type(objective).__name__}; rv.compare can check its solution.")
    return Exporter().problem(objective.expr, objective.sense, problem.constraints)
