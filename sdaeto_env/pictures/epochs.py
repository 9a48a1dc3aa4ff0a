"""An episode epoch by epoch: placement, popularity and energy."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sdaeto_env.episode.log import energy_by_cause
from sdaeto_env.pictures.sources import bare_env, log_of
from sdaeto_env.pictures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    SERIES,
    SKY,
    draw_bars,
    list_lanes,
    plain,
    show_percentages,
    side_legend,
    styled_axes,
)
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.records import Array

_BAR_WIDTH = 0.9  # of an epoch
_DASHES = ("solid", "dashed", "dotted")
ENERGY_COLOURS = {
    "awake": GREY,
    "storage": SKY,
    "subtasks": BLUE,
    "pulls": ORANGE,
    "waking": GREEN,
}


def plot_placement(env: Any, ax: Axes | None = None) -> Axes:
    """How full each server is in each epoch, and with how much that it had to pull."""
    log = log_of(env)
    if not log.scenario.caching:
        raise InputError("With caching=false nothing is placed. Try plot_window or plot_energy.")
    copies, capacity_mb = log.placements, log.servers["capacity_mb"].to_numpy()
    epoch, server = np.indices((log.epochs, len(capacity_mb))).reshape(2, -1)
    cell = (copies["epoch"] * len(capacity_mb) + copies["server"]).to_numpy()
    width = _BAR_WIDTH * _capacity_share(copies, capacity_mb)
    pulled = np.bincount(cell, width * (copies["pull_s"] > 0), len(epoch))
    used = np.bincount(cell, width, len(epoch))
    left = epoch - _BAR_WIDTH / 2

    ax = styled_axes(ax, (6.8, 3.2))
    draw_bars(ax, server, left, left + used - pulled, facecolor=BLUE, label="kept")
    draw_bars(ax, server, left + used - pulled, left + used, facecolor=ORANGE, label="pulled")
    draw_bars(ax, server, left + used, left + _BAR_WIDTH, facecolor=PALE, label="free")
    ax.grid(False)
    ax.set_ylabel("server")
    list_lanes(ax, len(capacity_mb))
    _list_epochs(ax, log.epochs)
    return side_legend(ax)


def plot_popularity(env: Any, ax: Axes | None = None, *, top: int = 6) -> Axes:
    """The true popularity of the `top` services that peak highest. A dot marks an arrival."""
    snapshot, top = bare_env(env).snapshot(), whole_number("top", top)
    services, names = snapshot.services, snapshot.service_names
    by_peak = services["id"].ravel()[np.argsort(-services["popularity"].ravel(), kind="stable")]

    ax = styled_axes(ax, (6.8, 3.2))
    for index, service in enumerate(list(dict.fromkeys(by_peak.tolist()))[:top]):
        epoch, rank = (services["id"] == service).nonzero()
        shares = np.full(len(services), np.nan)
        # A service with a single epoch has no line, so it needs a dot too.
        dots = epoch[services["is_new"][epoch, rank] | (len(epoch) == 1)].tolist()
        shares[epoch] = services["popularity"][epoch, rank]
        ax.plot(
            shares,
            color=SERIES[index % len(SERIES)],
            linestyle=_DASHES[index // len(SERIES) % len(_DASHES)],
            marker="o" if dots else "",
            markevery=dots,
            label=plain(names[service]) if names else f"service {service}",
        )
    ax.set(ylabel="popularity", ylim=(0, None))
    show_percentages(ax, 5)
    _list_epochs(ax, len(services))
    return side_legend(ax)


def plot_energy(env: Any, ax: Axes | None = None) -> Axes:
    """The servers' joules in each epoch, by cause. They add up to what `eur` counts."""
    log = log_of(env)
    joules = energy_by_cause(log)
    ax = styled_axes(ax, (6.8, 3.2))
    below = np.zeros(log.epochs)
    for cause in joules:
        ax.bar(
            np.arange(len(below)),
            joules[cause],
            bottom=below,
            color=ENERGY_COLOURS[cause],
            label=cause,
        )
        below = below + joules[cause]
    ax.grid(False, axis="x")
    ax.set(ylabel="energy of all servers, J", ylim=(0, 1.05 * below.max() or 1))
    _list_epochs(ax, log.epochs)
    return side_legend(ax, reverse=True)


def _capacity_share(copies: Any, capacity_mb: Array) -> Array:
    room_mb = capacity_mb[copies["server"]]
    return copies["size_mb"].to_numpy() / np.where(room_mb > 0, room_mb, np.inf)


def _list_epochs(ax: Axes, epochs: int) -> None:
    ax.set(xlabel="epoch", xlim=(-0.55, epochs - 0.45))
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
