"""A metric against the values of a scenario field, for each policy."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation.statistics import Heading, by_seed, interval_table
from sdaeto_env import InputError
from sdaeto_env.internal import suggestion


def curve_table(
    results: pd.DataFrame, along: str, metric: str = "score", baseline: str | None = None
) -> pd.DataFrame:
    """A row per policy and a column per value of `along`, with 95% intervals (Student's t).

    Rows are ordered by mean score, whatever the metric. With `baseline`, each figure is the paired
    difference from that policy.
    """
    samples = {value_text(value): table for value, table in samples_along(results, along, metric)}
    order = [policy for policy in best_first(results) if policy != baseline]
    table = interval_table(samples, baseline).loc[order].rename_axis("policy")
    table.attrs["headings"] = {title: Heading(title, metric, along) for title in samples}
    return table


def samples_along(
    results: pd.DataFrame, along: str, metric: str
) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Each value of a column, numbers in rising order, with the metric by [seed, policy]."""
    if along not in results:
        hint = suggestion(along, map(str, results.columns))
        raise InputError(f"The results have no {along!r}. Pass vary= to evaluate. {hint}")
    numeric = pd.api.types.is_numeric_dtype(results[along].infer_objects())
    for value, rows in pd.DataFrame(results).groupby(along, sort=numeric):
        if {"policy", "seed"} <= set(rows) and rows.duplicated(["policy", "seed"]).any():
            raise InputError(
                f"More than {along} varies in these results. Keep the rows of one value of the "
                "rest, as in results[results['scenario'] == 'paper']."
            )
        yield value, by_seed(rows, metric)


def best_first(results: pd.DataFrame) -> list[str]:
    """The policies by their mean score over all rows."""
    means = results.groupby("policy", sort=False)["score"].mean()
    return list(means.sort_values(ascending=False, kind="stable").index)


def value_text(value: Any) -> str:
    """A value of a field, as a heading or a tick."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
