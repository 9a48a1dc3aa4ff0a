"""Topologies: what a graph's attributes say about its nodes and links."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.geo import arc_m, unit_vectors
from sdaeto_env.data.graphs import Attributes, read_graph
from sdaeto_env.data.places import LATITUDE_NAMES, LONGITUDE_NAMES
from sdaeto_env.data.report import FileReport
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


class Topology(NamedTuple):
    """Nodes and links. Whatever the input leaves out is NaN."""

    ids: tuple[str, ...]
    labels: tuple[str, ...]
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
    places = [
        _place(node, f"{label}, node {name}") for name, node in zip(labels, nodes, strict=True)
    ]
    degrees, xy_m = np.hsplit(np.array(places), 2)
    index = {node: position for position, node in enumerate(graph.nodes)}
    links = [(index[a], index[b], _keyed(data)) for a, b, data in graph.links if a != b]
    tally.rows = len(graph.links)
    tally.skip("link from a node to itself", len(graph.links) - len(links))
    delay_names = _names(source.delay_attribute, _DELAY_NAMES, links, label)
    speed_names = _names(source.speed_attribute, _SPEED_NAMES, links, label)
    delay_s, speed_bps = np.full((2, len(links)), np.nan)
    for link, (a, b, data) in enumerate(links):
        where = f"{label}, link {labels[a]} - {labels[b]}"
        delay_s[link] = _delay_s(data, delay_names, source.delay_unit, where)
        speed_bps[link] = _speed_bps(data, speed_names, source.speed_unit, where)
    ends = np.array([link[:2] for link in links], dtype=np.int64).reshape(-1, 2)
    vectors = unit_vectors(degrees)
    length_m = np.fmin(
        arc_m(np.linalg.norm(vectors[ends[:, 0]] - vectors[ends[:, 1]], axis=1)),
        np.linalg.norm(xy_m[ends[:, 0]] - xy_m[ends[:, 1]], axis=1),
    )
    known = [np.count_nonzero(~np.isnan(values)) for values in (delay_s, length_m, speed_bps)]
    tally.notes.append(
        f"{len(ids):,} nodes and {len(links):,} links: {known[0]:,} with a delay, "
        f"{known[1]:,} with a length, {known[2]:,} with a speed"
    )
    if graph.is_directed:
        tally.notes.append("directed links are used both ways")
    report = tally.report("topology", graph.format)
    return Topology(ids, labels, degrees, ends, delay_s, length_m, speed_bps, report)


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


def _place(node: Attributes, where: str) -> list[float]:
    """Latitude, longitude, x and y."""
    place = []
    axes = ((LATITUDE_NAMES, 90), (LONGITUDE_NAMES, 360), (("xm", "x"), 1e9), (("ym", "y"), 1e9))
    for names, bound in axes:
        name = next((name for name in names if name in node), None)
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
    if number is None or number < 0:
        raise InputError(f"{where}: {data[name]!r} is no {name}. Give a number from 0 up.")
    in_name = next((unit for unit in units if name.endswith(unit)), "")
    return number, units.get(unit or (stated or in_name).lower())


def _delay_s(data: Attributes, names: Sequence[str], unit: str | None, where: str) -> float:
    name = next((name for name in names if name in data), None)
    if name is None:
        return math.nan
    number, scale = _quantity(data, name, _DELAY_UNITS, unit, where)
    if scale is None:
        raise InputError(f"{where}: {name} {number:g} has no unit. Set delay_unit to 's' or 'ms'.")
    return number * scale


def _speed_bps(data: Attributes, names: Sequence[str], unit: str | None, where: str) -> float:
    name = next((name for name in names if name in data), None)
    if name is None:
        return math.nan
    number, scale = _quantity(data, name, _SPEED_UNITS, unit, where)
    if number == 0:  # Network inventories write 0 for a speed that they do not know.
        return math.nan
    if scale is None and number < _LEAST_BARE_BPS and name != "linkspeedraw":
        raise InputError(f"{where}: {name} {number:g} has no unit. Set speed_unit, as in 'Mbps'.")
    return number * (scale or 1.0)
