"""Pictures of the system, as functions that take and return matplotlib axes."""

from sdaeto_env.pictures.animation import save_gif
from sdaeto_env.pictures.cell import plot_cell
from sdaeto_env.pictures.epochs import plot_energy, plot_placement, plot_popularity
from sdaeto_env.pictures.gantt import plot_schedule, plot_window
from sdaeto_env.pictures.graphs import plot_graph
from sdaeto_env.pictures.style import policy_colour

__all__ = [
    "plot_cell",
    "plot_energy",
    "plot_graph",
    "plot_placement",
    "plot_popularity",
    "plot_schedule",
    "plot_window",
    "policy_colour",
    "save_gif",
]
