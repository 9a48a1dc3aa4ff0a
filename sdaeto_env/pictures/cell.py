"""The cell from above: servers, UEs, the cloud and the traffic between them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.sources import bare_env
from sdaeto_env.pictures.style import BACKDROP, BLUE, GREY, INK, PALE, TIER_COLOURS, styled_axes
from sdaeto_env.support.records import Array

MOST_NUMBERED_SERVERS = 30
_CLOUD_PUFFS = ((-0.11, -0.02, 0.085), (0.0, 0.02, 0.125), (0.11, -0.02, 0.085))  # x, y, radius


def plot_cell(env: Any, ax: Axes | None = None) -> Axes:
    """Where the servers and UEs are, and which servers are awake now."""
    snapshot = bare_env(env).snapshot()
    ax = styled_axes(ax, (6.8, 4.0))
    draw_cell(ax, snapshot)
    ax.grid(False)
    ax.set(xlabel="x, m", ylabel="y, m")
    legend = ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=1)
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
    return ax


def draw_cell(ax: Axes, snapshot: Snapshot) -> None:
    """Draw a snapshot's map."""
    servers, ues = _places(snapshot.servers), _places(snapshot.ues)
    centre, reach_m = _extent(snapshot)
    if _fills_the_cell(snapshot):
        ax.add_patch(Circle((0, 0), reach_m, facecolor=BACKDROP, edgecolor=PALE, zorder=0))
    cloud = centre + 0.93 * reach_m
    for x, y, radius in _CLOUD_PUFFS:
        puff = (cloud[0] + x * reach_m, cloud[1] + y * reach_m)
        ax.add_patch(Circle(puff, radius * reach_m, color=TIER_COLOURS["cloud"], zorder=3))
    ax.text(cloud[0], cloud[1], "cloud", color="white", size=9, ha="center", va="center", zorder=4)

    if snapshot.scenario.reach_hops is not None:
        pairs = servers[np.argwhere(np.triu(snapshot.in_reach, 1))]
        ax.add_collection(LineCollection(list(pairs), colors=GREY, lw=0.6, ls=":", zorder=0.5))
    targets = {"server": servers, "peer": ues}
    for tier in ("server", "peer", "cloud"):
        lines = [
            (ues[ue], cloud if tier == "cloud" else targets[tier][target])
            for ue, used, target in snapshot.traffic or ()
            if used == tier
        ]
        width, alpha = (0.8, 0.3) if tier == "server" else (1.4, 0.9)
        ax.add_collection(
            LineCollection(lines, colors=TIER_COLOURS[tier], lw=width, alpha=alpha, zorder=1)
        )
    if local := [ue for ue, used, _ in snapshot.traffic or () if used == "local"]:
        x, y = ues[local].T
        ax.scatter(x, y, s=90, color=TIER_COLOURS["local"], lw=0, zorder=1.5)
    if snapshot.dropped:
        x, y = ues[list(snapshot.dropped)].T
        ax.scatter(x, y, s=70, marker="x", color=INK, lw=1.2, zorder=2)

    x, y = ues[snapshot.ues["present"]].T
    ax.scatter(x, y, s=16 if len(ues) <= 200 else 4, color=INK, lw=0, label="UE", zorder=2)
    _draw_servers(ax, servers, snapshot.awake)
    ax.set_xlim(centre[0] - 1.06 * reach_m, centre[0] + 1.16 * reach_m)
    ax.set_ylim(centre[1] - 1.08 * reach_m, centre[1] + 1.14 * reach_m)
    ax.set_aspect("equal")


def _draw_servers(ax: Axes, places: Array, awake: Array) -> None:
    numbered = len(places) <= MOST_NUMBERED_SERVERS
    looks = (("server, asleep", ~awake, "white", GREY), ("server, awake", awake, BLUE, "white"))
    for label, chosen, face, edge in looks:
        (x, y), size = places[chosen].T, 230 if numbered else 40
        ax.scatter(x, y, size, marker="s", fc=face, ec=edge, label=label, zorder=3)
    for server, (x, y) in enumerate(places if numbered else []):
        colour = "white" if awake[server] else GREY
        ax.text(x, y, str(server), color=colour, size=9, ha="center", va="center_baseline")


def _places(hosts: Array) -> Array:
    return np.column_stack([hosts["x_m"], hosts["y_m"]])


def _fills_the_cell(snapshot: Snapshot) -> bool:
    """Whether the hosts are spread over the scenario's round cell."""
    scenario = snapshot.scenario
    inside = np.abs(snapshot.extent_m).max() <= scenario.cell_radius_m
    return inside and not (scenario.sites or scenario.users or scenario.tracks)


def _extent(snapshot: Snapshot) -> tuple[Array, float]:
    """The centre and half the side of a square that holds every host throughout the episode."""
    if _fills_the_cell(snapshot):
        return np.zeros(2), snapshot.scenario.cell_radius_m
    low, high = snapshot.extent_m
    # The margin keeps the cloud's corner free.
    return (low + high) / 2, max(0.65 * float((high - low).max()), 1.0)
