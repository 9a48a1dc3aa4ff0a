"""The figures of an explanation."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdaeto_agents.evaluation.recording import RecordedEpisode
from sdaeto_agents.reports import figures
from sdaeto_agents.reports.names import term_labels
from sdaeto_env.internal import (
    BLUE,
    ENERGY_COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    SKY,
    TIER_COLOURS,
    VERMILION,
    YELLOW,
    energy_by_cause,
    plain,
)
from sdaeto_env.pictures import plot_placement

_CAUSE_COLOURS = (VERMILION, PINK, YELLOW, INK, GREY)
_TERM_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, YELLOW, GREY)
_ROW_IN = 1.35


def side_by_side(episodes: Sequence[RecordedEpisode]) -> Figure:
    """A column per policy: storage, lost tasks, energy and latency by epoch, on shared axes."""
    axes = figures.print_axes(len(episodes), 4, sharex=True, sharey="row")
    for column, episode in enumerate(episodes):
        storage, lost, energy, latency = axes[column :: len(episodes)]
        top_label = _draw_use(storage, episode)
        score = episode.metrics["score"]
        storage.set_title(f"{plain(episode.policy)}: score {score:.3f}", size=figures.TEXT_PT)
        _stack(lost, episode.lost_tasks, _CAUSE_COLOURS[: episode.lost_tasks.shape[1]])
        joules = pd.DataFrame(energy_by_cause(episode.log))
        _stack(energy, joules, [ENERGY_COLOURS[cause] for cause in joules])
        subtasks = episode.log.subtasks
        took_s = subtasks["finish_s"] - subtasks["arrival_s"]
        by_epoch = took_s.groupby([subtasks["epoch"], subtasks["task"]]).max().groupby("epoch")
        latency.plot(by_epoch.mean(), color=BLUE, marker="o", ms=3, lw=1.1, label="mean")
        latency.plot(by_epoch.quantile(0.95), color=INK, ls="--", lw=1, label="95th percentile")
        labels = (top_label, "Lost tasks", "Server energy (J)", "Latency (s)")
        for ax, label in zip((storage, lost, energy, latency), labels, strict=True):
            ax.set(xlabel="Epoch" if ax is latency else "", ylabel="" if column else label)
            if column == len(episodes) - 1:
                figures.with_legend_beside(ax, figures.SMALL_PT, reverse=ax in (lost, energy))
    lost.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for ax in (lost, energy, latency):
        ax.set_ylim(0, max(ax.get_ylim()[1], 1 if ax is lost else 0))
    figure: Figure = axes[0].figure  # type: ignore[assignment]
    figure.set_figheight(4 * _ROW_IN)
    return figure


def _draw_use(ax: Axes, episode: RecordedEpisode) -> str:
    """What is stored, or without caching where subtasks run. Returns the axis's label."""
    if episode.log.scenario.caching:
        plot_placement(episode.log, ax).get_legend().remove()  # type: ignore[union-attr]
        return "Storage by server"
    subtasks = episode.log.subtasks
    counts = pd.crosstab(subtasks["epoch"], subtasks["tier"])
    _stack(ax, counts.reindex(columns=[*TIER_COLOURS], fill_value=0), [*TIER_COLOURS.values()])
    return "Subtasks"


def difference(gaps: pd.DataFrame) -> Figure:
    """The difference in score by [epoch, term], as bars, with each epoch's total as a dot."""
    (ax,) = figures.print_axes()
    gaps = gaps.rename(columns=term_labels())
    _stack(ax, gaps, [colour for colour, _ in zip(cycle(_TERM_COLOURS), gaps)])
    ax.plot(gaps.sum(axis=1), color=INK, marker="o", ms=3, ls="none", label="total")
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    ax.set(xlabel="Epoch", ylabel="Difference in score")
    return figures.with_legend_below(ax)


def _stack(ax: Axes, table: pd.DataFrame, colours: Sequence[str]) -> None:
    """A bar per row. Gains pile up from 0, and losses down."""
    above, below = np.zeros((2, len(table)))
    for name, colour in zip(table, colours, strict=True):
        values = table[name].to_numpy()
        bars = ax.bar(table.index, values, bottom=np.where(values < 0, below, above), color=colour)
        bars.set_label(name)
        for bar in bars:
            bar.sticky_edges.y.clear()  # or an empty bar on top would leave no margin
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    ax.grid(False, axis="x")
