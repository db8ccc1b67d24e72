"""A game without one of its players: a minimization or a maximization for the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...modeling.constraints import Box, Constraint
from ...modeling.conversion import as_expression
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom
from ...modeling.tree import Evaluator, walk
from ...modeling.weights import weigh
from ...operators.arrays import Array, Numbers
from ..flatten import Attributes, Coupling, Flat, Summand
from ..model import Model, Point
from .closed_forms import gain_of
from .conjugates import weighted
from .covariances import split_off
from .dual import Gain

_WEIGHTS_PER_LOSS = 4
"""With more weights, as in a transport plan, the losses' cones are a small part of the other player's problem."""


def weighing_side(flat: Flat) -> int:
    """The player whose factors are affine, as weights on losses are, or who has the forms' matrices, or else side 1."""
    couplings = [summand for summand in flat.summands if isinstance(summand, Coupling)]
    curved = {c.side for c in couplings if not c.other.is_affine()}
    curved |= {1 - form.side for form in flat.players.forms} if flat.players and not curved else set()
    return 0 if curved == {1} and all(c.affine.is_affine() for c in couplings) else 1


def weighs_smooth_losses(flat: Flat) -> bool:
    """Whether one player has a few linear weights for each smooth loss of the other, and no constraint is curved."""
    side, couplings = weighing_side(flat), [summand for summand in flat.summands if isinstance(summand, Coupling)]
    pairs = [(c.other, c.affine) if c.side == side else (c.affine, c.other) for c in couplings]
    terms = [summand for summand in flat.summands if isinstance(summand, Summand)]
    is_smooth = all(weights.is_affine() and loss.smooth for weights, loss in pairs)
    is_smooth &= all(
        term.node.is_affine() if term.side == side else term.node.smooth or term.node.is_pwl() for term in terms
    )
    is_flat = all(isinstance(r.constraint, Box) and r.constraint.expr.is_pwl() for r in flat.requirements)
    curves = sum(
        node.size for node in walk([loss for _, loss in pairs]) if isinstance(node, Atom) and not node.constant
    )
    count = sum(variable.size for variable, own in flat.variables if own == side)
    return is_smooth and is_flat and 0 < count <= _WEIGHTS_PER_LOSS * curves


class Elimination:
    """The payoff at the best reply of the player on `side` is `sense` times the least `cost` under the `constraints`.

    Both hold new variables. The other player's own constraints are among the latter, but not its attributes.
    """

    def __init__(self, flat: Flat, side: int) -> None:
        self.sense = sense = 1 if side else -1
        summands: list[Summand | Coupling] = []
        kept: list[Expression | float] = []
        for summand in flat.summands:
            if isinstance(summand, Coupling):
                theirs, own = summand[:2] if summand.side == side else summand[1::-1]
                summands.append(Coupling(theirs if side else -theirs, own, summand.source, 0))
            elif summand.side == side:
                summands.append(summand._replace(side=0))
            else:
                kept.append(weighted(summand.weights, summand.node))
        variables = [(variable, 0) for variable, own in flat.variables if own == side]
        requirements = [r._replace(side=0) for r in flat.requirements if r.side == side]
        alone = replace(
            flat, variables=variables, summands=summands, constant=0.0, requirements=requirements, players=None
        )
        self.gains, lifted = list[Gain](), set[Variable]()
        """One for each part of the player that nothing ties to the others. Only the last may be unbounded."""
        for form in flat.players.forms if flat.players else ():
            if form.side == side and (found := split_off(alone, form)) is not None:
                self.gains.append(found[0])
                alone, lifted = found[1], lifted.union(form.lifted)
        self.gains += [gain_of(alone)] if alone.variables or alone.requirements or not self.gains else []
        self.variables = [variable for variable, _ in variables]
        self.others = [variable for variable, own in flat.variables if own != side and variable not in lifted]
        self.cost = as_expression(
            sum([*(gain.cost for gain in self.gains[1:]), *kept, sense * flat.constant], self.gains[0].cost)
        )
        theirs_alone = (
            r.constraint for r in flat.requirements if r.side != side and not isinstance(r.source, Attributes)
        )
        self.constraints = [c for c in theirs_alone if not lifted or lifted.isdisjoint(c.variables())]
        self.constraints += [constraint for gain in self.gains for constraint in gain.constraints]

    def recover(self, model: Model, point: Point, tol: float) -> tuple[bool, list[tuple[Constraint, Any]]]:
        """Store the player's strategy, given a solution that has been stored. Return if it holds, and its duals."""
        values, holds, duals = Evaluator(), True, []
        slopes = self._slopes(model, point, values)
        for gain in self.gains:
            y = gain.own.pool.snapped(gain.strategy(slopes, values))
            for variable, value in gain.by_variable(y).items():
                variable.store(value)
            duals += gain.duals(y, values)
            holds &= gain.holds(y, tol)
        return holds, duals

    def ray(self, model: Model, certificate: Point) -> dict[Variable, Array]:
        """The direction in which the player gains without end, given a certificate of infeasibility."""
        gain, values, points = (
            self.gains[-1],
            Evaluator(),
            (certificate, Point(certificate.x, np.zeros(certificate.duals.size))),
        )
        far, near = (gain.strategy(self._slopes(model, point, values), values) for point in points)
        return gain.own.by_variable(far - near)

    def _slopes(self, model: Model, point: Point, values: Evaluator) -> dict[int, Array]:
        """Those of the Lagrangian in the taps."""
        taps = [tap for gain in self.gains for tap, _ in gain.taps]
        found = {id(tap): np.zeros(tap.size) for tap in taps}

        def has_tap(expr: Expression) -> bool:
            return any(id(node) in found for node in walk([expr], lambda node: () if id(node) in found else node.args))

        def hand_down(expr: Expression, slope: Numbers) -> None:
            for node, share, _ in weigh(expr, slope, values, found)[0]:
                if id(node) in found:
                    found[id(node)] += share

        for expr, slope in model.slopes:
            if has_tap(expr):
                hand_down(expr, slope(point))
        for tap in taps[:0:-1]:  # a tap may hold earlier ones
            if has_tap(tap.operand):
                hand_down(tap.operand, found[id(tap)])
        return found
