import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import resolvent as rv
from resolvent import graphs

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def tangle(kind):
    """Names of mixed types, parallel and opposite edges, a loop, an isolated node and an edge without a weight."""
    graph = kind()
    graph.add_nodes_from(["z", 3, (0, 1), "alone", "a"])
    graph.add_weighted_edges_from([("a", "z", 2.0), ("z", "a", 0.5), ("a", "z", 1.5), (3, (0, 1), 3.0), (3, 3, 9.0)])
    graph.add_edge("z", 3)
    return graph


def weighted_pairs(graph):
    return [(list(graph).index(u), list(graph).index(v), w) for u, v, w in graph.edges(data="weight", default=1)]


@pytest.mark.parametrize("kind", KINDS)
def test_maps_are_those_of_networkx(kind):
    graph, x = tangle(kind), np.arange(5.0) ** 2
    B = nx.incidence_matrix(graph, oriented=True).toarray()
    assert np.array_equal(graphs.incidence(graph).value.toarray(), B)
    assert np.array_equal(graphs.differences(graph, x).value, B.T @ x)
    weighted = nx.incidence_matrix(graph, oriented=True, weight="weight").toarray()
    assert np.array_equal(graphs.incidence(graph, "weight").value.toarray(), weighted)
    undirected = nx.empty_graph(5, nx.MultiGraph)
    undirected.add_weighted_edges_from(weighted_pairs(graph))
    L = nx.laplacian_matrix(undirected).toarray()
    assert np.allclose(graphs.laplacian(graph).value.toarray(), L)
    assert graphs.laplacian_form(graph, x).value == pytest.approx(x @ L @ x)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
@pytest.mark.parametrize("shape", [(5,), (5, 3)])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(graphs.tv, cp.norm1), (graphs.network_lasso, cp.norm2), (graphs.laplacian_form, cp.sum_squares)],
)
def test_penalties_match_cvxpy(kind, shape, ours, theirs):
    graph, y = tangle(kind), np.random.default_rng(0).standard_normal(shape)
    x, z = rv.Variable(shape), cp.Variable(shape)
    value = rv.Problem(rv.Minimize(rv.sum_squares(x - y) + 0.3 * ours(graph, x))).solve()
    penalty = sum(w * theirs(z[j] - z[i]) for i, j, w in weighted_pairs(graph))
    assert value == pytest.approx(cp.Problem(cp.Minimize(cp.sum_squares(z - y) + 0.3 * penalty)).solve(), rel=1e-5)
    assert graphs.by_node(graph, x)[0, 1] == pytest.approx(z.value[2], abs=1e-3)


def test_a_variable_for_each_node_and_weights_that_are_parameters():
    graph, w = nx.path_graph("ab"), rv.Parameter(1, nonneg=True)
    x = {"b": rv.Variable(), "a": rv.Variable()}
    problem = rv.Problem(rv.Minimize(rv.square(x["a"]) + rv.square(x["b"] - 4) + graphs.tv(graph, x, w)))
    for weight, expected in [(2, 1), (10, 2)]:
        w.value = [weight]
        problem.solve()
        assert x["a"].value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("penalty", [graphs.tv, graphs.network_lasso, graphs.laplacian_form])
def test_a_graph_without_edges_costs_nothing(penalty):
    x = rv.Variable((3, 2))
    assert rv.Problem(rv.Minimize(rv.sum_squares(x - 1) + penalty(nx.empty_graph(3), x))).solve() < 1e-9


def test_min_cost_flow_is_that_of_the_network_simplex():
    rng, graph = np.random.default_rng(1), nx.MultiDiGraph()
    for u, v in [*nx.gnm_random_graph(12, 50, seed=1, directed=True).edges] * 2:
        graph.add_edge(u, v, weight=int(rng.integers(1, 20)), capacity=int(rng.integers(2, 6)))
    nx.set_node_attributes(graph, {0: -7, 5: 3, 9: 4}, "demand")
    flow = rv.Variable(100, bounds=[0, graphs.edge_values(graph, "capacity")])
    problem = rv.Problem(
        rv.Minimize(graphs.edge_values(graph, "weight") @ flow), [graphs.flow_conservation(graph, flow)]
    )
    assert problem.solve() == pytest.approx(nx.min_cost_flow_cost(graph), rel=1e-5)
    assert sum(f * ((u == 0) - (v == 0)) for (u, v, _), f in graphs.by_edge(graph, flow).items()) == pytest.approx(
        7, 1e-4
    )


def test_maximum_flow_with_a_variable_demand():
    graph = nx.grid_2d_graph(3, 4)
    nx.set_edge_attributes(graph, {edge: 1 + k % 3 for k, edge in enumerate(graph.edges)}, "capacity")
    flow, sent = rv.Variable(graph.number_of_edges()), rv.Variable()
    balance = graphs.flow_conservation(graph, flow, {(0, 0): -sent, (2, 3): sent})
    value = rv.Problem(rv.Maximize(sent), [balance, rv.abs(flow) <= graphs.edge_values(graph, "capacity")]).solve()
    assert value == pytest.approx(nx.maximum_flow_value(graph, (0, 0), (2, 3)), rel=1e-5)


def test_commodities_are_columns():
    graph, flow = nx.path_graph(3, nx.DiGraph), rv.Variable((2, 2))
    rv.Problem(None, [graphs.flow_conservation(graph, flow, {0: [-1, -2], 2: [1, 2]})]).solve()
    assert flow.value == pytest.approx(np.array([[1, 2], [1, 2]]), abs=1e-5)


def test_undirected_edges_are_named_either_way():
    assert graphs.edge_values(nx.path_graph(3), {(2, 1): 5}, default=1).tolist() == [1, 5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: graphs.tv(g, rv.Variable(4)), "3 nodes"),
        (lambda g: graphs.tv(g, rv.Variable(3), "wieght"), "No edge has the attribute 'wieght'"),
        (lambda g: graphs.tv(g, rv.Variable(3), [1, -1]), r"\(1, 2\) has -1"),
        (lambda g: graphs.tv(g, {0: rv.Variable()}), "node 1"),
        (lambda g: graphs.node_values(g, "height"), "'height' has no value for the node 0"),
        (lambda g: graphs.flow_conservation(g, rv.Variable(2), {7: 1}), "no node 7"),
        (lambda g: graphs.flow_conservation(g, rv.Variable(2)), "No node has the attribute"),
        (lambda g: graphs.flow_conservation(g, rv.Variable((2, 3)), [-1, 0, 1]), r"shape \(3, 3\)"),
        (lambda g: graphs.by_edge(g, rv.Variable(2)), "Solve the problem first"),
        (lambda g: graphs.incidence(np.eye(2)), "NetworkX graph"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(nx.path_graph(3))
