"""Pictures of results, as functions that take and return matplotlib axes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sdaeto_agents.evaluation.statistics import scoreboard
from sdaeto_agents.learned.folder import read_curve
from sdaeto_env.pictures.style import plain, policy_colour, policy_marker, styled_axes
from sdaeto_env.support.errors import InputError, suggestion

__all__ = ["plot_front", "plot_learning_curves", "plot_tradeoff"]

_Folder = str | os.PathLike[str]


def plot_tradeoff(results: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each policy's offloading rate against its EUR, with 95% intervals. Top left is best."""
    board = scoreboard(results)
    ax = _rate_axes(ax)
    for policy in board.index:
        _draw_points(ax, board.loc[[policy]], policy)
    return _with_legend(ax)


def plot_front(results: pd.DataFrame, along: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Rate against EUR as a line per policy, through the values of a column of `results`.

    With several columns, each policy follows the first of them that varies for it.
    """
    columns = [along] if isinstance(along, str) else list(along)
    for column in columns:
        if column not in results:
            raise InputError(f"The results have no {column!r}. {suggestion(column, results)}")
    ax = _rate_axes(ax)
    for line, (policy, rows) in enumerate(results.groupby("policy", sort=False)):
        varying = [name for name in columns if rows[name].nunique() > 1]
        if not varying:
            _draw_points(ax, scoreboard(rows), policy)
            continue
        board = scoreboard(rows.assign(policy=rows[varying[0]])).sort_index()
        _draw_points(ax, board, policy, f", by {varying[0]}")
        for value, row in board.iterrows():
            point = (row["eur"], row["offloading_rate"])
            text = f"{value:g}" if isinstance(value, float) else plain(value)
            offset = (
                (-16, 6) if line % 2 else (5, -10)
            )  # lines that run close keep their labels apart
            colour = policy_colour(policy)
            ax.annotate(text, point, offset, textcoords="offset points", fontsize=7, color=colour)
    return _with_legend(ax)


def plot_learning_curves(
    runs: Mapping[str, _Folder | Sequence[_Folder]] | Sequence[_Folder] | _Folder,
    ax: Axes | None = None,
    metric: str = "score",
) -> Axes:
    """Validation results by step. A label's several runs show as their median and their range."""
    if isinstance(runs, str | os.PathLike):
        runs = [runs]
    if not isinstance(runs, Mapping):
        runs = {os.fspath(folder): folder for folder in runs}
    ax = styled_axes(ax)
    for label, given in runs.items():
        folders = [given] if isinstance(given, str | os.PathLike) else given
        curves = [read_curve(Path(folder)) for folder in folders]
        if metric not in curves[0]:
            raise InputError(f"A curve has no {metric!r}. {suggestion(metric, curves[0])}")
        steps = min((curve["steps"] for curve in curves), key=max)
        values = np.array([np.interp(steps, curve["steps"], curve[metric]) for curve in curves])
        colour, marker = policy_colour(label), policy_marker(label)
        ax.plot(steps, np.median(values, 0), color=colour, marker=marker, ms=3, label=plain(label))
        ax.fill_between(steps, values.min(0), values.max(0), color=colour, alpha=0.15, linewidth=0)
    budgets = [np.max(line.get_xdata()) for line in ax.lines]
    if budgets and max(budgets) > 5 * min(budgets) > 0:
        ax.set_xscale("symlog", linthresh=min(budgets))
        ax.set_xlim(left=0)
    ax.set(xlabel="env steps", ylabel=f"validation {metric}")
    return _with_legend(ax)


def _rate_axes(ax: Axes | None) -> Axes:
    ax = styled_axes(ax)
    ax.set(xlabel="EUR (lower is better)", ylabel="offloading rate (higher is better)")
    return ax


def _draw_points(ax: Axes, board: pd.DataFrame, policy: str, suffix: str = "") -> None:
    x, y = board["eur"], board["offloading_rate"]
    ax.errorbar(
        x,
        y,
        xerr=(board["eur_high"] - x).fillna(0),
        yerr=(board["offloading_rate_high"] - y).fillna(0),
        color=policy_colour(policy),
        marker=policy_marker(policy),
        markersize=5,
        linestyle="-" if len(board) > 1 else "none",
        linewidth=1,
        label=plain(policy + suffix),
    )


def _with_legend(ax: Axes) -> Axes:
    ax.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
