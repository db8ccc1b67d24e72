"""The TNTP files of the Transportation Networks for Research collection."""

import codecs
import math
import os
import re
import warnings
from pathlib import Path

import networkx as nx

from .network import Network, Pair

_COLUMNS = "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"
_REQUIRED = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


class _File:
    """The metadata of a file and its other lines, without comments."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, raw = Path(path), Path(path).read_bytes()
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
        # Only comments can hold more than ASCII, so their code page does not matter.
        lines = re.split(r"\r*\n|\r", raw.decode(encoding, errors="replace").rstrip("\x1a"))
        self.metadata: dict[str, tuple[int, str]] = {}
        self.rows: list[tuple[int, str]] = []
        for line, whole in enumerate(lines, 1):
            if not (text := whole.partition("~")[0].strip()):
                continue
            if "END OF METADATA" in self.metadata:
                self.rows.append((line, text))
            elif entry := re.fullmatch(r"<([^>]*)>(.*)", text):
                self.metadata[" ".join(entry[1].upper().split())] = line, entry[2].strip()
            else:
                raise self.error(line, f"expected '<KEY> value' or <END OF METADATA>, but found {text[:60]!r}")
        if "END OF METADATA" not in self.metadata:
            raise self.error(len(lines), "the file ends before <END OF METADATA>")

    def error(self, line: int, problem: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {problem}.")

    def number(self, line: int, text: str, what: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self.error(line, f"{what} must be a nonnegative number, not {text.strip()!r}")
        return value

    def whole(self, line: int, text: str, what: str, least: int = 1, most: int | None = None) -> int:
        value = self.number(line, text, what)
        if not (value.is_integer() and least <= value <= (math.inf if most is None else most)):
            span = f"at least {least}" if most is None else f"from {least} to {most}"
            raise self.error(line, f"{what} must be a whole number {span}, not {text.strip()!r}")
        return int(value)

    def count(self, key: str) -> int | None:
        return self.whole(*self.metadata[key], f"<{key}>", least=0) if key in self.metadata else None


def _graph(file: _File) -> "nx.DiGraph[int]":
    nodes, links = file.count("NUMBER OF NODES"), []
    for line, text in file.rows:
        row, _, rest = text.partition(";")
        fields = row.split()
        if rest.strip("; \t") or not 2 + _REQUIRED <= len(fields) <= 2 + len(_COLUMNS):
            raise file.error(line, f"expected one link as 'from to {' '.join(_COLUMNS)} ;', but found {text[:60]!r}")
        if len(fields) != len(file.rows[0][1].partition(";")[0].split()):
            raise file.error(line, f"this link has {len(fields)} fields, unlike that on line {file.rows[0][0]}")
        tail, head = (file.whole(line, field, "a node", most=nodes) for field in fields[:2])
        data = {name: file.number(line, field, name) for name, field in zip(_COLUMNS, fields[2:], strict=False)}
        if not data["capacity"] and data["free_flow_time"] and data["b"] and data["power"]:
            raise file.error(line, "capacity must be positive on a link whose time depends on its flow")
        links.append((tail, head, data))
    if (declared := file.count("NUMBER OF LINKS")) not in (None, len(links)):
        raise file.error(file.metadata["NUMBER OF LINKS"][0], f"{declared} links are declared, but {len(links)} follow")
    graph = nx.DiGraph() if len({link[:2] for link in links}) == len(links) else nx.MultiDiGraph()
    first = file.count("FIRST THRU NODE") or 1
    graph.add_nodes_from((n, {"through": n >= first}) for n in sorted({n for link in links for n in link[:2]}))
    graph.add_edges_from(links)
    return graph


def _demand(file: _File, graph: "nx.DiGraph[int]") -> dict[Pair, float]:
    zones, origin = file.count("NUMBER OF ZONES"), None
    demand: dict[Pair, float] = {}
    for line, text in file.rows:
        if text[:6].lower() == "origin":
            origin = file.whole(line, text[6:], "the origin", most=zones)
            continue
        if origin is None:
            raise file.error(line, f"expected 'Origin k', but found {text[:60]!r}")
        for entry in filter(str.strip, text.split(";")):
            if len(parts := entry.split(":")) != 2:
                raise file.error(line, f"expected 'destination : trips;', but found {entry.strip()[:60]!r}")
            destination = file.whole(line, parts[0], "a destination", most=zones)
            if not (trips := file.number(line, parts[1], "the number of trips")):
                continue
            if (origin, destination) in demand:
                raise file.error(line, f"the trips from {origin} to {destination} are given twice")
            if origin != destination and not (origin in graph and destination in graph):
                raise file.error(line, f"there is demand from {origin} to {destination}, but no link at one of them")
            demand[origin, destination] = trips
    graph.add_nodes_from({pair[0] for pair in demand} - set(graph))
    if "TOTAL OD FLOW" in file.metadata:
        line, text = file.metadata["TOTAL OD FLOW"]
        declared, total = file.number(line, text, "<TOTAL OD FLOW>"), math.fsum(demand.values())
        if not math.isclose(declared, total, rel_tol=1e-4):
            message = f"{declared:.10g} trips are declared, but those that follow add up to {total:.10g}"
            warnings.warn(str(file.error(line, message)), stacklevel=3)
    return demand


def read_tntp(
    net_path: str | os.PathLike[str],
    trips_path: str | os.PathLike[str],
    *,
    toll_weight: float | None = None,
    length_weight: float | None = None,
) -> Network:
    """Read a `_net` and a `_trips` file. The graph is a `DiGraph`, or a `MultiDiGraph` if links are parallel.

    Args:
        net_path: The file of links.
        trips_path: The file of trips.
        toll_weight: The time that a unit of toll is worth; by default the file's <TOLL FACTOR>, or else zero.
        length_weight: The same for a unit of length, and <DISTANCE FACTOR>.
    """
    net = _File(net_path)
    graph = _graph(net)
    weights = [
        net.number(*net.metadata.get(key, (0, "0")), f"<{key}>") if given is None else given
        for key, given in (("TOLL FACTOR", toll_weight), ("DISTANCE FACTOR", length_weight))
    ]
    return Network(graph, _demand(_File(trips_path), graph), *weights)
