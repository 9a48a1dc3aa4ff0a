"""An episode's score by term and epoch, and its lost tasks by cause, from the log.

A task counts in the epoch in which it arrived.
"""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_env.internal import (
    CLOUD_CAUSES,
    RATIOS,
    Array,
    EpisodeLog,
    energy_by_cause,
    eur,
    full_w,
    ratio,
    score,
)

ENERGY = "energy: "  # followed by the cause


def score_terms(env: Any, log: EpisodeLog) -> pd.DataFrame:
    """By [epoch, term]: offloading, energy by cause, latency, and each of `score_weights`."""
    scenario, joules = log.scenario, energy_by_cause(log)
    totals = _totals(env, log) | {"server_j": sum(joules.values(), np.zeros(log.epochs))}

    def worth(metric: str, parts: Array) -> Array:
        """The score is linear, so a part of a metric is worth what it would score alone."""
        return parts * score(scenario, defaultdict(float, {metric: 1.0}))

    def per(total: str, divisor: str) -> Array:
        return totals[total] * ratio(1.0, totals[divisor].sum())

    duration_s = scenario.slot_s * scenario.slots_per_epoch * scenario.num_epochs
    eur_per_j = eur(1.0, float(full_w(log.servers).sum()), duration_s)
    terms = {"offloading": worth("offloading_rate", per("offloaded", "tasks"))}
    terms |= {ENERGY + cause: worth("eur", eur_per_j * spent) for cause, spent in joules.items()}
    terms["latency"] = worth("latency_s", per("latency_s", "tasks"))
    terms |= {name: worth(name, per(*RATIOS[name])) for name in scenario.score_weights or {}}
    return pd.DataFrame(terms).rename_axis(index="epoch", columns="term") + 0.0  # no -0.0


def lost_tasks(log: EpisodeLog) -> pd.DataFrame:
    """By [epoch, cause]. A task with several causes counts under the first in `CLOUD_CAUSES`.

    So a task that goes to the cloud whole, as a later part of it is not stored, is no choice.
    """
    sent = log.subtasks[log.subtasks["tier"] == "cloud"]
    ranks = sent["cloud_cause"].map({cause: rank for rank, cause in enumerate(CLOUD_CAUSES)})
    first = ranks.groupby([sent["epoch"], sent["task"]]).min()
    counts = np.zeros((log.epochs, len(CLOUD_CAUSES)), np.int64)
    np.add.at(counts, (first.index.get_level_values("epoch"), first.to_numpy(np.int64)), 1)
    return pd.DataFrame(counts, columns=CLOUD_CAUSES).rename_axis(index="epoch", columns="cause")


def _totals(env: Any, log: EpisodeLog) -> dict[str, Array]:
    """Each epoch's part of the totals and counts that `RATIOS` names."""

    def by_epoch(rows: pd.DataFrame, values: Any = None) -> Array:
        return np.bincount(rows["epoch"].to_numpy(np.int64), values, log.epochs).astype(float)

    subtasks, copies = log.subtasks, log.placements
    tiers = {tier: subtasks["tier"] == tier for tier in ("server", "peer", "cloud")}
    spans = {"epoch": "first", "arrival_s": "min", "release_s": "max", "finish_s": "max"}
    own = {"deadline_s": "first", "server": "all", "cloud": "any"}
    tasks = subtasks.assign(**tiers).groupby("task").agg(spans | own)
    windows = subtasks.groupby("window").agg(spans)
    latency_s = tasks["finish_s"] - tasks["arrival_s"]
    openings = islice(env.slot_snapshots(), 0, None, log.scenario.slots_per_epoch)
    popularity = env.snapshot().services["popularity"]
    return {
        "tasks": by_epoch(tasks),
        "subtasks": by_epoch(subtasks),
        "windows": by_epoch(windows),
        "epochs": np.ones(log.epochs),
        "episodes": np.ones(1),
        "offloaded": by_epoch(tasks, ~tasks["cloud"]),
        "on_servers": by_epoch(tasks, tasks["server"]),
        "latency_s": by_epoch(tasks, latency_s),
        "missed": by_epoch(tasks, latency_s > tasks["deadline_s"]),
        "makespan_s": by_epoch(windows, windows["finish_s"] - windows["release_s"]),
        "window_delay_s": by_epoch(windows, windows["finish_s"] - windows["arrival_s"]),
        **{f"{tier}_subtasks": by_epoch(subtasks, chosen) for tier, chosen in tiers.items()},
        "ue_j": by_epoch(subtasks, subtasks["ue_j"]),
        "storage_mb": by_epoch(copies, copies["size_mb"]),
        "pulled_mb": by_epoch(copies, copies["size_mb"].where(copies["pull_s"] > 0, 0.0)),
        "awake": by_epoch(copies.drop_duplicates(["epoch", "server"])),
        "hit_rate": np.array(
            [shares[one.complete].sum() for shares, one in zip(popularity, openings, strict=True)]
        ),
    }
