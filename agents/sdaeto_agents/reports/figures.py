"""Figures for files: as wide as a column or a page of a two-column paper, as PDF and PNG."""

import math
import textwrap
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sdaeto_env.internal import atomic_path, plain, styled_axes

COLUMN_IN, PAGE_IN, _PANEL_IN, _DPI = 3.3, 6.9, 2.2, 180
TEXT_PT, SMALL_PT = 8, 7
_TITLE_LETTERS_PER_IN, _TITLE_LINE_IN = 15, 0.15


def print_axes(columns: int = 1, rows: int = 1, **sharing: Any) -> list[Axes]:
    """The panels of a new figure. One fills a column, and several side by side fill the page."""
    size = (COLUMN_IN if columns == 1 else PAGE_IN, _PANEL_IN * rows)
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    axes = [styled_axes(ax) for ax in figure.subplots(rows, columns, squeeze=False, **sharing).flat]
    for ax in axes:
        ax.tick_params(labelsize=SMALL_PT, length=2.5)
        for text in (ax.xaxis.label, ax.yaxis.label):
            text.set_fontsize(TEXT_PT)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(SMALL_PT)
    return axes


def print_panels(count: int) -> list[Axes]:
    """So many panels of a new figure, in even rows of at most three."""
    rows = math.ceil(count / 3)
    axes = print_axes(math.ceil(count / rows), rows)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def draw_curve(
    ax: Axes, x: ArrayLike, mean: ArrayLike, low: ArrayLike, high: ArrayLike, **look: Any
) -> None:
    """A line through the means, in a band between the ends of their intervals."""
    defaults: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.1, "markeredgewidth": 0.8}
    (line,) = ax.plot(x, mean, **defaults | look)
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)


def with_legend_beside(ax: Axes, size_pt: int = TEXT_PT, *, reverse: bool = False) -> Axes:
    """The panel, with its legend on its right."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    ax.legend(frameon=False, fontsize=size_pt, reverse=reverse, **place)
    return ax


def with_legend_below(ax: Axes) -> Figure:
    """The figure of `ax`, with that panel's legend under all panels, in as few lines as fit."""
    figure: Any = ax.figure
    handles, labels = ax.get_legend_handles_labels()
    for panel in figure.axes:
        if panel.get_legend():
            panel.get_legend().remove()
    for lines in range(1, len(labels) + 1):
        count = math.ceil(len(labels) / lines)
        legend = figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=count,
            frameon=False,
            fontsize=SMALL_PT,
            columnspacing=1.0,
            handletextpad=0.4,
            borderpad=0.1,
        )
        box = legend.get_window_extent()
        if count == 1 or box.width <= 0.98 * figure.bbox.width:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            break
        legend.remove()
    return figure


def save_figure(figure: Figure, stem: Path, title: str, *, overwrite: bool = False) -> None:
    """Write `stem`.pdf and `stem`.png. Only the PNG shows the title, as a paper has a caption."""
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with (
        rc_context({"pdf.fonttype": 42}),
        atomic_path(f"{stem}.pdf", overwrite=overwrite) as scratch,
    ):
        figure.savefig(scratch, metadata={"Title": title, "CreationDate": None})
    lines = textwrap.wrap(title, int(_TITLE_LETTERS_PER_IN * figure.get_figwidth()))
    figure.suptitle(plain("\n".join(lines)), size=TEXT_PT)
    figure.set_figheight(figure.get_figheight() + _TITLE_LINE_IN * len(lines))
    with atomic_path(f"{stem}.png", overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=_DPI)
