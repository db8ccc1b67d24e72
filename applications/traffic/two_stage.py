"""The capacity expansion model on a given set of routes: Problem 4.4 of Briceño-Arias, Deride and López-Rivera."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...modeling import Expression, atoms
from ...modeling.leaves import Variable
from ...modeling.objectives import Minimize
from ...operators.arrays import Array
from ...solving.problem import Problem
from .network import Edge, Links, Network, Pair, Trips
from .routes import Routes, all_routes

Formulation = Literal["primal_dual", "subspace"]


@dataclass(frozen=True)
class Scenario:
    """One possible future.

    Attributes:
        probability: Give it for all scenarios, or for none to make them equally likely.
        demand: The trips of each (origin, destination), in place of the network's whole demand.
        capacity: The capacities of those edges that differ from the network's.
    """

    probability: float | None = None
    demand: Mapping[Pair, float] | None = None
    capacity: Mapping[Edge, float] | None = None


def _probabilities(scenarios: Sequence[Scenario]) -> Array:
    given = np.array([s.probability for s in scenarios if s.probability is not None], dtype=float)
    if not given.size:
        return np.full(len(scenarios), 1 / len(scenarios))
    if given.size < len(scenarios):
        raise ValueError("Give a probability for every scenario, or for none.")
    if not (given.min() >= 0 and abs(given.sum() - 1) <= 1e-6):
        raise ValueError(f"The probabilities must be nonnegative and add up to 1, but they are {given.tolist()}.")
    return given


class TwoStage:
    """The data of an expansion, checked. Its arrays have a row for each scenario."""

    def __init__(
        self, network: Network, scenarios: Sequence[Scenario] | None, limit: Any, cost: Any, formulation: Formulation
    ) -> None:
        scenarios = [Scenario()] if scenarios is None else list(scenarios)
        if not scenarios or not all(isinstance(s, Scenario) for s in scenarios):
            raise ValueError("scenarios must be a list of at least one traffic.Scenario.")
        if formulation not in ("primal_dual", "subspace"):
            raise ValueError(f"formulation must be 'primal_dual' or 'subspace', not {formulation!r}.")
        self.shared, self.probability = formulation == "primal_dual", _probabilities(scenarios)
        self.links = [Links(network, s.capacity) for s in scenarios]
        self.roads = roads = self.links[0]
        self.trips = Trips(roads, *(network.demand if s.demand is None else s.demand for s in scenarios))
        if not self.trips.pairs:
            raise ValueError("No scenario has any trips between two different nodes.")
        self.capacity = self._table("capacity")
        self.limited = np.isfinite(self.capacity)
        self.limit = roads.read(limit, 0.0, what="limit")
        if isinstance(limit, str) and not any(limit in data for data in roads.graph.edges.values()):
            raise ValueError(f"No edge has the attribute {limit!r}.")
        self.cost = cost if getattr(cost, "ndim", 0) == 2 else roads.read(cost, what="cost")
        if self.cost.shape not in ((n := len(roads.edges),), (n, n)):
            raise ValueError(f"A matrix of costs must have the shape {(n, n)}, not {self.cost.shape}.")

    def _table(self, name: str) -> Array:
        return np.array([getattr(links, name) for links in self.links])

    def _travel(self, load: Expression) -> Expression:
        """The expected Beckmann function of the link flows."""
        chance, unit, power = self.probability[:, None], self._table("unit"), self._table("power")
        weight = chance * self._table("delay") * unit / (power + 1)
        total = atoms.vdot(chance * self._table("fixed"), load)
        if (linear := (weight > 0) & (power == 1)).any():
            total += (weight / unit**2)[linear] @ atoms.square(load[linear])
        if (curved := (weight > 0) & (power != 1)).any():
            total += weight[curved] @ atoms.power(atoms.pos(load[curved] / unit[curved]), power[curved] + 1)
        return total

    def _investment(self, x: Expression) -> Expression:
        if x.ndim == 2 and self.cost.ndim == 2:
            return atoms.sum([chance * self._investment(x[s]) for s, chance in enumerate(self.probability)])
        if self.cost.ndim == 2:
            return 0.5 * atoms.quad_form(x, self.cost)
        return 0.5 * atoms.vdot(self.cost if x.ndim == 1 else np.outer(self.probability, self.cost), atoms.square(x))

    def problem(self, routes: Routes) -> Problem:
        """Its first constraint is that of the capacities."""
        count, n = self.capacity.shape
        x = Variable(n if self.shared else (count, n), name="expansion")
        f = Variable((count, len(routes)), name="route_flow")
        load, limit = f @ routes.uses, np.broadcast_to(self.limit, x.shape)
        constraints = [
            (load - x)[self.limited] <= self.capacity[self.limited],
            f @ routes.sums().T == self.trips.volumes,
            f >= 0,
            x >= 0,
            x <= limit,
        ]
        if not self.shared and count > 1:
            constraints.append(x[1:] == x[:-1])
        return Problem(Minimize(self._travel(load) + self._investment(x)), constraints)


def expansion_problem(
    network: Network,
    scenarios: Sequence[Scenario] | None = None,
    *,
    limit: Any = np.inf,
    cost: Any = 1.0,
    formulation: Formulation = "primal_dual",
) -> Problem:
    """The model that `expand_capacity` solves, written out on every route, which suits small networks only.

    Its variables are named "expansion" and "route_flow", and its first constraint is that of the capacities.
    """
    data = TwoStage(network, scenarios, limit, cost, formulation)
    return data.problem(all_routes(data.roads, data.trips))
