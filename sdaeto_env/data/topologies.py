"""Topologies: what a graph's attributes say about its nodes and links."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sdaeto_env.data import limits
from sdaeto_env.data.geo import arc_m, unit_vectors
from sdaeto_env.data.graphs import Attributes, read_graph
from sdaeto_env.data.places import LATITUDE_NAMES, LONGITUDE_NAMES
from sdaeto_env.data.report import FileReport, Tally, listed
from sdaeto_env.data.sources import TopologySource
from sdaeto_env.data.text.columns import clean, header_key, is_missing
from sdaeto_env.data.text.numbers import parse_number
from sdaeto_env.support.errors import InputError, suggestion

_DELAY_UNITS = {"ms": 1e-3, "us": 1e-6, "s": 1.0}
_SPEED_UNITS = {"kbps": 1e3, "mbps": 1e6, "gbps": 1e9, "tbps": 1e12, "bps": 1.0}
_DELAY_NAMES = tuple(stem + unit for unit in (*_DELAY_UNITS, "") for stem in ("delay", "latency"))
_SPEED_NAMES = (
    "linkspeedraw",
    *(
        stem + unit
        for unit in (*_SPEED_UNITS, "")
        for stem in ("speed", "bandwidth", "bw", "capacity")
    ),
)
_LEAST_BARE_BPS = 10_000
_LENGTH_UNITS = {"km": 1e3, "m": 1.0}
_LENGTH_NAMES = tuple(
    stem + unit for unit in (*_LENGTH_UNITS, "") for stem in ("dist", "distance", "length")
)
_DEGREES = ((LATITUDE_NAMES, 90), (LONGITUDE_NAMES, 360))
_METRES = ((("xm", "x"), 1e9), (("ym", "y"), 1e9))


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
    graph, tally = read_graph(source)
    label = source.label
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
    links = [(index[a], index[b], _keyed(data)) for a, b, data in graph.links if a != b]
    tally.rows = len(graph.links)
    tally.skip("link from a node to itself", len(graph.links) - len(links))
    wanted = {
        "delay_attribute": _names(source.delay_attribute, _DELAY_NAMES, links, label),
        "speed_attribute": _names(source.speed_attribute, _SPEED_NAMES, links, label),
        "length_attribute": _names(source.length_attribute, _LENGTH_NAMES, links, label),
    }
    delay_s, speed_bps, length, scale = np.full((4, len(links)), np.nan)
    used: dict[str, str] = {}
    for link, (a, b, data) in enumerate(links):
        where = f"{label}, link {labels[a]} - {labels[b]}"
        delay, speed, span = found = [_first(names, data) for names in wanted.values()]
        used |= {name: option for name, option in zip(found, wanted, strict=True) if name}
        if delay:
            delay_s[link] = _delay_s(data, delay, source.delay_unit, where)
        if speed:
            speed_bps[link] = _speed_bps(data, speed, source.speed_unit, where, tally)
        if span:
            length[link], scale[link] = _quantity(
                data, span, _LENGTH_UNITS, source.length_unit, where
            )
    ends = np.array([link[:2] for link in links], dtype=np.int64).reshape(-1, 2)
    degrees, apart_m, axes = _positions(nodes, labels, ends, length, tally)
    if (bare := np.isnan(scale) & ~np.isnan(length)).any():
        # Lengths are in km, unless they are called otherwise and fit the nodes as metres.
        in_m = "dist" not in used and 0.3 < _ratio(length, apart_m) < 30
        scale[bare], unit = (1, "m") if in_m else (1e3, "km")
        tally.warnings.append(f"link lengths are read in {unit}; length_unit overrides that")
    length_m = np.where(np.isnan(length), apart_m, length * scale)
    known = [np.count_nonzero(~np.isnan(values)) for values in (delay_s, length_m, speed_bps)]
    tally.notes.append(
        f"{len(ids):,} nodes and {len(links):,} links: {known[0]:,} with a delay, "
        f"{known[1]:,} with a length, {known[2]:,} with a speed"
    )
    if blind := np.count_nonzero(np.isnan(delay_s) & np.isnan(length_m)):
        tally.warnings.append(
            f"{blind:,} links have no delay or length, so backhaul_hop_s stands for it"
        )
    if graph.is_directed:
        tally.warnings.append("directed links are used both ways")
    node_keys = {*axes, "id", "label", "name", "internal", "hyperedge"}
    tally.leave_out("node attributes", _unused(graph.nodes.values(), node_keys))
    unused = _unused(
        (data for _, _, data in graph.links), {*used, "id", "key", "linkkey", "networkxkey"}
    )
    tally.leave_out("link attributes", unused, [o for o in wanted if o not in used.values()])
    hosts = _hosts(nodes, labels, ends, bool(source.largest_piece), tally)
    report = tally.report("topology", graph.format)
    return Topology(ids, labels, hosts, degrees, ends, delay_s, length_m, speed_bps, report)


def _hosts(
    nodes: list[Attributes],
    labels: tuple[str, ...],
    ends: NDArray[np.int64],
    keep_largest: bool,
    tally: Tally,
) -> NDArray[np.int64]:
    # The Topology Zoo marks other networks' nodes, and mere junctions of links.
    flags = [(str(n.get("internal")).lower(), str(n.get("hyperedge")).lower()) for n in nodes]
    is_host = np.array(
        [own not in ("0", "false") and mere not in ("1", "true") for own, mere in flags]
    )
    if not is_host.any():
        is_host[:] = True
    if outside := listed(labels[at] for at in np.flatnonzero(~is_host)):
        tally.warnings.append(
            f"external nodes and junctions carry traffic but get no server: {outside}"
        )
    links = csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (len(nodes),) * 2)
    piece = connected_components(links, directed=False)[1]
    sizes = np.bincount(piece[is_host])
    hosts, cut_off = (
        np.flatnonzero(is_host & ((piece == sizes.argmax()) == inside)) for inside in (True, False)
    )
    if len(cut_off) and not keep_largest:
        raise InputError(
            f"{tally.source} is not connected: it has {np.count_nonzero(sizes)} pieces, and no "
            f"path leads from {labels[hosts[0]]!r} to {labels[cut_off[0]]!r}. Add links, or set "
            f"topology.largest_piece=true to keep the {len(hosts):,} nodes of the largest."
        )
    tally.leave_out("nodes outside the largest piece", (labels[at] for at in cut_off))
    return hosts


def _positions(
    nodes: list[Attributes],
    labels: Sequence[str],
    ends: NDArray[np.int64],
    length: NDArray[np.float64],
    tally: Tally,
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """The nodes' degrees, the metres between the ends of each link, and the attributes used."""
    unknown = np.full((len(nodes), 2), np.nan)
    has_lengths = not np.isnan(length).all()

    def read(
        given: list[Attributes], axes: Sequence[tuple[Sequence[str], float]]
    ) -> NDArray[np.float64]:
        places = zip(given, labels, strict=True)
        return np.array(
            [_place(node, axes, f"{tally.source}, node {name}") for node, name in places]
        )

    keys = [*LATITUDE_NAMES, *LONGITUDE_NAMES]
    if has_lengths and not any(_first(keys, node) for node in nodes):
        # A pair called pos is as often a drawing's as a map's, so it needs lengths to vouch for it.
        pairs = [node["pos"] if isinstance(node.get("pos"), list | tuple) else () for node in nodes]
        nodes = [
            node | dict(zip(("lon", "lat"), pair, strict=False))
            for node, pair in zip(nodes, pairs, strict=True)
        ]
        keys.append("pos")
    try:
        degrees = read(nodes, _DEGREES)
    except InputError:
        if not has_lengths:
            raise
        degrees = None
    if degrees is None or not np.isnan(degrees.sum(axis=1)).all():
        vectors = unit_vectors(unknown if degrees is None else degrees)
        apart_m = arc_m(np.linalg.norm(vectors[ends[:, 0]] - vectors[ends[:, 1]], axis=1))
        ratio = _ratio(length, apart_m)
        # Neither in km nor in metres is a link much shorter than the way between its ends.
        if degrees is not None and not (ratio < 0.0005 or 0.01 < ratio < 0.5):
            return degrees, apart_m, keys
        tally.warnings.append(
            "the nodes' coordinates are not degrees, so only the links' lengths count"
        )
        return unknown, np.full(len(ends), np.nan), []
    xy_m = read(nodes, _METRES)
    if not has_lengths and any("x" in node and "y" in node for node in nodes):
        tally.warnings.append("the nodes' x and y are read as metres")
    return (
        unknown,
        np.linalg.norm(xy_m[ends[:, 0]] - xy_m[ends[:, 1]], axis=1),
        ["x", "y", "xm", "ym"],
    )


def _ratio(length: NDArray[np.float64], apart_m: NDArray[np.float64]) -> float:
    """The typical stated length per metre between the nodes, or NaN."""
    both = (length > 0) & (apart_m > 0)
    return float(np.median(length[both] / apart_m[both])) if both.any() else math.nan


def _first(names: Sequence[str], data: Attributes) -> str | None:
    return next((name for name in names if name in data), None)


def _unused(items: Iterable[Attributes], used: set[str]) -> list[str]:
    names = dict.fromkeys(str(name) for attributes in items for name in attributes)
    return [name for name in names if header_key(name) not in used]


def _keyed(attributes: Attributes) -> Attributes:
    return {
        header_key(str(name)): value
        for name, value in attributes.items()
        if not is_missing(clean(str(value)))
    }


def _names(
    chosen: str | None, common: Sequence[str], links: list[tuple[int, int, Attributes]], label: str
) -> Sequence[str]:
    if chosen is None:
        return common
    present = sorted({name for _, _, data in links for name in data})
    if header_key(chosen) not in present:
        hint = suggestion(header_key(chosen), present) if present else "Leave the option out."
        raise InputError(f"{label}: no link has the attribute {chosen!r}. {hint}")
    return [header_key(chosen)]


def _place(
    node: Attributes, axes: Sequence[tuple[Sequence[str], float]], where: str
) -> list[float]:
    place = []
    for names, bound in axes:
        name = _first(names, node)
        number = math.nan if name is None else _number(node[name])
        if number is None or abs(number) > bound:
            raise InputError(f"{where}: {node[name or '']!r} is no {name}. Correct or remove it.")
        place.append(number)
    return place


def _number(value: Any) -> float | None:
    text = clean(str(value))
    return None if "," in text else parse_number(text)


def _quantity(
    data: Attributes, name: str, units: dict[str, float], stated: str | None, where: str
) -> tuple[float, float | None]:
    """A number, and the scale of the unit in its value, in the options or in its name."""
    text = clean(str(data[name])).lower()
    text = re.sub(r"b(?:it)?/s$", "bps", text).replace("\u00b5", "u").replace("\u03bc", "u")
    unit = next((unit for unit in units if text.endswith(unit)), "")
    number = _number(text.removesuffix(unit))
    if number is None or not 0 <= number <= 1e18:
        raise InputError(f"{where}: {data[name]!r} is no {name}. Give a number from 0 up.")
    in_name = next((unit for unit in units if name.endswith(unit)), "")
    return number, units.get(unit or (stated or in_name).lower())


def _delay_s(data: Attributes, name: str, unit: str | None, where: str) -> float:
    number, scale = _quantity(data, name, _DELAY_UNITS, unit, where)
    if scale is None:
        raise InputError(f"{where}: {name} {number:g} has no unit. Set delay_unit to 's' or 'ms'.")
    return number * scale


def _speed_bps(data: Attributes, name: str, unit: str | None, where: str, tally: Tally) -> float:
    number, scale = _quantity(data, name, _SPEED_UNITS, unit, where)
    if number == 0:  # Network inventories write 0 for a speed that they do not know.
        return math.nan
    if scale is None and number < _LEAST_BARE_BPS and name != "linkspeedraw":
        raise InputError(f"{where}: {name} {number:g} has no unit. Set speed_unit, as in 'Mbps'.")
    if scale is None and name != "linkspeedraw":
        tally.warnings.append(f"{name} is read in bit/s; speed_unit overrides that")
    return number * (scale or 1.0)
