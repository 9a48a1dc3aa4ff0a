"""Pictures of results, as functions that take and return matplotlib axes."""

from sdaeto_agents.reports.plots import plot_curves, plot_front, plot_learning_curves, plot_tradeoff

__all__ = ["plot_curves", "plot_front", "plot_learning_curves", "plot_tradeoff"]
