"""Verdicts on made-up results: a world in which the paper is right, and departures from it."""

import numpy as np
import pandas as pd
import pytest

from sdaeto_agents.paper.experiments import PLOTS, all_runs
from sdaeto_agents.paper.report import findings
from sdaeto_agents.paper.results import Measurements
from sdaeto_env.scenario.model import Scenario


def as_the_paper_says(run):
    at = dict(Scenario()) | dict(run.changes)
    rival, ues, window = run.policy.startswith("static"), at["num_ues"], at["window_size"]
    return {
        "offloading_rate": 0.6 if rival else at["required_hit_rate"],
        "eur": 0.3 + ues / 200 if rival else 0.2,
        "makespan_s": {"static-priority": 0.4, "static-fifo": 0.25}.get(run.policy, 0.3),
        "window_delay_s": 1 + abs(ues - window * at["task_arrival_rate"]) if window else 0.3,
        "latency_s": 0.1,
        "de_redundancy": 0.9 - at["required_hit_rate"] / 6,
        "storage_mb": 500.0,
        "quota_reached": 1.0,
        "proven": 1.0,
    }


@pytest.fixture(scope="module")
def tables():
    return {run: pd.DataFrame([as_the_paper_says(run)] * 3) for run in all_runs()}


def verdicts(tables):
    found = findings(Measurements(Scenario(), tables))
    return {finding.claim: finding.verdict for topic in found.values() for finding in topic}


def test_the_papers_own_numbers_pass(tables):
    found = verdicts(tables)
    assert "does not hold" not in found.values()
    assert list(found.values()).count("cannot be tested") == 1
    assert found["EUR is near 0.2 and flat in B_s"] == "holds by calibration"


@pytest.mark.parametrize(
    ("policy", "where", "metric", "value", "failing"),
    [
        ("sd-aeto", {"service_arrival_rate": 1}, "offloading_rate", 0.84, ["near 90%"]),
        ("sd-aeto", {"num_servers": 1}, "offloading_rate", [0.5, 0.7, 0.9], ["above both"]),
        ("static-fifo", {}, "offloading_rate", 0.7, ["31%"]),
        ("sd-aeto", {"required_hit_rate": 1}, "offloading_rate", 0.98, ["enough servers"]),
        ("sd-aeto", {"service_arrival_rate": 0}, "eur", 0.26, ["near 0.2"]),
        ("static-fifo", {}, "eur", 0.19, ["below both", "only slightly", "69%"]),
        ("sd-aeto", {"required_hit_rate": 0.2}, "de_redundancy", 1, ["near 0.85"]),
        ("sd-aeto", {"required_hit_rate": 0.8}, "de_redundancy", 0.7, ["above 0.7", "It falls"]),
        ("min-storage", {}, "storage_mb", 490, ["least storage"]),
        ("sd-aeto", {"task_arrival_rate": 1}, "makespan_s", 0.36, ["near 0.3 s"]),
        ("static-fifo", {"num_ues": 50}, "makespan_s", 0.31, ["in the order"]),
        ("sd-aeto", {"window_size": 10, "num_ues": 20}, "window_delay_s", 0.2, ["floating"]),
        ("sd-aeto", {"task_arrival_rate": 0.3, "num_ues": 80}, "window_delay_s", 0.5, ["turns"]),
    ],
)
def test_a_departure_fails_its_claims_and_no_other(tables, policy, where, metric, value, failing):
    changed = {
        run: table.assign(**{metric: value})
        for run, table in tables.items()
        if run.policy == policy and where.items() <= dict(run.changes).items()
    }
    failed = [
        claim for claim, verdict in verdicts(tables | changed).items() if verdict == "does not hold"
    ]
    assert len(failed) == len(failing)
    assert all(words in claim for words, claim in zip(failing, failed, strict=True))


def test_intervals_are_students(tables):
    plot = next(plot for plot in PLOTS if plot.name == "eur_by_ues")
    spread = {run: table.assign(eur=[1.0, 2.0, 3.0]) for run, table in tables.items()}
    first = Measurements(Scenario(), spread).summary(plot).iloc[0]
    margin = 4.3027 / np.sqrt(3)  # t at 2 degrees of freedom, and a deviation of 1
    assert first[["low", "mean", "high"]].tolist() == pytest.approx(
        [2 - margin, 2, 2 + margin], abs=1e-4
    )
