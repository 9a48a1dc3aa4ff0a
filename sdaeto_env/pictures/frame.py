"""A frame of an episode: the cell, storage, queues, popularity and the running scores."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.cell import draw_cell
from sdaeto_env.pictures.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    TIER_COLOURS,
    draw_bars,
    list_lanes,
    plain,
    show_percentages,
    styled_axes,
)
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.records import Array

WIDTH, HEIGHT, DPI = 896, 512, 100  # video encoders want multiples of 16
MOST_SERVICES = 50


class Frame:
    """A figure that is laid out once and then shows one snapshot after another."""

    def __init__(self, figure: Figure | None = None, heading: str = "") -> None:
        if figure is None:
            figure = Figure((WIDTH / DPI, HEIGHT / DPI), DPI, facecolor="white")
            FigureCanvasAgg(figure)
        figure.set_layout_engine("none")  # whatever the user's rcParams say
        self.figure = figure
        self.cell = figure.add_axes((0.01, 0.07, 0.45, 0.78))
        self.cell.set_axis_off()
        self.storage = self._panel((0.525, 0.42, 0.27, 0.37), "Stored, MB", "server")
        self.queues = self._panel((0.83, 0.42, 0.145, 0.37), "Queue, s")
        self.popularity = self._panel((0.525, 0.06, 0.45, 0.22), "Services by popularity")
        self.queues.tick_params(labelleft=False)
        show_percentages(self.popularity, 3)
        self.popularity.set_xticks([])
        _key(self.storage, {"kept": BLUE, "pulled": ORANGE})
        _key(self.popularity, {"at the edge": BLUE, "missing": TIER_COLOURS["cloud"]})
        self._heading = plain(heading)

    def draw(self, snapshot: Snapshot) -> None:
        """Replace what the figure shows."""
        # Clearing the axes would rebuild their ticks, which costs more than all the rest.
        for ax in self.figure.axes:
            for artist in (*ax.collections, *ax.patches, *ax.texts):
                artist.remove()
        for label in (*self.figure.texts, *self.figure.legends):
            label.remove()
        self._draw_header(snapshot)
        draw_cell(self.cell, snapshot)
        self._draw_cell_key(snapshot)
        self._draw_storage(snapshot)
        self._draw_queues(snapshot)
        self._draw_popularity(snapshot)

    def pixels(self, snapshot: Snapshot) -> Array:
        """The snapshot as RGB bytes, by [row, column, channel]."""
        self.draw(snapshot)
        self.figure.canvas.draw()
        return np.array(self.figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]

    def _panel(self, box: tuple[float, float, float, float], title: str, ylabel: str = "") -> Axes:
        ax = styled_axes(self.figure.add_axes(box))
        ax.grid(False)
        ax.set_title(title, loc="left", size=11, y=1)
        ax.set_ylabel(ylabel, size=10)
        ax.tick_params(labelsize=9, length=2)
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 4, 5, 10]))
        return ax

    def _draw_header(self, snapshot: Snapshot) -> None:
        text = self.figure.text
        text(0.025, 0.945, self._heading or "Edge network", size=15, weight="bold", color=INK)
        text(0.025, 0.895, snapshot.title, size=12, color=INK)
        scores = snapshot.scores
        places = np.linspace(0.52 if len(scores) <= 4 else 0.4, 0.934, len(scores))
        for x, (name, value) in zip(places, scores.items(), strict=True):
            text(x, 0.955, name, size=10, color="#666666", ha="center")
            text(x, 0.895, value, size=15, weight="bold", color=INK, ha="center")

    def _draw_cell_key(self, snapshot: Snapshot) -> None:
        handles = [
            Line2D([], [], ls="", marker="s", color=BLUE, label="server"),
            Line2D([], [], ls="", marker="s", mfc="white", mec=GREY, label="asleep"),
            Line2D([], [], ls="", marker="o", ms=4, color=INK, label="UE"),
        ]
        if snapshot.traffic is not None:
            handles += _traffic_key(snapshot.scenario)
        if not snapshot.scenario.caching:
            del handles[1]  # no server sleeps
        spacing = {"columnspacing": 0.7, "handlelength": 0.9, "handletextpad": 0.3}
        self.figure.legend(
            handles=handles, loc="lower left", ncols=8, frameon=False, fontsize=9, **spacing
        )

    def _draw_storage(self, snapshot: Snapshot) -> None:
        caching = snapshot.scenario.caching
        self.storage.get_legend().set_visible(caching)  # type: ignore[union-attr]
        self.storage.set_title("Stored, MB" if caching else "Speed, GHz", loc="left", size=11, y=1)
        list_lanes(self.storage, len(snapshot.servers))
        if not caching:
            speed_ghz = snapshot.servers["speed_ghz"]
            draw_bars(self.storage, np.arange(len(speed_ghz)), 0, speed_ghz, facecolor=GREY)
            self.storage.set_xlim(0, speed_ghz.max(initial=0) or 1)
            return
        capacity_mb = snapshot.servers["capacity_mb"]
        draw_bars(self.storage, np.arange(len(capacity_mb)), 0, capacity_mb, facecolor=PALE)
        server, microservice = snapshot.placement.nonzero()
        size_mb = snapshot.catalog.size_mb
        end_mb = (snapshot.placement * size_mb).cumsum(axis=1)[server, microservice]
        draw_bars(
            self.storage,
            server,
            end_mb - size_mb[microservice],
            end_mb,
            facecolor=np.where(snapshot.pulled[server, microservice], ORANGE, BLUE).tolist(),
            edgecolor="white",
            linewidth=0.7 if len(capacity_mb) <= 40 else 0,
        )
        self.storage.set_xlim(0, capacity_mb.max(initial=0) or 1)

    def _draw_queues(self, snapshot: Snapshot) -> None:
        backlog_s = snapshot.backlog_s
        draw_bars(self.queues, np.arange(len(backlog_s)), 0, backlog_s, facecolor=BLUE)
        self.queues.set_xlim(0, _steady_limit(backlog_s, snapshot.scenario.slot_s))
        list_lanes(self.queues, len(backlog_s))

    def _draw_popularity(self, snapshot: Snapshot) -> None:
        shares = snapshot.popularity[:MOST_SERVICES]
        colours = np.where(snapshot.complete[:MOST_SERVICES], BLUE, TIER_COLOURS["cloud"]).tolist()
        ranks = np.arange(len(shares))
        draw_bars(self.popularity, ranks, 0, shares, upright=True, facecolor=colours)
        self.popularity.set(xlim=(-0.7, len(shares) - 0.3), ylim=(0, _steady_limit(shares, 0.25)))
        count = len(snapshot.popularity)
        self.popularity.set_xlabel(
            f"the top {len(shares)} of {count:,}" if count > len(shares) else ""
        )


def _traffic_key(scenario: Scenario) -> list[Line2D]:
    tiers = ["server", "cloud"] if scenario.device_target == "self" else ["server", "peer", "cloud"]
    handles = [Line2D([], [], color=TIER_COLOURS[tier], label=f"to {tier}") for tier in tiers]
    if scenario.device_target != "peer":
        handles.append(
            Line2D([], [], ls="", marker="o", color=TIER_COLOURS["local"], label="local")
        )
    if scenario.drop_late:
        handles.append(Line2D([], [], ls="", marker="x", color=INK, label="dropped"))
    return handles


def _key(ax: Axes, colours: dict[str, str]) -> None:
    ax.legend(
        handles=[Patch(color=colour, label=label) for label, colour in colours.items()],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(colours),
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=0.8,
        handlelength=0.8,
        handletextpad=0.3,
    )


def _steady_limit(values: Array, limit: float) -> float:
    """An axis's end that only doubles, so that the scale seldom jumps between frames."""
    while limit < values.max(initial=0):
        limit *= 2
    return limit
