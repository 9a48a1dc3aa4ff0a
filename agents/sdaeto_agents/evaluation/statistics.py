"""Means, paired differences and statistics over training seeds, each with a 95% interval."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sdaeto_agents.evaluation.metrics import shown_metrics
from sdaeto_env import InputError
from sdaeto_env.internal import Array, suggestion

FEWEST_TRAINING_SEEDS = 5
RESAMPLES = 2_000


class Heading(NamedTuple):
    """What stands above a column. A table's `attrs["headings"]` may give one by column name."""

    title: str
    metric: str
    group: str = ""
    """A line above, which neighbouring columns share."""
    with_interval: bool = True


def scoreboard(results: pd.DataFrame, metrics: Sequence[str] | None = None) -> pd.DataFrame:
    """A row per policy, best first: each metric's mean, `_low` and `_high` (Student's t).

    `metrics` names the columns. By default they are score, offloading rate, EUR and latency;
    `local_rate` and `drop_rate` if any task ran locally or was dropped; each metric that the
    scenario's `score_weights` weigh; `peer_share`, which EUR does not show; and any `gap_to_bound`.

    With a single seed there is no interval, and its ends are NaN.
    """
    shown, aside = shown_metrics(results, metrics), []
    if metrics is None:
        on_peers = "peer_share" in results and results["peer_share"].any()
        if "peer_share" not in shown and (on_peers or "local_rate" not in shown):
            aside = ["peer_share"]
        shown += aside + results.columns.intersection(["gap_to_bound"]).tolist()
    board = interval_table({metric: by_seed(results, metric) for metric in shown})
    board.attrs["aside"] = aside  # a caution for the reader, which a paper's table leaves out
    if "reads" in results:
        board["reads"] = results.groupby("policy")["reads"].first()
    if "interface" in results:
        played = results.groupby("policy")["interface"].first().fillna("stepwise")
        if played.nunique() > 1 or not played.isin(["stepwise", "devices"]).all():
            board["interface"] = played
    return board.loc[by_seed(results, "score").mean().sort_values(ascending=False).index]


def paired_differences(
    results: pd.DataFrame, baseline: str = "sd-aeto", metrics: Sequence[str] | None = None
) -> pd.DataFrame:
    """Each other policy minus `baseline`, seed by seed, with Student's intervals.

    The default `metrics` are those of `scoreboard`, without the columns that it adds last.
    """
    if "task_count" in results and (by_seed(results, "task_count").nunique(axis=1) > 1).any():
        warnings.warn(
            "The policies met different tasks on the same seed, so these results mix scenarios.",
            stacklevel=2,
        )
    shown = shown_metrics(results, metrics)
    return interval_table({metric: by_seed(results, metric) for metric in shown}, baseline)


def training_statistics(
    results: pd.DataFrame, groups: Mapping[str, Sequence[str]], baseline: str = "sd-aeto"
) -> pd.DataFrame:
    """For each group of agents that differ in training seed alone, two figures with intervals.

    `iqm_score` is the interquartile mean over all runs and episodes. `p_improvement` is the chance
    that a run beats `baseline` in the same world, a tie counting half. The bootstrap resamples
    both the runs and the worlds.
    """
    scores = by_seed(results, "score")
    rival = policy_column(scores, baseline).to_numpy()
    rows = {}
    for name, members in groups.items():
        if len(members) < FEWEST_TRAINING_SEEDS:
            raise InputError(
                f"{name} has {len(members)} training seeds, too few for these statistics. "
                f"Train at least {FEWEST_TRAINING_SEEDS}."
            )
        runs = np.array([policy_column(scores, member) for member in members])
        wins = (np.sign(runs - rival) + 1) / 2
        rows[name] = {
            "runs": len(members),
            **_two_way("iqm_score", runs, lambda values: stats.trim_mean(values, 0.25, axis=None)),
            **_two_way("p_improvement", wins, np.mean),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")


def by_seed(results: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A metric with a row per seed and a column per policy, if the results can be compared."""
    results = pd.DataFrame(results)  # without the attrs, which pandas would copy at every step
    for name in ("policy", "seed", "num_servers", metric):
        if name not in results:
            hint = suggestion(name, map(str, results)) if len(results) else "They are empty."
            raise InputError(f"The results have no {name!r}. {hint}")
    if not pd.api.types.is_numeric_dtype(results[metric].infer_objects()):
        raise InputError(f"The results' {metric!r} is not a number in every row. Name a metric.")
    if results["num_servers"].nunique() > 1:
        raise InputError(
            "These results mix numbers of servers. EUR falls as sleeping servers are added, so "
            "they cannot be compared. Report each num_servers apart."
        )
    if results.duplicated(["policy", "seed"]).any():
        raise InputError("A policy has several rows for one seed. Report one scenario at a time.")
    table = results.pivot(index="seed", columns="policy", values=metric)
    if table.isna().any(axis=None):
        raise InputError("The policies ran on different seeds. Evaluate them on the same ones.")
    return table[results["policy"].unique()]


def half_width(samples: pd.DataFrame | pd.Series) -> Any:
    """Half the width of Student's 95% interval for a mean over seeds."""
    return stats.t.ppf(0.975, len(samples) - 1) * samples.sem()


def interval_table(
    samples: Mapping[str, pd.DataFrame], baseline: str | None = None
) -> pd.DataFrame:
    """From samples by [seed, policy], a row per policy: each mean, its `_low` and its `_high`.

    With `baseline`, they are of the other policies' differences from it.
    """
    columns: dict[str, pd.Series] = {}
    for name, table in samples.items():
        if baseline is not None:
            table = table.sub(policy_column(table, baseline), axis=0).drop(columns=baseline)
        mean, margin = table.mean(), half_width(table)
        columns |= {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    board = pd.DataFrame(columns)
    board.attrs["symmetric"] = True  # so it can be written with ±
    if baseline is not None:
        board.attrs["baseline"] = baseline
    return board


def policy_column(samples: pd.DataFrame, policy: str) -> pd.Series:
    """One policy's samples."""
    if policy not in samples:
        raise InputError(f"{policy!r} is not in the results. {suggestion(policy, samples.columns)}")
    return samples[policy]


def _two_way(name: str, table: Array, statistic: Callable[[Array], Any]) -> dict[str, float]:
    def resampled(runs: Array, worlds: Array) -> Any:
        return statistic(table[np.ix_(runs.astype(int), worlds.astype(int))])

    low, high = _bootstrap([np.arange(size) for size in table.shape], resampled)
    return {name: float(statistic(table)), f"{name}_low": low, f"{name}_high": high}


def _bootstrap(samples: list[Array], statistic: Callable[..., Any]) -> tuple[float, float]:
    count = min(map(len, samples))
    if count < 2:
        return np.nan, np.nan
    # Plain percentiles are too narrow on few samples, so they move out as Student's t does.
    reach = np.sqrt(count / (count - 1)) * stats.t.ppf(0.975, count - 1)
    low, high = stats.bootstrap(
        samples,
        statistic,
        n_resamples=RESAMPLES,
        batch=100,
        confidence_level=min(1 - 2 * stats.norm.sf(reach), 1 - 1 / RESAMPLES),
        method="percentile",
        rng=np.random.default_rng(0),  # the same results give the same report
    ).confidence_interval
    return float(low), float(high)
