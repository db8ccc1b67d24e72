"""A minimum-cost flow with congestion on a multigraph, with the price of the good at each node."""

import networkx as nx

import resolvent as rv

graph = nx.MultiDiGraph()
graph.add_edge("plant", "port", key="rail", cost=1, capacity=6)
graph.add_edge("plant", "port", key="road", cost=3, capacity=10)
graph.add_edge("plant", "city", key="road", cost=6, capacity=10)
graph.add_edge("port", "city", key="road", cost=2, capacity=10)
graph.add_edge("port", "island", key="ferry", cost=4, capacity=5)

cost, capacity = (rv.graphs.edge_values(graph, name) for name in ("cost", "capacity"))
flow = rv.Variable(graph.number_of_edges(), bounds=[0, capacity])
balance = rv.graphs.flow_conservation(graph, flow, {"plant": -12, "city": 8, "island": 4})
problem = rv.Problem(rv.Minimize(cost @ flow + 0.1 * rv.sum_squares(flow)), [balance])
print(f"total cost {problem.solve():.2f}")

for (tail, head, mode), amount in rv.graphs.by_edge(graph, flow).items():
    print(f"{tail} to {head} by {mode}: {amount:.2f}")
prices = rv.graphs.by_node(graph, -balance.dual_value)
print("prices above the plant's:", {node: round(price - prices["plant"], 2) for node, price in prices.items()})
