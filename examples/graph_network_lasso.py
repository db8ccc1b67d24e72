"""The network lasso: each node has too few samples for a regression of its own, and borrows from its neighbours."""

import networkx as nx
import numpy as np

import resolvent as rv

rng = np.random.default_rng(0)
graph = nx.planted_partition_graph(3, 30, p_in=0.4, p_out=0.01, seed=0)
truth = rng.standard_normal((3, 5))[rv.graphs.node_values(graph, "block").astype(int)]
features = rng.standard_normal((2, *truth.shape))  # two samples at each node, for five coefficients
targets = (features * truth).sum(axis=2) + 0.05 * rng.standard_normal((2, len(graph)))

W = rv.Variable(truth.shape)
loss = sum(rv.sum_squares(rv.sum(rv.multiply(a, W), axis=1) - b) for a, b in zip(features, targets, strict=True))
problem = rv.Problem(rv.Minimize(loss + 0.1 * rv.graphs.network_lasso(graph, W)))
problem.solve()

print(problem.result)
print(f"relative error of the coefficients: {np.linalg.norm(W.value - truth) / np.linalg.norm(truth):.3f}")
print("node 0:", rv.graphs.by_node(graph, W)[0].round(2), "true:", truth[0].round(2))
