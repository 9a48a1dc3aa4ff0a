"""Drawing the result plots."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sdaeto_agents.paper.experiments import STAND_INS, Curve, Plot
from sdaeto_agents.reports.figures import draw_curve, print_axes, with_legend_below
from sdaeto_env.internal import INK, SERIES, policy_looks

_AXIS_LABELS = {
    "slot_delay_s": "Slot: start to last finish (s)",
    "window_delay_s": "Window: first arrival\nto last finish (s)",
    "latency_s": "Task: arrival to finish (s)",
    "offloading_rate": "Tasks kept off the cloud",
    "server_rate": "Tasks run wholly on servers",
    "hit_rate": "Hit rate of the deployment",
    "de_redundancy_eq15": "Share left, all sharing",
    "de_redundancy": "Share left, the tree alone",
    "eur": "Energy utilisation ratio",
    "makespan_s": "Release to last finish (s)",
}
_MARKERS = "osD^v"


def draw(plot: Plot, summary: pd.DataFrame) -> Figure:
    """A figure of the means in `Measurements.summary`, with their intervals as bands."""
    axis = plot.curves[0].axis
    axes = print_axes(len(plot.metrics), sharey=True)
    for ax, metric in zip(axes, plot.metrics, strict=True):
        ax.set(xlabel=axis.label, ylabel=_AXIS_LABELS[metric])
        for index, curve in enumerate(plot.curves):
            rows = summary[(summary["metric"] == metric) & (summary["curve"] == curve.label)]
            points = (rows[name] for name in (axis.field, "mean", "low", "high"))
            draw_curve(ax, *points, label=curve.label, **_look(curve, index))
    if "window_delay_s" in plot.metrics and summary["mean"].min() > 0:
        axes[0].set(yscale="log", ylim=(summary["mean"].min() / 1.3, summary["mean"].max() * 1.3))
        axes[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes[0].yaxis.set_major_formatter("{x:g}")
        axes[0].yaxis.set_minor_formatter("")
    elif "de_redundancy" not in plot.metrics:
        axes[0].set_ylim(bottom=0)
    return with_legend_below(axes[0])


def _look(curve: Curve, index: int) -> dict[str, Any]:
    look: dict[str, Any] = {"color": SERIES[index], "marker": _MARKERS[index]}
    if curve.label == curve.run.policy:
        look = policy_looks([curve.label])[curve.label]
    elif curve.label.startswith(curve.run.policy):  # a variant, beside policies' colours
        look["color"] = INK
    if curve.label == STAND_INS[1]:  # it mostly lies on the other, which must show through
        look |= {"linestyle": (0, (3, 3)), "markerfacecolor": "none", "markersize": 5.5}
    return look
