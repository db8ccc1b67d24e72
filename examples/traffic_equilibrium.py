"""The morning rush in a grid town with a fast road through its middle, and what closing one block of it costs."""

import networkx as nx

from resolvent.applications import traffic

town = nx.grid_2d_graph(11, 9)  # undirected, so each street runs both ways
for u, v, street in town.edges(data=True):
    fast = u[1] == v[1] == 4
    street.update(free_flow_time=0.5 if fast else 1.0, capacity=900 if fast else 300)
nx.set_node_attributes(town, {node: node for node in town}, "pos")
demand = {(home, work): 15 for home in town for work in [(8, 4), (9, 7), (2, 2)]}

network = traffic.Network(town, demand)
before = traffic.equilibrium(network)
print(before)
for route, flow in before.routes[(0, 8), (8, 4)].items():
    print(f"{flow:5.1f} trips by", *(head for _, head in route))

closed = town.copy()
closed.remove_edge((6, 4), (7, 4))
after = traffic.equilibrium(traffic.Network(closed, demand))
print(f"The closure adds {after.total_cost / before.total_cost - 1:.1%} to the total travel time.")
traffic.draw(network, before).figure.savefig("equilibrium.png", dpi=120)
