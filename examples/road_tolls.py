"""Tolls on a few roads that cut the total travel time, found by differentiating the drivers' equilibrium."""

import networkx as nx
import numpy as np
from scipy.optimize import minimize

import resolvent as rv

# Drivers cross a town of one-way streets. Its two diagonal shortcuts are quick, but fill up.
town = nx.DiGraph(nx.grid_2d_graph(4, 4).edges)
town.add_edges_from(shortcuts := [((0, 1), (1, 2)), ((2, 1), (3, 2))])
streets = list(town.edges)
is_tolled = np.array([street in shortcuts for street in streets])
free_time, capacity = np.where(is_tolled, 0.5, 1.0), np.where(is_tolled, 1.0, 3.0)
arrivals = 6.0 * np.array([(node == (3, 3)) - (node == (0, 0)) for node in town])

tolls, flow = rv.Parameter(2, nonneg=True, name="tolls"), rv.Variable(len(streets), nonneg=True, name="flow")
times = rv.multiply(free_time, 1 + rv.square(flow / capacity))
charges = np.eye(len(streets))[:, is_tolled] @ tolls
balance = nx.incidence_matrix(town, edgelist=streets, oriented=True) @ flow == arrivals
equilibrium = rv.Problem(rv.VariationalInequality(times + charges, flow), [balance])


def total_time(values):
    """And its gradient in the tolls."""
    tolls.value = values
    equilibrium.solve(requires_grad=True)
    flow.gradient = free_time * (1 + 3 * (flow.value / capacity) ** 2)
    equilibrium.backward()
    return flow.value @ times.value, tolls.gradient


untolled = total_time(np.zeros(2))[0]
best = minimize(total_time, np.zeros(2), jac=True, bounds=[(0, None)] * 2)
planned = rv.Problem(rv.Minimize(free_time @ (flow + rv.power(flow, 3) / capacity**2)), [balance]).solve()
print(f"Total time: {untolled:.2f} without tolls, {best.fun:.2f} with the tolls {best.x.round(2)}")
print(f"A planner who routes every driver reaches {planned:.2f}")
assert planned - 1e-4 < best.fun < (planned + untolled) / 2
