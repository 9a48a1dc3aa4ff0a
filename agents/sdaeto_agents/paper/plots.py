"""Drawing the result plots."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sdaeto_agents.paper.experiments import STAND_INS, Plot
from sdaeto_env.pictures.style import INK, SERIES, policy_colour, policy_marker, styled_axes

_AXIS_LABELS = {
    "slot_delay_s": "Slot: start to last finish (s)",
    "window_delay_s": "Window: first arrival to last finish (s)",
    "latency_s": "Task: arrival to finish (s)",
    "offloading_rate": "Tasks kept off the cloud",
    "server_rate": "Tasks run wholly on servers",
    "hit_rate": "Hit rate of the deployment",
    "de_redundancy_eq15": "Share left, all sharing",
    "de_redundancy": "Share left, the tree alone",
    "eur": "EUR",
    "makespan_s": "Release to last finish (s)",
}
_MARKERS = "osD^v"


def draw(plot: Plot, summary: pd.DataFrame) -> Figure:
    """A figure of the means in `Measurements.summary`, with their intervals as bands."""
    panels, axis = len(plot.metrics), plot.curves[0].axis
    figure = Figure(figsize=(2.8 + 2.6 * panels, 3.9), dpi=100, layout="constrained")
    axes = figure.subplots(1, panels, sharey=True, squeeze=False)[0]
    for ax, metric in zip(axes, plot.metrics, strict=True):
        styled_axes(ax).set(xlabel=axis.label, ylabel=_AXIS_LABELS[metric])
        for index, curve in enumerate(plot.curves):
            rows = summary[(summary["metric"] == metric) & (summary["curve"] == curve.label)]
            colour, marker = SERIES[index], _MARKERS[index]
            if curve.label == curve.run.policy:
                colour, marker = policy_colour(curve.label), policy_marker(curve.label)
            elif curve.label.startswith(curve.run.policy):  # a variant, beside policies' colours
                colour = INK
            x = rows[axis.field]
            (line,) = ax.plot(x, rows["mean"], color=colour, marker=marker, markersize=4)
            line.set_label(curve.label)
            if curve.label == STAND_INS[1]:  # it mostly lies on the other, which must show through
                line.set(linestyle=(0, (3, 3)), markerfacecolor="none", markersize=7)
            ax.fill_between(x, rows["low"], rows["high"], color=colour, alpha=0.2, linewidth=0)
    if "window_delay_s" in plot.metrics and summary["mean"].min() > 0:
        axes[0].set(yscale="log", ylim=(summary["mean"].min() / 1.3, summary["mean"].max() * 1.3))
        axes[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes[0].yaxis.set_major_formatter("{x:g}")
    elif "de_redundancy" not in plot.metrics:
        axes[0].set_ylim(bottom=0)
    figure.suptitle(
        f"{plot.title}\nmean and 95% interval, {summary['seeds'].iloc[0]} seeds", size=10
    )
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(plot.curves) if panels > 2 else -(-len(plot.curves) // 2),
        frameon=False,
        fontsize=9,
    )
    return figure
