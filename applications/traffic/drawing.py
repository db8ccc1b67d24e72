"""Pictures of networks."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ...operators.arrays import Array
from .assignment import Equilibrium
from .expansion import Expansion
from .network import Links, Network

_LABELLED_NODES = 60
_ADDED = "#1f6fd0"


def _positions(links: Links, pos: Mapping[Hashable, Any] | None) -> Array:
    pos = nx.get_node_attributes(links.graph, "pos") if pos is None else pos
    if not pos:
        plain = nx.Graph(edge[:2] for edge in links.edges)
        plain.add_nodes_from(links.graph)
        small = 2 < len(plain) <= 1000 and nx.is_connected(plain)
        pos = nx.kamada_kawai_layout(plain) if small else nx.spring_layout(plain, seed=0)
    if missing := [node for node in links.graph if node not in pos]:
        raise ValueError(f"There is no position for the node {missing[0]!r}.")
    return np.array([pos[node] for node in links.graph], dtype=float)


def _lanes(links: Links, points: Array) -> Array:
    """Points along each link. Links that share their two nodes bend apart, to their right."""
    count, seen, bends = Counter(edge[:2] for edge in links.edges), Counter[Any](), []
    for u, v, *_ in links.edges:
        bends.append(seen[u, v] + 0.5 * ((v, u) in count))
        seen[u, v] += 1
    start, end = points[links.tails], points[links.heads]
    right = (end - start) @ np.array([[0.0, -1.0], [1.0, 0.0]])
    t = np.linspace(0, 1, 11)[:, None, None]
    return np.swapaxes(start + t * (end - start) + 0.7 * t * (1 - t) * np.array(bends)[:, None] * right, 0, 1)


def draw(
    network: Network,
    result: Equilibrium | Expansion | None = None,
    *,
    pos: Mapping[Hashable, Any] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the links with widths for flow, colours for flow over capacity, and a blue rim for expansion.

    Args:
        network: The network.
        result: An equilibrium, or an expansion, whose expected flows are drawn.
        pos: Each node's (x, y). By default the node attribute `pos`, or else an automatic layout.
        ax: The Matplotlib axes to draw on, which are returned. By default those of a new figure.
    """
    try:
        from matplotlib import collections, colors, pyplot
    except ImportError as error:
        raise ImportError("Drawing needs Matplotlib: pip install 'resolvent[plot]'.") from error
    links = Links(network)
    if result is not None and set(result.flows) != set(links.edges):
        raise ValueError(f"{result} has no flows for this network's edges.")
    points = _positions(links, pos)
    lanes, small = _lanes(links, points), len(points) <= _LABELLED_NODES
    ax = pyplot.subplots(figsize=(8, 6), layout="constrained")[1] if ax is None else ax
    if result is None:
        ax.add_collection(collections.LineCollection(list(lanes), colors="0.5", linewidths=1.0))
    else:
        flow = np.array([result.flows[edge] for edge in links.edges])
        added = np.array([result.expansion[edge] if isinstance(result, Expansion) else 0.0 for edge in links.edges])
        widths = 0.5 + (6 if small else 3) * flow / (flow.max(initial=0) or 1.0)
        if (grown := added > 1e-4 * max(added.max(initial=0), flow.max(initial=0))).any():
            rims = (widths + 2 + 6 * added / added.max())[grown]
            rim = collections.LineCollection(list(lanes[grown]), colors=_ADDED, linewidths=rims, label="added capacity")
            ax.add_collection(rim)
            ax.legend(handles=[rim], loc="upper left", bbox_to_anchor=(0, 0), frameon=False)
            for lane, amount in zip(lanes[grown], added[grown], strict=True) if grown.sum() <= 20 else ():
                box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": _ADDED}
                text = np.format_float_positional(amount, 3, fractional=False, trim="-", sign=True)
                ax.text(*lane[4], text, color=_ADDED, fontsize=8, ha="center", va="center", bbox=box, zorder=5)
        room = links.capacity + added
        load = np.divide(flow, room, out=np.zeros(flow.size), where=room > 0)
        shades = colors.LinearSegmentedColormap.from_list("load", ["#c8c8c8", "#f2c14e", "#e4572e", "#6b0f1a"])
        roads = collections.LineCollection(list(lanes), array=load, cmap=shades, linewidths=widths)
        roads.set_clim(0, max(1.0, load.max(initial=0)))
        ax.figure.colorbar(ax.add_collection(roads), ax=ax, shrink=0.7, label="flow / capacity")
    if small:
        for lane in lanes:
            arrow = {"arrowstyle": "-|>", "fc": "white", "ec": "0.15", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", lane[7], lane[6], arrowprops=arrow, zorder=3)
        plate = {"boxstyle": "round,pad=0.6", "facecolor": "white", "edgecolor": "0.2"}
        for node, point in zip(links.graph, points, strict=True):
            ax.text(*point, str(node), fontsize=8, ha="center", va="center", bbox=plate, zorder=5)
    ax.update_datalim(points)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax
