"""AequilibraE's side of traffic.py. It runs in its own interpreter, since it pins its own dependencies."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def prepare(data, gap):
    links = pd.DataFrame({name: data[name] for name in ("free_flow_time", "capacity", "b", "power", "fixed")})
    links["free_flow_time"] = links["free_flow_time"].clip(lower=1e-10)  # it refuses zero
    links.loc[links["b"] == 0, "power"] = 1.0  # and powers below one
    links = links.assign(link_id=links.index + 1, a_node=data["ends"][:, 0], b_node=data["ends"][:, 1], direction=1)
    zones = np.union1d(data["pairs"], data["closed"]).astype(np.int64)
    graph = Graph()
    graph.network = links
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(bool(data["closed"].size))

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones.size, matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0
    matrix.matrices[(*np.searchsorted(zones, data["pairs"]).T, 0)] = data["trips"]
    matrix.computational_view(["trips"])

    cars = TrafficClass("cars", graph, matrix)
    if links["fixed"].any():
        cars.set_fixed_cost("fixed")
    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    assignment.max_iter, assignment.rgap_target = 1_000_000, gap
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    return assignment, links["link_id"]


def main(source, report, gap, limit):
    data, began, history = dict(np.load(source)), time.perf_counter(), []
    assignment, links = prepare(data, float(gap))
    method, converged = assignment.assignment, assignment.assignment.check_convergence

    def watched():
        done = converged()
        history.append((time.perf_counter() - began, float(method.rgap)))
        return done or history[-1][0] > float(limit)

    method.check_convergence = watched
    assignment.execute()
    flows = assignment.results()["PCE_tot"].reindex(links).fillna(0.0)
    Path(report).write_text(json.dumps([history, flows.tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
