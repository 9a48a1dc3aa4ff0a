"""Topologies: which of a graph's nodes may hold a server, and how far apart they are."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.axes import LATITUDE_NAMES, LONGITUDE_NAMES
from sdaeto_env.data.geo import arc_m, unit_vectors
from sdaeto_env.data.graphs import Attributes, first_key, read_graph
from sdaeto_env.data.links import delays_s, speeds_bps, stated, without_unit
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import TopologySource
from sdaeto_env.data.text.columns import clean, header_key, is_missing
from sdaeto_env.data.text.numbers import plain_number
from sdaeto_env.support.errors import InputError

# For each axis, its attributes and the largest value.
_DEGREES = {LATITUDE_NAMES: 90.0, LONGITUDE_NAMES: 360.0}
_METRES = {("xm", "x"): 1e9, ("ym", "y"): 1e9}
_NODE_KEYS = ("id", "label", "name", "internal", "hyperedge")
_LINK_KEYS = ("id", "key", "linkkey", "networkxkey")


class Topology(NamedTuple):
    """Nodes and links. Whatever the input leaves out is NaN."""

    ids: tuple[str, ...]
    labels: tuple[str, ...]
    hosts: NDArray[np.int64]
    """The nodes at which a server may stand. The others only carry traffic, if that."""
    degrees: NDArray[np.float64]
    ends: NDArray[np.int64]
    delay_s: NDArray[np.float64]
    length_m: NDArray[np.float64]
    speed_bps: NDArray[np.float64]
    report: FileReport


def read_topology(source: TopologySource) -> Topology:
    label, report = source.label, source.new_report()
    graph = read_graph(source, report)
    if not graph.nodes:
        raise InputError(f"{label} has no nodes. Check that the graph is complete.")
    limits.check_limit(len(graph.nodes), limits.MAX_NODES, "nodes", label, "Use a part of it.")
    ids = tuple(clean(str(node)) for node in graph.nodes)
    nodes = [_keyed(attributes) for attributes in graph.nodes.values()]
    labels = tuple(
        clean(str(node.get("label", node.get("name", name))))
        for name, node in zip(ids, nodes, strict=True)
    )
    index = {node: position for position, node in enumerate(graph.nodes)}
    pairs = [(index[a], index[b]) for a, b, _ in graph.links if a != b]
    links = [_keyed(attributes) for a, b, attributes in graph.links if a != b]
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    report.format, report.rows = graph.format, len(graph.links)
    report.skip("link from a node to itself", len(graph.links) - len(links))

    places = [f"{label}, link {labels[a]} - {labels[b]}" for a, b in pairs]
    names = _names(link[2] for link in graph.links)
    given = {k: stated(k, source, links, places, names) for k in ("delay", "speed", "length")}
    used = {kind: set(table["key"].dropna()) for kind, table in given.items()}
    delay_s, speed_bps = delays_s(given["delay"]), speeds_bps(given["speed"], report)
    length = given["length"]["number"].to_numpy()
    degrees, apart_m, axes = _positions(nodes, labels, ends, length, report)
    # Lengths are in km, unless they are called otherwise and fit the nodes as metres.
    in_m = "dist" not in used["length"] and 0.3 < _ratio(length, apart_m) < 30
    if len(without_unit(given["length"])):
        unit = "m" if in_m else "km"
        report.warn(f"link lengths are read in {unit}; length_unit overrides that")
    scale = given["length"]["scale"].fillna(1 if in_m else 1e3)
    length_m = np.where(np.isnan(length), apart_m, length * scale)

    known = [np.count_nonzero(~np.isnan(values)) for values in (delay_s, length_m, speed_bps)]
    report.note(
        f"{len(ids):,} nodes and {len(links):,} links: {known[0]:,} with a delay, "
        f"{known[1]:,} with a length, {known[2]:,} with a speed"
    )
    if blind := np.count_nonzero(np.isnan(delay_s) & np.isnan(length_m)):
        report.warn(f"{blind:,} links have no delay or length, so backhaul_hop_s stands for it")
    if graph.is_directed:
        report.warn("directed links are used both ways")
    report.leave_out("node attributes", _unused(_names(graph.nodes.values()), *axes, *_NODE_KEYS))
    unused = _unused(names, *_LINK_KEYS, *chain(*used.values()))
    report.leave_out("link attributes", unused, [f"{k}_attribute" for k in used if not used[k]])
    hosts = _hosts(nodes, labels, pairs, bool(source.largest_piece), report)
    return Topology(ids, labels, hosts, degrees, ends, delay_s, length_m, speed_bps, report)


def _is_external(node: Attributes) -> bool:
    """The Topology Zoo marks other networks' nodes, and mere junctions of links."""
    internal, junction = (str(node.get(key)).lower() for key in ("internal", "hyperedge"))
    return internal in ("0", "false") or junction in ("1", "true")


def _hosts(
    nodes: list[Attributes],
    labels: tuple[str, ...],
    pairs: list[tuple[int, int]],
    keep_largest: bool,
    report: FileReport,
) -> NDArray[np.int64]:
    network = nx.empty_graph(len(nodes))
    network.add_edges_from(pairs)
    own = {at for at in network if not _is_external(nodes[at])} or set(network)
    if outside := listed(labels[at] for at in network if at not in own):
        report.warn(f"external nodes and junctions carry traffic but get no server: {outside}")
    pieces = [piece & own for piece in nx.connected_components(network) if piece & own]
    hosts = sorted(max(pieces, key=len))
    cut_off = sorted(own.difference(hosts))
    if cut_off and not keep_largest:
        raise InputError(
            f"{report.source} is not connected: it has {len(pieces)} pieces, and no "
            f"path leads from {labels[hosts[0]]!r} to {labels[cut_off[0]]!r}. Add links, or set "
            f"topology.largest_piece=true to keep the {len(hosts):,} nodes of the largest."
        )
    report.leave_out("nodes outside the largest piece", (labels[at] for at in cut_off))
    return np.array(hosts, dtype=np.int64)


def _positions(
    nodes: list[Attributes],
    labels: Sequence[str],
    ends: NDArray[np.int64],
    length: NDArray[np.float64],
    report: FileReport,
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """The nodes' degrees, the metres between the ends of each link, and the attributes used."""

    def apart(points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)

    unknown, has_lengths = np.full((len(nodes), 2), np.nan), not np.isnan(length).all()
    keys = [*LATITUDE_NAMES, *LONGITUDE_NAMES]
    if has_lengths and not any(first_key(keys, node) for node in nodes):
        # A pair called pos is as often a drawing's as a map's, so it needs lengths to vouch for it.
        nodes, keys = list(map(_pos_as_degrees, nodes)), [*keys, "pos"]
    try:
        degrees = _coordinates(nodes, labels, _DEGREES, report)
    except InputError:
        if not has_lengths:
            raise
        degrees = None
    if degrees is not None and np.isnan(degrees.sum(axis=1)).all():
        if not has_lengths and any("x" in node and "y" in node for node in nodes):
            report.warn("the nodes' x and y are read as metres")
        return unknown, apart(_coordinates(nodes, labels, _METRES, report)), ["x", "y", "xm", "ym"]
    if degrees is not None:
        apart_m = arc_m(apart(unit_vectors(degrees)))
        ratio = _ratio(length, apart_m)
        # Neither in km nor in metres is a link much shorter than the way between its ends.
        if not (ratio < 0.0005 or 0.01 < ratio < 0.5):
            return degrees, apart_m, keys
    report.warn("the nodes' coordinates are not degrees, so only the links' lengths count")
    return unknown, apart(unknown), []


def _pos_as_degrees(node: Attributes) -> Attributes:
    pair = node["pos"] if isinstance(node.get("pos"), list | tuple) else ()
    return node | dict(zip(("lon", "lat"), pair, strict=False))


def _coordinates(
    nodes: list[Attributes], labels: Sequence[str], axes: dict[Any, float], report: FileReport
) -> NDArray[np.float64]:
    points = np.full((len(nodes), 2), np.nan)
    for at, node in enumerate(nodes):
        for axis, (keys, largest) in enumerate(axes.items()):
            if key := first_key(keys, node):
                points[at, axis] = number = plain_number(node[key])
                if number is None or abs(number) > largest:
                    where = f"{report.source}, node {labels[at]}"
                    raise InputError(f"{where}: {node[key]!r} is no {key}. Correct or remove it.")
    return points


def _ratio(length: NDArray[np.float64], apart_m: NDArray[np.float64]) -> float:
    """The typical stated length per metre between the nodes, or NaN."""
    both = (length > 0) & (apart_m > 0)
    return float(np.median(length[both] / apart_m[both])) if both.any() else math.nan


def _names(items: Iterable[Attributes]) -> dict[str, str]:
    """The attributes' names as they are spelt, by their keys."""
    return {header_key(str(name)): str(name) for attributes in items for name in attributes}


def _unused(names: dict[str, str], *used: str) -> list[str]:
    return [name for key, name in names.items() if key not in used]


def _keyed(attributes: Attributes) -> Attributes:
    return {
        header_key(str(name)): value
        for name, value in attributes.items()
        if not is_missing(clean(str(value)))
    }
