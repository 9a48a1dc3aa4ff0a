"""Verdicts on made-up results: a world in which the paper is right, and departures from it."""

import re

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
        "slot_delay_s": 1 + abs(ues - window * at["task_arrival_rate"]) if window else 0.3,
        "window_delay_s": 0.2,
        "latency_s": 0.1,
        "de_redundancy": 0.9 - at["required_hit_rate"] / 6,
        "de_redundancy_eq15": 0.9 - at["required_hit_rate"] / 6,
        "storage_mb": 500.0,
        "quota_reached": 1.0,
        "proven": 1.0,
    }


@pytest.fixture(scope="module")
def tables():
    return {run: pd.DataFrame([as_the_paper_says(run)] * 3) for run in all_runs()}


def readings(tables):
    found = findings(Measurements(Scenario(), tables))
    return {
        f"{finding.claim} / {name}": reading
        for topic in found.values()
        for finding in topic
        for name, reading in finding.readings.items()
    }


def departing(tables, policy, where, metric, value):
    return tables | {
        run: table.assign(**{metric: value})
        for run, table in tables.items()
        if run.policy == policy and where.items() <= dict(run.changes).items()
    }


def test_the_papers_own_numbers_pass_and_no_rival_is_judged(tables):
    for claim, (_, verdict) in readings(tables).items():
        if any(word in claim for word in ("rival", "RBORA", "IPEO")):
            assert verdict == "cannot be tested"
        elif claim.endswith("Required rate 0.9"):  # the made-up scheme stops at its quota too
            assert verdict == "not reproduced in our model"
        else:
            assert verdict.startswith("holds"), claim
    assert readings(tables)["EUR is near 0.2 and flat in B_s / "][1] == "holds by calibration"


MICRO = {"queue_order": "microservice"}
ALL, TREE = "de_redundancy_eq15", "de_redundancy"


@pytest.mark.parametrize(
    ("policy", "where", "metric", "value", "failing"),
    [
        ("sd-aeto", {"service_arrival_rate": 1}, "offloading_rate", 0.84, ["near 90%"]),
        ("sd-aeto", {"required_hit_rate": 1}, "offloading_rate", 0.98, ["enough.*rate 1"]),
        ("sd-aeto", {"service_arrival_rate": 0}, "eur", 0.26, ["near 0.2"]),
        ("sd-aeto", {"num_ues": 100}, "eur", 0.26, ["only slightly"]),
        ("sd-aeto", {"required_hit_rate": 0.2}, TREE, 1, ["near 0.85.*tree alone"]),
        ("sd-aeto", {"required_hit_rate": 0.8}, ALL, 0.7, ["above 0.7.*All", "falls.*All"]),
        (
            "sd-aeto",
            {"required_hit_rate": 0.6, "service_arrival_rate": 1},
            ALL,
            0.86,
            ["settles.*All"],
        ),
        ("sd-aeto", {"required_hit_rate": 0.6, "service_arrival_rate": 0.6}, ALL, 0.86, []),
        (
            "sd-aeto",
            {"required_hit_rate": 0.9, "num_servers": 1},
            TREE,
            0.81,
            ["flat in.*tree", "flat among.*tree"],
        ),
        ("min-storage", {}, "storage_mb", 490, ["least.*servers", "least.*services"]),
        ("sd-aeto", MICRO | {"task_arrival_rate": 1}, "makespan_s", 0.36, ["0.3 s.*Micro"]),
        (
            "sd-aeto",
            {"window_size": 10, "num_ues": 20, "queue_order": "priority"},
            "slot_delay_s",
            0.2,
            ["floating.*Service"],
        ),
        ("sd-aeto", {"window_size": 10}, "window_delay_s", 0.1, []),
        (
            "sd-aeto",
            MICRO | {"task_arrival_rate": 0.3, "num_ues": 50},
            "slot_delay_s",
            0.5,
            ["turns.*Micro"],
        ),
    ],
)
def test_a_departure_changes_its_verdicts_alone(tables, policy, where, metric, value, failing):
    before, after = readings(tables), readings(departing(tables, policy, where, metric, value))
    changed = [claim for claim in after if after[claim][1] != before[claim][1]]
    assert len(changed) == len(failing)
    for pattern, claim in zip(failing, changed, strict=True):
        assert re.search(pattern, claim)
        assert after[claim][1] == "not reproduced in our model"


@pytest.mark.parametrize(
    ("policy", "where", "metric", "value", "claim", "measured"),
    [
        ("sd-aeto", {"num_servers": 1}, "offloading_rate", [0.5, 0.7, 0.9], "above both", "20 of"),
        ("static-fifo", {}, "offloading_rate", 0.75, "31%", "+20% over"),
        ("static-fifo", {}, "eur", 0.25, "69%", "20% to 20% below"),
        ("static-fifo", {"num_ues": 50}, "makespan_s", 0.31, "in the order", "both at 20"),
        ("static-fifo", {"task_arrival_rate": 1}, "makespan_s", 0.1, "gap", "+0.200 s at 1"),
        ("min-storage", {}, "quota_reached", 0.75, "least storage", "missed in 25.0%"),
    ],
)
def test_what_cannot_be_tested_is_still_measured(
    tables, policy, where, metric, value, claim, measured
):
    after = readings(departing(tables, policy, where, metric, value))
    found = [reading for name, reading in after.items() if claim in name]
    assert found
    assert all(measured in text and verdict == "cannot be tested" for text, verdict in found)


def test_a_network_that_misses_its_quota_counts_in_one_reading_of_flat(tables):
    small = {"required_hit_rate": 0.9, "num_servers": 1}
    tables = departing(tables, "sd-aeto", small, ALL, 0.85)
    found = readings(departing(tables, "sd-aeto", small, "quota_reached", 0.5))
    flat = [found[name][1] for name in found if re.search("is flat (in|among).*All", name)]
    assert flat == ["not reproduced in our model", "holds in our model"]


def test_a_turn_that_moves_against_the_formula_refutes_it(tables):
    for rate, ues in ((0.3, 80), (0.6, 40), (0.9, 25)):
        where = {"task_arrival_rate": rate, "num_ues": ues}
        tables = departing(tables, "sd-aeto", where, "slot_delay_s", 0.5)
    refuted = [claim for claim, (_, found) in readings(tables).items() if found == "does not hold"]
    assert len(refuted) == 2
    assert all("Delay turns" in claim for claim in refuted)


def test_intervals_are_students(tables):
    plot = next(plot for plot in PLOTS if plot.name == "eur_by_ues")
    spread = {run: table.assign(eur=[1.0, 2.0, 3.0]) for run, table in tables.items()}
    first = Measurements(Scenario(), spread).summary(plot).iloc[0]
    margin = 4.3027 / np.sqrt(3)  # t at 2 degrees of freedom, and a deviation of 1
    assert first[["low", "mean", "high"]].tolist() == pytest.approx(
        [2 - margin, 2, 2 + margin], abs=1e-4
    )
