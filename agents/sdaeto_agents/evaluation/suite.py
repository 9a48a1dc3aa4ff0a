"""One number for a policy over the presets of `SUITE`, with its interval."""

from collections.abc import Collection, Iterable, Sequence
from itertools import product

import pandas as pd

from sdaeto_agents.evaluation.metrics import weighed_metrics
from sdaeto_agents.evaluation.statistics import Heading, by_seed, interval_table
from sdaeto_env import SUITE, InputError

FLOOR, REFERENCE = "cloud", "greedy"  # their suite scores are 0 and 1
SHOWN_IN_FULL = ("paper", "scarce")


def suite_scoreboard(results: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """A row per policy, best first: `suite_score`, then its score on each preset.

    The suite score is the mean over the presets of (the policy's mean score - `cloud`'s) /
    (`greedy`'s - `cloud`'s). Each column has a 95% interval over the seeds, in `_low` and `_high`.
    `results` come from `evaluate_suite`, or from a sweep over the presets. With `baseline`, each
    figure is the paired difference from that policy.
    """
    scores = _scores(results)
    samples = {"suite_score": _suite_samples(scores)} | scores
    order = samples["suite_score"].mean().sort_values(ascending=False, kind="stable").index
    board = interval_table(samples, baseline).loc[[one for one in order if one != baseline]]
    board.attrs["headings"] = {
        name: Heading(name, "score", "score on", baseline is not None) for name in SUITE
    }
    return board


def side_by_side(
    results: pd.DataFrame, order: Iterable[str], metrics: Sequence[str] | None = None
) -> pd.DataFrame:
    """Metrics on `paper` and on `scarce`, for the policies in `order`."""
    metrics = metrics or ["score", "offloading_rate", "eur", *weighed_metrics(results)]
    samples, headings = {}, {}
    for preset, metric in product(SHOWN_IN_FULL, metrics):
        samples[f"{preset}_{metric}"] = by_seed(results[results["scenario"] == preset], metric)
        headings[f"{preset}_{metric}"] = Heading(metric, metric, preset, metric == "score")
    table = interval_table(samples).loc[list(order)]
    table.attrs["headings"] = headings
    return table


def suite_warnings(changed: Collection[str]) -> list[str]:
    """A warning if fields of the presets were changed."""
    sentence = f"With {', '.join(changed)} changed, these are not the standard suite scores."
    return [sentence] if changed else []


def _scores(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each preset, the scores by [seed, policy]."""
    present = set(results["scenario"]) if "scenario" in results else set()
    if missing := [name for name in SUITE if name not in present]:
        raise InputError(
            f"The results have no rows for {', '.join(missing)}. Score the whole suite, with "
            "evaluate_suite or sdaeto compare --suite."
        )
    scores = {name: by_seed(results[results["scenario"] == name], "score") for name in SUITE}
    first = scores[SUITE[0]]
    for name, table in scores.items():
        if not {FLOOR, REFERENCE} <= set(table):
            raise InputError(f"The suite score needs {REFERENCE} and {FLOOR} on {name}. Add them.")
        if set(table) != set(first) or not table.index.equals(first.index):
            raise InputError(
                f"{name} has other policies or seeds than {SUITE[0]}. Give every preset the same."
            )
        if (table[REFERENCE] - table[FLOOR]).mean() <= 0:
            raise InputError(
                f"{REFERENCE} does not beat {FLOOR} on {name}, so the suite score has no scale. "
                "Change fewer of the presets' fields."
            )
    return {name: table[first.columns] for name, table in scores.items()}


def _suite_samples(scores: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """By [seed, policy], values whose mean is the suite score and whose spread is its error.

    This is the delta method for a ratio of means. It allows for the noise in the two reference
    policies, and for the worlds that one seed gives on two presets being alike.
    """
    shares = []
    for table in scores.values():
        gains = table.sub(table[FLOOR], axis=0)
        scale = gains[REFERENCE]
        ratios = gains.mean() / scale.mean()
        expected = scale.to_numpy()[:, None] * ratios.to_numpy()
        shares.append((gains - expected) / scale.mean() + ratios)
    return sum(shares[1:], shares[0]) / len(shares)
