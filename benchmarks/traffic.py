"""Seconds to a relative gap of 1e-4 and 1e-6, beside AequilibraE's biconjugate Frank-Wolfe method.

    python benchmarks/traffic.py FOLDER [--aequilibrae PYTHON] [--seconds 60] [--networks NAME ...]

FOLDER holds NAME_net.tntp and NAME_trips.tntp. PYTHON is an interpreter that has AequilibraE; by default
this one. Both sides run on one core, and reading the files is not timed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import resolvent as rv
from resolvent.applications import traffic

GAPS = 1e-4, 1e-6
WEIGHTS = {"ChicagoSketch": {"toll_weight": 0.02, "length_weight": 0.04}}  # stated in that network's README only


def ours(network):
    """The seconds of a whole call for each gap, and the last result."""
    seconds = []
    for gap in GAPS:
        began = time.perf_counter()
        result = traffic.equilibrium(network, gap)
        seconds.append(f"{time.perf_counter() - began:.2f}" if result.status == "optimal" else result.status)
    return seconds, result


def theirs(network, python, limit):
    """The seconds until its own gap first fell to each level, and the objective of its last flows."""
    graph = network.graph
    links = {name: rv.graphs.edge_values(graph, name, 0) for name in ("free_flow_time", "capacity", "b", "power")}
    toll, length = (rv.graphs.edge_values(graph, name, 0) for name in ("toll", "length"))
    links["fixed"] = network.toll_weight * toll + network.length_weight * length
    closed = [node for node, through in graph.nodes(data="through") if through is False]
    with tempfile.TemporaryDirectory() as folder:
        data, report = Path(folder, "network.npz"), Path(folder, "report.json")
        pairs, trips = zip(*network.demand.items(), strict=True)
        np.savez(data, ends=[edge[:2] for edge in graph.edges], pairs=pairs, trips=trips, closed=closed, **links)
        command = [python, Path(__file__).with_name("traffic_aequilibrae.py"), data, report, str(GAPS[-1]), str(limit)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode:
            return [f"failed: {run.stderr.strip().splitlines()[-1]}", ""], np.nan
        history, x = json.loads(report.read_text())
    missed = f"{min(gap for _, gap in history):.0e} after {history[-1][0]:.0f}"
    seconds = [next((f"{t:.2f}" for t, gap in history if gap <= level), missed) for level in GAPS]
    delay = links["b"] * (x / links["capacity"]) ** links["power"] / (links["power"] + 1)
    return seconds, x @ (links["fixed"] + links["free_flow_time"] * (1 + delay))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--aequilibrae", default=sys.executable, metavar="PYTHON")
    parser.add_argument("--seconds", type=float, default=60, help="AequilibraE's limit on each network")
    parser.add_argument("--networks", nargs="+", metavar="NAME")
    options = parser.parse_args()
    files = sorted(options.folder.glob("*_net.tntp"), key=lambda path: path.stat().st_size)
    names = options.networks or [path.name.removesuffix("_net.tntp") for path in files]
    if not names:
        parser.error(f"{options.folder} holds no file named *_net.tntp")
    print("| network | links | pairs | ours, 1e-4 | AequilibraE, 1e-4 | ours, 1e-6 | AequilibraE, 1e-6 |", end="")
    print(" its objective / ours - 1 |\n| --- |" + " ---: |" * 7)
    for name in names:
        paths = (options.folder / f"{name}_{part}.tntp" for part in ("net", "trips"))
        network = traffic.read_tntp(*paths, **WEIGHTS.get(name, {}))
        with threadpool_limits(1):
            traffic.equilibrium(network, GAPS[0])  # loads the kernels
            own, result = ours(network)
        other, objective = theirs(network, options.aequilibrae, options.seconds)
        cells = name, f"{len(result.flows):,}", f"{len(result.pair_costs):,}", own[0], other[0], own[1], other[1]
        print(f"| {' | '.join(cells)} | {objective / result.objective - 1:.0e} |", flush=True)


if __name__ == "__main__":
    main()
