import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import resolvent as rv
from resolvent.applications import traffic

CHANCES = 0.5, 0.3, 0.2


def instance(power):
    rng, graph = np.random.default_rng(0), nx.MultiDiGraph()
    for u, v in [(1, 2), (1, 3), (2, 3), (2, 4), (2, 4), (2, 5), (3, 4), (3, 5), (4, 5)]:
        graph.add_edge(u, v, free_flow_time=rng.uniform(1, 6), capacity=rng.uniform(1, 2), power=power)
    scenarios = [
        traffic.Scenario(chance, {(1, 4): rng.uniform(1, 3), (1, 5): 2 * k}, {(1, 2, 0): rng.uniform(1, 2)})
        for k, chance in enumerate(CHANCES)
    ]
    return traffic.Network(graph, {}), scenarios


def reference(network, scenarios, Q, limit):
    """CVXPY on link flows, which needs no routes as all trips have one origin."""
    graph = network.graph
    x, B = cp.Variable(9, bounds=[0, limit]), nx.incidence_matrix(graph, oriented=True)
    total, constraints = 0.5 * cp.quad_form(x, Q), []
    for s in scenarios:
        u = cp.Variable(9, nonneg=True)
        constraints.append(B @ u == [sum(h * ((n == d) - (n == o)) for (o, d), h in s.demand.items()) for n in graph])
        for k, (edge, data) in enumerate(graph.edges.items()):
            c, p = s.capacity.get(edge, data["capacity"]), data["power"] + 1
            total += s.probability * data["free_flow_time"] * (u[k] + 0.15 * c / p * cp.power(u[k] / c, p))
            constraints.append(u[k] <= c + x[k])
    return cp.Problem(cp.Minimize(total), constraints).solve(solver="CLARABEL"), x.value


@pytest.mark.parametrize("power", [1, 4])
@pytest.mark.parametrize(
    ("formulation", "method"),
    [("primal_dual", "auto"), ("subspace", "auto"), ("primal_dual", "condat_vu"), ("subspace", "partial_inverse")],
)
def test_the_optimum_is_that_of_cvxpy(power, formulation, method):
    network, scenarios = instance(power)
    value, x = reference(network, scenarios, 2 * np.eye(9), 1.9)
    options = {"limit": 1.9, "cost": 2, "formulation": formulation}
    plan = traffic.expand_capacity(network, scenarios, method=method, **options)
    assert plan.status == "optimal" and plan.objective == pytest.approx(value, rel=1e-5)
    assert list(plan.expansion.values()) == pytest.approx(x, abs=2e-3)
    assert plan.flows[1, 2, 0] == pytest.approx(np.dot(CHANCES, [flows[1, 2, 0] for flows in plan.scenario_flows]))
    assert traffic.expansion_problem(network, scenarios, **options).solve(method) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("formulation", ["primal_dual", "subspace"])
def test_a_full_matrix_of_costs(formulation):
    Q = np.eye(9) + 0.3
    plan = traffic.expand_capacity(*instance(1), cost=Q, formulation=formulation)
    assert plan.objective == pytest.approx(reference(*instance(1), Q, np.inf)[0], rel=1e-5)


def parallel(trips):
    graph = nx.MultiDiGraph([(0, 1, {"free_flow_time": time, "capacity": 1, "b": 0}) for time in (1, 2, 3)])
    return traffic.Network(graph, {(0, 1): trips})


def test_routes_are_added_until_the_demand_fits():
    plan = traffic.expand_capacity(parallel(3.5), limit={(0, 1, 2): 1})
    assert plan.objective == pytest.approx(1 + 2 + 4.5 + 0.125, rel=1e-5)
    assert list(plan.expansion.values()) == pytest.approx([0, 0, 0.5], abs=1e-4)


def test_demand_beyond_all_routes_is_infeasible():
    plan = traffic.expand_capacity(parallel(4.5), limit={(0, 1, 2): 1})
    assert (plan.status, plan.objective, plan.expansion) == ("infeasible", np.inf, {})


def test_a_scenario_of_probability_zero_must_still_fit():
    scenarios = [traffic.Scenario(1.0), traffic.Scenario(0.0, demand={(0, 1): 6})]
    assert traffic.expand_capacity(parallel(1), scenarios).objective == pytest.approx(1 + 1.5, rel=1e-5)


def test_roads_without_capacities_need_no_expansion():
    graph = nx.Graph([(0, 1, {"free_flow_time": 2, "b": 0})])
    assert traffic.expand_capacity(traffic.Network(graph, {(1, 0): 3})).objective == pytest.approx(6)


def test_an_undirected_edge_gives_its_limit_and_capacity_to_both_links():
    graph = nx.Graph([(0, 1, {"free_flow_time": 1, "capacity": 9})])
    network, narrow = traffic.Network(graph, {(0, 1): 2, (1, 0): 3}), traffic.Scenario(capacity={(0, 1): 1})
    plan = traffic.expand_capacity(network, [narrow], limit={(1, 0): 5})
    assert plan.expansion == pytest.approx({(0, 1): 1, (1, 0): 2}, abs=1e-4)


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iters": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_claims_nothing(limit, status):
    with pytest.warns(rv.ConvergenceWarning, match=status):
        assert traffic.expand_capacity(*instance(4), **limit).status == status


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": [traffic.Scenario(0.5)]}, "add up to 1"),
        ({"scenarios": [traffic.Scenario(1), traffic.Scenario()]}, "every scenario"),
        ({"scenarios": []}, "at least one"),
        ({"scenarios": [traffic.Scenario(capacity={(0, 1): 1})]}, r"no edge \(0, 1\)"),
        ({"scenarios": [traffic.Scenario(demand={(1, 0): 1})]}, "from 1 to 0, but no route"),
        ({"limit": -1}, "limit of the edge"),
        ({"limit": "most"}, "No edge has the attribute 'most'"),
        ({"cost": np.eye(2)}, r"shape \(3, 3\)"),
        ({"formulation": "dual"}, "formulation must be"),
    ],
)
@pytest.mark.parametrize("function", [traffic.expand_capacity, traffic.expansion_problem])
def test_bad_input_is_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(parallel(1), **options)


def test_the_drawing_shows_flows_and_expansions():
    network = parallel(3.5)
    ax = traffic.draw(network, traffic.expand_capacity(network, limit={(0, 1, 2): 1}), ax=Figure().subplots())
    rims, roads = ax.collections[:2]
    assert np.array_equal(rims.get_segments(), roads.get_segments()[2:])
    assert np.argmax(roads.get_linewidths()) == 2 and "+0.5" in [text.get_text() for text in ax.texts]
    assert len({tuple(lane[5]) for lane in roads.get_segments()}) == 3
    with pytest.raises(ValueError, match="no position for the node 1"):
        traffic.draw(network, pos={0: (0, 0)})
