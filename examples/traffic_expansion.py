"""Widen the roads of the Nguyen-Dupuis network before the demand is known, and draw the plan."""

import networkx as nx
import numpy as np

from resolvent.applications import traffic

ROADS = [  # tail, head, free-flow time, capacity
    (1, 5, 7, 1000), (1, 12, 9, 440), (4, 5, 9, 140), (4, 9, 12, 1000), (5, 6, 3, 300), (5, 9, 9, 440),
    (6, 7, 5, 1000), (6, 10, 13, 200), (7, 8, 5, 200), (7, 11, 9, 400), (8, 2, 9, 700), (9, 10, 10, 700),
    (9, 13, 9, 700), (10, 11, 6, 700), (11, 2, 9, 400), (11, 3, 8, 350), (12, 6, 7, 220), (12, 8, 14, 440),
    (13, 3, 11, 700),
]  # fmt: skip
PLACES = {
    1: (1, 3), 12: (2, 3), 4: (0, 2), 5: (1, 2), 6: (2, 2), 7: (3, 2), 8: (4, 2),
    9: (1, 1), 10: (2, 1), 11: (3, 1), 2: (4, 1), 13: (2, 0), 3: (3, 0),
}  # fmt: skip

graph = nx.DiGraph((u, v, {"free_flow_time": time, "capacity": capacity}) for u, v, time, capacity in ROADS)
network = traffic.Network(graph, {(1, 2): 400, (1, 3): 800, (4, 2): 600, (4, 3): 450})

rng = np.random.default_rng(0)
scenarios = [
    traffic.Scenario(demand={pair: trips * rng.uniform(0.8, 1.2) for pair, trips in network.demand.items()})
    for _ in range(4)
]
scenarios.append(traffic.Scenario(capacity={(9, 13): 500}))  # roadworks

plan = traffic.expand_capacity(network, scenarios, limit=400, cost=0.1)
print(plan)
for edge, added in plan.expansion.items():
    if added > 0.5:
        print(f"{edge}: {graph.edges[edge]['capacity']} + {added:.0f}")
traffic.draw(network, plan, pos=PLACES).figure.savefig("expansion.png", dpi=120)
