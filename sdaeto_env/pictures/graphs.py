"""The graphs of Algorithm 1, from the AD-graph to the stars."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sdaeto_env.pictures.style import BLUE, GREY, INK, ORANGE, plain, styled_axes
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    import networkx as nx

Places = dict[Hashable, Array]

_MOST_LABELLED_EDGES, _MOST_LABELLED_SERVERS = 14, 24
_AUXILIARY_REACH, _STAR_RADIUS = 2.3, 0.45  # servers lie on the unit circle
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


def plot_graph(graph: nx.Graph, ax: Axes | None = None, *, tree: nx.Graph | None = None) -> Axes:
    """Any graph of Algorithm 1, with a `tree` from `quota_tree` or `k_mst` picked out in colour.

    Squares are servers, circles auxiliary nodes and dots the leaves of stars. Weights are in MB,
    and r is a reward. A dashed edge joins servers that share nothing.
    """
    if not hasattr(graph, "edges"):
        raise InputError(f"plot_graph takes a graph, not a {type(graph).__name__}. See ad_graph.")
    if tree is not None and not all(node in graph for node in tree):
        raise InputError("tree has nodes that graph lacks. Pass the graph that it was chosen from.")
    servers, auxiliaries, leaves = _kinds(graph)
    places = _lay_out(servers, auxiliaries, leaves)
    chosen = graph if tree is None else tree
    ax = styled_axes(ax, (4.6, 4.2))
    _draw_edges(ax, graph, tree, places, {leaf for star in leaves.values() for leaf in star})

    labelled = len(servers) <= _MOST_LABELLED_SERVERS
    groups = (
        (servers, "s", 330 if labelled else 30, BLUE),
        (list(auxiliaries.values()), "o", 130 if labelled else 15, ORANGE),
        ([leaf for star in leaves.values() for leaf in star], "o", 7, ORANGE),
    )
    for nodes, marker, size, colour in groups:
        x, y = np.reshape([places[node] for node in nodes], (-1, 2)).T
        colours = [colour if node in chosen else GREY for node in nodes]
        ax.scatter(x, y, size, colours or None, marker=marker, linewidths=0, zorder=3)
    for server in servers if labelled else []:
        x, y = places[server]
        ax.text(x, y, plain(server), color="white", ha="center", va="center_baseline", zorder=4)
        outer = auxiliaries.get(server, server)
        note = _note(graph.nodes[outer], len(leaves[server]))
        _annotate(ax, note, places[outer], outer != server, bool(leaves[server]))

    reach = 0.5 + np.abs(list(places.values())).max(initial=1.0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


def _kinds(graph: nx.Graph) -> tuple[list, dict, dict[Hashable, list]]:
    """The servers, each one's auxiliary node, and each one's leaves."""
    servers, auxiliaries, leaves = [], {}, defaultdict(list)
    for node, server in graph.nodes(data="server"):
        if server in (None, node):
            servers.append(node)
        elif node == (server, "aux"):
            auxiliaries[server] = node
        else:
            leaves[server].append(node)
    return servers, auxiliaries, leaves


def _lay_out(servers: list, auxiliaries: dict, leaves: dict[Hashable, list]) -> Places:
    """Servers on a circle, so that each keeps its place from step to step, and the rest outside."""
    places = {}
    for index, server in enumerate(servers):
        places[server] = _direction(np.pi / 2 + np.pi * (1 - 2 * index) / len(servers))
        if server in auxiliaries:
            centre = places[auxiliaries[server]] = _AUXILIARY_REACH * places[server]
            for count, leaf in enumerate(leaves[server], 1):
                radius = _STAR_RADIUS * np.sqrt(0.25 + 0.75 * count / len(leaves[server]))
                places[leaf] = centre + radius * _direction(count * _GOLDEN_ANGLE)
    return places


def _draw_edges(
    ax: Axes, graph: nx.Graph, tree: nx.Graph | None, places: Places, leaves: set
) -> None:
    picked = [] if tree is None else list(tree.edges(data="weight", default=0))
    others = [
        (one, other, weight)
        for one, other, weight in graph.edges(data="weight", default=0)
        if tree is None or not tree.has_edge(one, other)
    ]
    rays = [edge for edge in picked + others if leaves.intersection(edge[:2])]
    picked, others = ([e for e in es if not leaves.intersection(e[:2])] for es in (picked, others))
    looks = (
        (rays, "#CCCCCC", 0.3, "solid"),
        (others, GREY if tree is None else "#CCCCCC", 1.0, "solid"),
        ([edge for edge in picked if graph.has_edge(*edge[:2])], BLUE, 2.5, "solid"),
        ([edge for edge in picked if not graph.has_edge(*edge[:2])], BLUE, 2.0, "dashed"),
    )
    for edges, colour, width, style in looks:
        lines = [(places[one], places[other]) for one, other, _ in edges]
        ax.add_collection(LineCollection(lines, colors=colour, lw=width, ls=style, zorder=1))
    labelled = picked + others if len(picked + others) <= _MOST_LABELLED_EDGES else picked
    for one, other, weight in labelled if len(labelled) <= _MOST_LABELLED_SERVERS else []:
        # Off the middle of a long edge, where the circle's diameters all cross.
        share = 0.35 if np.linalg.norm(places[one] - places[other]) > 1.9 else 0.5
        x, y = (1 - share) * places[one] + share * places[other]
        text = f"{weight:.4g}".replace("-", "\N{MINUS SIGN}")
        ax.text(x, y, text, color=INK, size=9, ha="center", va="center", bbox=_LABEL_BOX)


def _note(node: dict, num_leaves: int) -> str:
    if num_leaves:
        return f"{num_leaves:,} leaves"
    weight, reward = node.get("weight"), node.get("reward")
    lines = [f"{weight:,.0f} MB" if weight >= 100 else f"{weight:.3g} MB"] if weight else []
    if reward:
        lines.append(f"r = {reward:,}" if isinstance(reward, int) else f"r = {reward:.2g}")
    return "\n".join(lines)


def _annotate(ax: Axes, note: str, place: Array, is_auxiliary: bool, has_star: bool) -> None:
    """Write on the side of a node that faces away from the graph."""
    outward = place / np.linalg.norm(place)
    if is_auxiliary:
        outward = np.array([0.0, 1.0 if outward[1] > -0.01 else -1.0])
    half_size = np.array([22, 6 * len(note.splitlines())])  # in points
    clearance, gap = (_STAR_RADIUS, 4) if has_star else (0.0, 12)
    ax.annotate(
        note,
        tuple(place + clearance * outward),
        tuple(outward / np.abs(outward).max() * (half_size + gap)),
        textcoords="offset points",
        color=INK,
        size=9,
        ha="center",
        va="center",
    )


def _direction(angle: float) -> Array:
    return np.array([np.cos(angle), np.sin(angle)])
