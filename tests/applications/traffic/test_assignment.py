import copy

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import resolvent as rv
from resolvent.applications import traffic
from resolvent.applications.traffic import routes


def road(time, capacity=1.0, b=1.0, power=1.0):
    return {"free_flow_time": time, "capacity": capacity, "b": b, "power": power}


def town(seed, powers=(1, 2, 4)):
    rng, graph = np.random.default_rng(seed), nx.MultiDiGraph()
    streets = list(nx.grid_2d_graph(4, 4).to_directed().edges)
    for u, v in streets + streets[::5]:
        time = rng.uniform(1, 3) * (rng.random() > 0.1)
        graph.add_edge(u, v, **road(time, rng.uniform(1, 3), rng.choice([0, 0.15, 1]), rng.choice(powers)))
    zones = [(0, 0), (3, 3), (1, 2), (3, 0)]
    graph.nodes[1, 2]["through"] = False
    return traffic.Network(graph, {(o, d): rng.uniform(1, 4) for o in zones for d in zones})


def cost(data, x):
    return data["free_flow_time"] * (1 + data["b"] * (x / data["capacity"]) ** data["power"])


def true_gap(network, flows):
    """From NetworkX's shortest paths."""
    graph = network.graph.copy()
    nx.set_edge_attributes(graph, {e: cost(graph.edges[e], x) for e, x in flows.items()}, "cost")
    least = 0.0
    for pair, trips in network.demand.items():
        usable = graph.subgraph(n for n, through in graph.nodes(data="through", default=True) if through or n in pair)
        least += trips * nx.shortest_path_length(usable, *pair, weight="cost")
    return 1 - least / sum(x * graph.edges[e]["cost"] for e, x in flows.items())


def test_braess_paradox():
    graph = nx.DiGraph()
    graph.add_edges_from(["sa", "bt"], **road(1e-9, b=1e10))
    graph.add_edges_from(["sb", "at"], **road(50, 50))
    network = traffic.Network(graph, {("s", "t"): 6})
    assert traffic.equilibrium(network, 1e-9).pair_costs["s", "t"] == pytest.approx(83)
    graph.add_edge("a", "b", **road(10, 10))
    result = traffic.equilibrium(network, 1e-9)
    assert (result.pair_costs["s", "t"], result.objective, result.total_cost) == pytest.approx((92, 386, 552))
    assert result.routes["s", "t"][("s", "a"), ("a", "b"), ("b", "t")] == pytest.approx(2)


@pytest.mark.parametrize("method", ["fista", "auto", "pd3o", "douglas_rachford"])
def test_the_optimum_is_that_of_cvxpy_on_link_flows(method):
    network = town(0)
    graph, before = network.graph, copy.deepcopy(network)
    pairs = [pair for pair in network.demand if pair[0] != pair[1]]
    X, B = cp.Variable((graph.number_of_edges(), len(pairs)), nonneg=True), nx.incidence_matrix(graph, oriented=True)
    constraints = []
    for k, (o, d) in enumerate(pairs):
        constraints.append(B @ X[:, k] == [network.demand[o, d] * ((n == d) - (n == o)) for n in graph])
        constraints += [X[i, k] == 0 for i, edge in enumerate(graph.edges) if edge[0] == (1, 2) != o]
    total = 0
    for x, data in zip(cp.sum(X, axis=1), graph.edges.values(), strict=True):
        t, c, b, p = data.values()
        total += t * x + t * b * c / (p + 1) * cp.power(x / c, int(p) + 1)
    result = traffic.equilibrium(network, method=method)
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(total), constraints).solve(), rel=2e-6)
    assert nx.utils.graphs_equal(graph, before.graph) and network.demand == before.demand


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_the_gap_is_true_for_any_power(seed, tol):
    network = town(seed, powers=(0, 0.3, 1, 2.5, 16.83))
    result = traffic.equilibrium(network, tol)
    assert result.status == "optimal" and result.relative_gap <= tol
    assert result.relative_gap == pytest.approx(true_gap(network, result.flows), abs=1e-12)
    loads = dict.fromkeys(result.flows, 0.0)
    for pair, used in result.routes.items():
        assert sum(used.values()) == pytest.approx(network.demand[pair], rel=1e-12)
        for route, flow in used.items():
            assert (1, 2) not in [edge[0] for edge in route[1:]]
            loads.update({edge: loads[edge] + flow for edge in route})
    assert loads == pytest.approx(result.flows)


def test_origins_in_batches(monkeypatch):
    monkeypatch.setattr(routes, "_TREE_ENTRIES", 55)
    assert abs(true_gap(town(1), traffic.equilibrium(town(1)).flows)) <= 1e-6


@pytest.mark.parametrize(("vehicles", "minutes"), [(1e-6, 1e6), (1e6, 1e-6)])
def test_units_do_not_matter(vehicles, minutes):
    graph = nx.MultiDiGraph([(0, 1, road(minutes, vehicles, power=2)), (0, 1, road(5 * minutes, b=0))])
    flows = traffic.equilibrium(traffic.Network(graph, {(0, 1): 3 * vehicles}), 1e-10).flows
    assert [flow / vehicles for flow in flows.values()] == pytest.approx([2, 1])


def test_an_undirected_edge_is_two_links_with_the_usual_curve():
    graph = nx.Graph([("a", "b", {"free_flow_time": 1, "capacity": 10})])
    result = traffic.equilibrium(traffic.Network(graph, {("a", "b"): 10, ("b", "a"): 20}))
    assert result.costs == pytest.approx({("a", "b"): 1.15, ("b", "a"): 3.4})


@pytest.mark.parametrize("demand", [{}, {(0, 0): 5, (1, 0): 0}])
def test_no_trips(demand):
    result = traffic.equilibrium(traffic.Network(nx.DiGraph([(0, 1, road(1))]), demand))
    assert (result.status, result.objective, result.flows, result.routes) == ("optimal", 0, {(0, 1): 0}, {})


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iters": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_claims_nothing(limit, status):
    with pytest.warns(rv.ConvergenceWarning, match=status):
        result = traffic.equilibrium(town(0), **limit)
    assert result.status == status
    assert result.relative_gap == pytest.approx(true_gap(town(0), result.flows))


@pytest.mark.parametrize(
    ("data", "demand", "message"),
    [
        (road(1), {("b", "a"): 1}, r"from 'b' to 'a', but no route\."),
        (road(1), {("a", "c"): 1}, "from 'a' to 'c', but no route that avoids"),
        (road(1), {("a", "z"): 1}, "no node 'z'"),
        (road(1), {("a", "b"): -1}, "from 'a' to 'b' must be"),
        (road(1), {"a": {"b": 1}}, "must be pairs"),
        (road(-1), {}, r"free_flow_time of the edge \('a', 'b'\)"),
        (road(1, 0), {}, r"\('a', 'b'\) needs a positive capacity"),
        ({"free_flow_time": 1}, {}, "needs a positive capacity"),
        ({}, {}, "'free_flow_time' has no value"),
    ],
)
def test_bad_input_is_named(data, demand, message):
    graph = nx.DiGraph([("a", "b", data), ("b", "c", road(1))])
    graph.nodes["b"]["through"] = False
    with pytest.raises(ValueError, match=message):
        traffic.equilibrium(traffic.Network(graph, demand))
