"""The measurements, looked up by run or by curve."""

from typing import NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.statistics import half_width
from sdaeto_agents.paper.experiments import Curve, Experiment, Plot
from sdaeto_env import Scenario


class Measurements(NamedTuple):
    """Each run's metrics by seed, and the scenario that the runs change."""

    scenario: Scenario
    tables: dict[Experiment, pd.DataFrame]

    @property
    def seeds(self) -> list[int]:
        return next(iter(self.tables.values())).index.tolist()

    def along(self, curve: Curve, metric: str) -> pd.DataFrame:
        """A metric with a row per seed and a column per value of the axis."""
        return pd.DataFrame({x: self.tables[run][metric] for x, run in curve.points().items()})

    def summary(self, plot: Plot) -> pd.DataFrame:
        """A row per point of a plot, with its mean and 95% interval."""
        parts = []
        for metric in plot.metrics:
            for curve in plot.curves:
                samples = self.along(curve, metric)
                mean, margin = samples.mean(), half_width(samples)
                columns = {"metric": metric, "curve": curve.label, curve.axis.field: mean.index}
                interval = {"mean": mean, "low": mean - margin, "high": mean + margin}
                parts.append(pd.DataFrame(columns | interval | {"seeds": len(samples)}))
        return pd.concat(parts, ignore_index=True)

    def by_seed(self) -> pd.DataFrame:
        """All measurements in one table. An empty field has the scenario's value."""
        parts = [
            table.reset_index().assign(policy=run.policy, **dict(run.changes))
            for run, table in self.tables.items()
        ]
        fields = sorted({name for run in self.tables for name, _ in run.changes})
        table = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
        return table.set_index(["policy", *fields, "seed"]).reset_index()
