"""Gantt charts: who runs what, and when."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sdaeto_env.pictures.sources import log_of
from sdaeto_env.pictures.style import INK, TIER_COLOURS, draw_bars, plain, side_legend, styled_axes
from sdaeto_env.scheme.offloading import OffloadingMatrix
from sdaeto_env.scheme.schedule import Schedule
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.records import Array

_MOST_NAMED_LANES, _MOST_PARTED_BARS = 30, 120


def plot_window(env: Any, ax: Axes | None = None, *, window: int = 0) -> Axes:
    """The subtasks of one window of a recorded episode, from the window's release.

    Windows count from 0. With the floating window there is one for each slot that has tasks.
    """
    subtasks, window = log_of(env).subtasks, whole_number("window", window, lowest=0)
    count = subtasks["window"].nunique()
    if window >= count:
        fix = f"Choose one from 0 to {count - 1}." if count else "Play some tasks first."
        raise InputError(f"The log has no window {window}. {fix}")
    rows = subtasks[subtasks["window"] == window]
    release_s = rows["release_s"].iloc[0]
    tiers = rows["tier"].to_numpy()
    names = [
        {"server": f"server {target}", "cloud": "cloud"}.get(tier, f"UE {target}")
        for tier, target in zip(tiers, rows["target"], strict=True)
    ]
    times_s = rows[["start_s", "finish_s"]].to_numpy() - release_s
    ax = styled_axes(ax, (6.8, 3.6))
    lanes = _draw_runs(ax, tiers, rows["target"].to_numpy(), names, times_s)
    if (dropped := rows["dropped"].to_numpy()).any():
        ax.scatter(times_s[dropped, 1], lanes[dropped], 22, INK, marker="x", lw=1, label="dropped")
    ax.set_xlabel(f"seconds after the window's release at {release_s:g} s")
    return side_legend(ax)


def plot_schedule(
    matrix: OffloadingMatrix,
    schedule: Schedule,
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
) -> Axes:
    """A `scheme.Schedule`, with each subtask's label or else its row of the matrix."""
    count = len(matrix.ue)
    texts = range(count) if labels is None else labels
    if len(texts) != count or len(schedule.target) != count:
        raise InputError(f"The schedule and labels need an entry for each of {count} subtasks.")
    first_ue = matrix.num_servers + matrix.num_clouds
    columns = [
        *(("server", f"server {index}") for index in range(matrix.num_servers)),
        *(("cloud", f"cloud {index}") for index in range(matrix.num_clouds)),
        *(("peer", f"UE {index}") for index in range(matrix.times_s.shape[1] - first_ue)),
    ]
    tiers = np.array([columns[target][0] for target in schedule.target])
    names = [columns[target][1] for target in schedule.target]
    times_s = np.column_stack([schedule.start_s, schedule.finish_s])
    ax = styled_axes(ax, (6.8, 2.4))
    lanes = _draw_runs(ax, tiers, np.asarray(schedule.target), names, times_s)
    for text, middle_s, lane in zip(texts, times_s.mean(axis=1), lanes, strict=True):
        ax.text(middle_s, lane, plain(text), color="white", ha="center", va="center")
    ax.set_xlabel("seconds")
    return ax


def _draw_runs(ax: Axes, tiers: Array, targets: Array, names: list[str], times_s: Array) -> Array:
    """Draw a bar per subtask, and return the lane of each."""
    lanes = np.zeros(len(tiers), int)
    first_lanes: dict[int, str] = {}
    count = 0
    for tier, colour in TIER_COLOURS.items():
        in_tier = tiers == tier
        for target in np.unique(targets[in_tier]):
            (rows,) = (in_tier & (targets == target)).nonzero()
            first_lanes[count] = names[rows[0]]
            lanes[rows] = count + (_side_by_side(times_s[rows]) if tier == "cloud" else 0)
            count = lanes[rows].max() + 1
        if in_tier.any():
            start_s, finish_s = times_s[in_tier].T
            bars = draw_bars(ax, lanes[in_tier], start_s, finish_s, facecolor=colour, label=tier)
            # White edges part the bars, but would hide the thin ones of a crowded window.
            bars.set(edgecolor="white", linewidth=0.6 if len(tiers) <= _MOST_PARTED_BARS else 0.15)
    # Counted from the end, so that the cloud keeps its name.
    named = list(first_lanes)[:: -(1 + len(first_lanes) // _MOST_NAMED_LANES)][::-1]
    ax.set_yticks(named, [first_lanes[lane] for lane in named], size=9 if count < 20 else 6)
    ax.set(xlim=(0, 1.02 * times_s.max(initial=0) or 1), ylim=(max(count, 1) - 0.4, -0.6))
    ax.grid(False, axis="y")
    return lanes


def _side_by_side(times_s: Array) -> Array:
    """The fewest lanes in which no bars overlap. The cloud has no queue, so it needs several."""
    lanes = np.zeros(len(times_s), int)
    free_s: list[float] = []
    for row in np.argsort(times_s[:, 0], kind="stable"):
        start_s, finish_s = times_s[row]
        lane = next((lane for lane, end_s in enumerate(free_s) if end_s <= start_s), len(free_s))
        free_s[lane : lane + 1] = [finish_s]
        lanes[row] = lane
    return lanes
