"""One colour-blind-safe look (Okabe-Ito and Paul Tol's muted colours) for every picture."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

INK, GREY, PALE, BACKDROP = "#222222", "#888888", "#E4E4E4", "#F5F7FA"
ORANGE, SKY, GREEN, YELLOW = "#E69F00", "#56B4E9", "#009E73", "#DDCC77"
BLUE, VERMILION, PINK = "#0072B2", "#D55E00", "#CC79A7"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, PINK, SKY, INK, YELLOW)
TIER_COLOURS = {"server": BLUE, "peer": GREEN, "local": ORANGE, "cloud": VERMILION}

_POLICY_COLOURS = {
    "sd-aeto": BLUE,
    "sd-aeto-services": SKY,
    "greedy": ORANGE,
    "pretrained": VERMILION,
    "min-storage": "#332288",
    "static-priority": GREEN,
    "static-fifo": PINK,
    "top-popularity": YELLOW,
    "lru": "#999933",
    "lfu": "#44AA99",
    "random": GREY,
    "cloud": INK,
    "pretrained-cem": "#882255",
    "pretrained-scratch": "#117733",
    "pretrained-v1": "#B2182B",
    "paired-ars": "#5B3794",
    "maskable-ppo": "#AA4499",
    "ppo": "#CC6677",
    "a2c": "#6699CC",
    "dqn": "#664400",
    "cem": "#775599",
    "annealing": "#AA7700",
    "lp-rounding": "#004488",
    "gdsf": "#77AA55",
    "local-popularity": "#BB5566",
    "local": "#994455",
    "nearest": "#33BBEE",
    "priced": "#228833",
    "greedy-at-once": "#EE7733",
    "priced-at-once": "#009988",
    "group-ppo": "#6A3D9A",
}
_OTHER_COLOURS = ("#EE3377", "#8C564B", "#997700", "#225555", "#FF8866", "#66AA00", "#9966FF")
_MARKERS = "osD^vP<>X"


def policy_colour(name: str) -> str:
    """A policy's colour, which depends on its name alone."""
    return _POLICY_COLOURS.get(name, _OTHER_COLOURS[_checksum(name) % len(_OTHER_COLOURS)])


def policy_marker(name: str) -> str:
    """A policy's marker, so that colour is never the only cue."""
    known = list(_POLICY_COLOURS)
    return _MARKERS[(known.index(name) if name in known else _checksum(name)) % len(_MARKERS)]


def policy_looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each policy of one picture, so that no two look alike.

    A built-in policy keeps its own. Another keeps its own as far as that is still free.
    """
    names = list(names)
    known = [name for name in names if name in _POLICY_COLOURS]
    looks = {name: {"color": policy_colour(name), "marker": policy_marker(name)} for name in known}
    for name in sorted(set(names) - set(known)):
        colours = [policy_colour(name), *_OTHER_COLOURS, *_POLICY_COLOURS.values()]
        colour = min(colours, key=[look["color"] for look in looks.values()].count)
        alike = [look["marker"] for look in looks.values() if look["color"] == colour]
        used = [look["marker"] for look in looks.values()] + alike * len(names)
        looks[name] = {
            "color": colour,
            "marker": min(policy_marker(name) + _MARKERS, key=used.count),
        }
    return {name: looks[name] for name in names}


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: not as mathematics, nor hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def styled_axes(ax: Axes | None = None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The given axes, or those of a new pyplot figure, in the project's style."""
    if ax is None:
        import matplotlib.pyplot as plt  # picks a backend, which files do not need

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def file_axes(size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """Styled axes on a figure that pyplot does not know, for saving without a display."""
    return styled_axes(Figure(figsize=size, dpi=130, layout="constrained").subplots())


def draw_bars(
    ax: Axes,
    lanes: ArrayLike,
    starts: ArrayLike,
    ends: ArrayLike,
    *,
    upright: bool = False,
    **look: Any,
) -> PolyCollection:
    """Bars as one artist, which draws thousands far faster than `barh`. Limits stay as they are."""
    lane, start, end = np.broadcast_arrays(lanes, starts, ends)
    along = np.column_stack([start, end, end, start])
    across = lane[:, np.newaxis] + [-0.4, -0.4, 0.4, 0.4]
    corners = np.dstack([across, along] if upright else [along, across])
    look.setdefault("linewidth", 0)
    bars = PolyCollection(list(corners), **look)
    ax.add_collection(bars, autolim=False)
    return bars


def show_percentages(ax: Axes, ticks: int) -> None:
    """Write the shares on the y axis as round percentages."""
    ax.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def list_lanes(ax: Axes, count: int) -> None:
    """Number the lanes of `draw_bars` from the top down, about ten of them."""
    ax.set_ylim(max(count, 1) - 0.4, -0.6)
    ax.set_yticks(range(0, count, 1 if count <= 12 else -(-count // 10)))


def side_legend(ax: Axes, *, reverse: bool = False) -> Axes:
    """Put the legend to the right, where it hides nothing."""
    ax.legend(
        frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5), reverse=reverse
    )
    return ax


def _checksum(name: str) -> int:
    return zlib.crc32(name.encode())
