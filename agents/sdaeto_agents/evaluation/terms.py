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
    awake_servers,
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
    With `drop_late` the last cause is "dropped". It has every dropped task, wherever that was
    sent, and so agrees with `drop_rate`.
    """
    causes = [*CLOUD_CAUSES, "dropped"] if log.scenario.drop_late else list(CLOUD_CAUSES)
    sent = log.subtasks[(log.subtasks["tier"] == "cloud") | log.subtasks["dropped"]]
    was_dropped = sent.groupby(["epoch", "task"])["dropped"].transform("any")
    ranks = sent["cloud_cause"].mask(was_dropped, "dropped").map(causes.index)
    first = ranks.groupby([sent["epoch"], sent["task"]]).min()
    counts = np.zeros((log.epochs, len(causes)), np.int64)
    np.add.at(counts, (first.index.get_level_values("epoch"), first.to_numpy(np.int64)), 1)
    return pd.DataFrame(counts, columns=causes).rename_axis(index="epoch", columns="cause")


def _totals(env: Any, log: EpisodeLog) -> dict[str, Array]:
    """Each epoch's part of the totals and counts that `RATIOS` names."""

    def by_epoch(rows: pd.DataFrame, values: Any = None) -> Array:
        return np.bincount(rows["epoch"].to_numpy(np.int64), values, log.epochs).astype(float)

    subtasks, copies = log.subtasks, log.placements
    tiers = {tier: subtasks["tier"] == tier for tier in ("server", "peer", "local", "cloud")}
    spans = {"epoch": "first", "arrival_s": "min", "release_s": "max", "finish_s": "max"}
    own = {"deadline_s": "first", "server": "all", "cloud": "any", "local": "all", "dropped": "any"}
    tasks = subtasks.assign(**tiers).groupby("task").agg(spans | own)
    windows = subtasks.groupby("window").agg(spans)
    latency_s = tasks["finish_s"] - tasks["arrival_s"]
    local = tasks["local"] & ~tasks["dropped"]
    late = tasks["dropped"] if log.scenario.drop_late else latency_s > tasks["deadline_s"]
    window_end_s = windows[["finish_s", "release_s"]].max(axis=1)
    scored = env._simulator.worlds[0].services[: log.epochs]
    openings = islice(env.slot_snapshots(), 0, None, log.scenario.slots_per_epoch)
    popularity = env.snapshot().services["popularity"]
    return {
        "tasks": by_epoch(tasks),
        # A dropped task's later subtasks are not in the log, but count in the shares.
        "subtasks": (scored["task_count"] * scored["length"]).sum(axis=1),
        "windows": by_epoch(windows),
        "epochs": np.ones(log.epochs),
        "episodes": np.ones(1),
        "offloaded": by_epoch(tasks, ~(tasks["cloud"] | tasks["dropped"] | local)),
        "local": by_epoch(tasks, local),
        "dropped": by_epoch(tasks, tasks["dropped"]),
        "on_servers": by_epoch(tasks, tasks["server"] & ~tasks["dropped"]),
        "latency_s": by_epoch(tasks, latency_s),
        "missed": by_epoch(tasks, late),
        "makespan_s": by_epoch(windows, window_end_s - windows["release_s"]),
        "window_delay_s": by_epoch(windows, window_end_s - windows["arrival_s"]),
        **{f"{tier}_subtasks": by_epoch(subtasks, chosen) for tier, chosen in tiers.items()},
        "ue_j": by_epoch(subtasks, subtasks["ue_j"]),
        "storage_mb": by_epoch(copies, copies["size_mb"]),
        "pulled_mb": by_epoch(copies, copies["size_mb"].where(copies["pull_s"] > 0, 0.0)),
        "awake": by_epoch(awake_servers(log)),
        "hit_rate": np.array(
            [shares[one.complete].sum() for shares, one in zip(popularity, openings, strict=True)]
        ),
    }
