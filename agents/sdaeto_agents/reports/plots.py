"""Plots of scores, curves and training runs, each on one pair of axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from sdaeto_agents.evaluation.statistics import half_width, scoreboard
from sdaeto_agents.reports.convergence import (
    Logs,
    axis_labels,
    band_of,
    labelled_logs,
    runs_by_line,
)
from sdaeto_agents.reports.curves import best_first, samples_along, value_text
from sdaeto_agents.reports.figures import draw_curve, with_legend_beside
from sdaeto_agents.reports.names import named
from sdaeto_agents.reports.training_logs import Log
from sdaeto_env import InputError
from sdaeto_env.internal import plain, policy_looks, styled_axes, suggestion, whole_number

_FLOORS = ("cloud", "random")
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)))
_MOST_TICKS, _MOST_MARKERS = 6, 12


def plot_tradeoff(results: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each policy's offloading rate against its EUR, with 95% intervals. Top left is best.

    Where `cloud` or `random` would squeeze the others together, it is left off the plot, and the
    legend gives its rate.
    """
    board = scoreboard(results)
    ax, rivals = _rate_axes(ax), board.drop(index=list(_FLOORS), errors="ignore")
    rates = rivals["offloading_rate"]
    lowest = 2 * rates.min() - rates.max() if len(rivals) > 1 else -np.inf
    for policy, look in policy_looks(board.index).items():
        rate = board.loc[policy, "offloading_rate"]
        if policy in _FLOORS and rate < lowest:
            ax.plot([], [], linestyle="none", label=f"{policy}: far below, at {rate:.2f}")
        else:
            _draw_points(ax, board.loc[[policy]], policy, look)
    return with_legend_beside(ax)


def plot_curves(
    results: pd.DataFrame, along: str, metric: str = "offloading_rate", ax: Axes | None = None
) -> Axes:
    """A metric against a varied field, as a line per policy in a band of its 95% interval."""
    values, samples = zip(*samples_along(results, along, metric), strict=True)
    means = pd.DataFrame([table.mean() for table in samples])
    margins = pd.DataFrame([half_width(table) for table in samples])
    numeric = all(np.issubdtype(type(value), np.number) and np.isfinite(value) for value in values)
    x = np.array(values) if numeric else np.arange(len(values))
    ax = styled_axes(ax)
    for index, (policy, look) in enumerate(policy_looks(best_first(results)).items()):
        played = means[policy].notna().to_numpy()
        mean, margin = means.loc[played, policy], margins.loc[played, policy]
        look |= {"label": plain(policy)} | _showing_through(index)
        draw_curve(ax, x[played], mean, mean - margin, mean + margin, **look)
    if not numeric:
        texts = [plain(value_text(value)) for value in values]
        rotation, alignment = (25, "right") if sum(map(len, texts)) > 24 else (0, "center")
        ax.set_xticks(x, texts, rotation=rotation, ha=alignment)
    elif len(x) <= _MOST_TICKS and (np.diff(x) > np.ptp(x) / 9).all():
        ax.set_xticks(x, map(value_text, values))
    ax.set(xlabel=plain(named(along).axis), ylabel=plain(named(metric).axis))
    return with_legend_beside(ax)


def plot_front(results: pd.DataFrame, along: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Rate against EUR as a line per policy, through the values of a column of `results`.

    With several columns, each policy follows the first of them that varies for it.
    """
    columns = [along] if isinstance(along, str) else list(along)
    for column in columns:
        if column not in results:
            raise InputError(f"The results have no {column!r}. {suggestion(column, results)}")
    ax = _rate_axes(ax)
    looks = policy_looks(results["policy"].unique())
    for line, (policy, rows) in enumerate(results.groupby("policy", sort=False)):
        varying = [name for name in columns if rows[name].nunique() > 1]
        if not varying:
            _draw_points(ax, scoreboard(rows), policy, looks[policy])
            continue
        board = scoreboard(rows.assign(policy=rows[varying[0]])).sort_index()
        _draw_points(ax, board, f"{policy}, by {varying[0]}", looks[policy])
        for value, row in board.iterrows():
            point = (row["eur"], row["offloading_rate"])
            text = f"{value:g}" if isinstance(value, float) else plain(value)
            offset = (-16, 6) if line % 2 else (5, -10)  # close lines keep their labels apart
            colour = looks[policy]["color"]
            ax.annotate(text, point, offset, textcoords="offset points", fontsize=7, color=colour)
    ax.margins(0.12)  # room for the outermost labels
    return with_legend_beside(ax)


def plot_learning_curves(
    runs: Logs,
    ax: Axes | None = None,
    metric: str | None = None,
    *,
    along: str | None = None,
    points: int = 50,
) -> Axes:
    """A convergence plot. A label's several runs show as their median, in a band of their range.

    `runs` is a log, a list of logs, or a dict from a label to its logs. A log is one of these:

    - An agent's folder, which gives its validation results.
    - A `Monitor` file of Stable-Baselines3, or a folder of them. The files in a folder are the
      envs of one run. A folder with only the `progress.csv` of SB3's logger works too.
    - A CSV file or a DataFrame with a row per record. A column `seed` or `run` tells runs apart,
      as do columns `seed0`, `seed1` and so on. A column `policy`, `algorithm` or `method` gives
      several lines.
    - A pattern such as `"logs/ppo-*"`, each match of which is a run.

    `metric` names the column to plot. By default it is `score`, or else the episode's return, by
    names such as `return` and `reward`. `along` names the x axis. By default it is a column such as
    `step` or `timesteps`, or else `episode`. All logs must measure the same, as a return is not on
    the scale of a score.

    A run with more than `points` records is averaged down to so many. Runs are interpolated to the
    same steps, and a line ends with its shortest run.
    """
    return with_legend_beside(draw_learning_curves(ax, labelled_logs(runs), metric, along, points))


def draw_learning_curves(
    ax: Axes | None,
    logs: Sequence[tuple[str, Log]],
    metric: str | None,
    along: str | None,
    points: int,
) -> Axes:
    """`plot_learning_curves` without the legend, for logs of which only some have a label."""
    points = whole_number("points", points, 2)
    lines = runs_by_line(logs, metric, along)
    xlabel, ylabel = axis_labels(lines)
    bands = {label: band_of(label, runs, points) for label, runs in lines.items()}
    ax = styled_axes(ax)
    for index, (label, look) in enumerate(policy_looks(bands).items()):
        look |= {"label": plain(label)} | _showing_through(index)
        look["markevery"] = math.ceil(len(bands[label].steps) / _MOST_MARKERS)
        draw_curve(ax, *bands[label], **look)
    budgets = [band.steps[-1] for band in bands.values()]
    if max(budgets) > 5 * min(budgets) > 0:
        linear_end = float(f"{min(budgets):.2g}")  # a run ends a little after its round budget
        ax.set_xscale("symlog", linthresh=linear_end)
        ax.set_xlim(left=0)
        logarithmic = [tick for tick in ax.get_xticks() if linear_end <= tick <= max(budgets)]
        ax.set_xticks([0, *logarithmic])  # one in the linear part would touch the 0
        xlabel += f" (logarithmic above {linear_end:,.0f})"
    elif max(budgets) >= 10_000:  # or the ticks would touch
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    return ax


def _showing_through(index: int) -> dict[str, Any]:
    """Dashes and hollow markers for later lines, so that they do not hide an earlier one."""
    hollow = {"markerfacecolor": "none", "markersize": 5} if index % 2 else {}
    return {"linestyle": _DASHES[index % len(_DASHES)]} | hollow


def _rate_axes(ax: Axes | None) -> Axes:
    ax = styled_axes(ax)
    ax.set(xlabel="EUR (lower is better)", ylabel="Offloading rate\n(higher is better)")
    return ax


def _draw_points(ax: Axes, board: pd.DataFrame, label: str, look: dict[str, Any]) -> None:
    x, y = board["eur"], board["offloading_rate"]
    line, *_ = ax.errorbar(
        x,
        y,
        xerr=(board["eur_high"] - x).fillna(0),
        yerr=(board["offloading_rate_high"] - y).fillna(0),
        markersize=5,
        linestyle="-" if len(board) > 1 else "none",
        linewidth=1,
        **look,
    )
    line.set_label(plain(label))  # in a legend, the error bars would hide the marker
