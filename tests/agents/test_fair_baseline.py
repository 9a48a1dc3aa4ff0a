"""SD-AETO as its authors would defend it."""

import numpy as np
import pytest

from sdaeto_agents import VALIDATION_SEEDS, evaluate


def rate(scenario, **fields):
    return evaluate("sd-aeto", scenario, VALIDATION_SEEDS[:12], **fields)["offloading_rate"].mean()


@pytest.mark.parametrize(
    ("scenario", "field", "values"),
    [
        ("paper", "required_hit_rate", [0.6, 0.9, 0.95, 0.99, 1]),
        ("scarce", "required_hit_rate", [0.5, 0.7, 0.8, 1]),
        ("paper", "num_servers", [2, 4, 6, 10, 20]),
        ("scarce", "num_servers", [4, 10, 20]),
    ],
)
def test_asking_or_giving_more_never_lowers_the_rate(scenario, field, values):
    rates = np.array([rate(scenario, **{field: value}) for value in values])
    # About 14,000 tasks a point: the difference of two rates has a standard error near 0.004.
    assert (np.maximum.accumulate(rates) - rates).max() < 0.01
    assert rates[-1] > rates[0] + 0.1


def test_it_keeps_up_where_storage_is_scarce():
    assert evaluate("sd-aeto", "scarce", VALIDATION_SEEDS[:40])["offloading_rate"].mean() >= 0.72


def test_a_real_long_tail_costs_it_little(public):
    trace = public / "azure-2019" / "invocations-500.csv"
    assert evaluate("sd-aeto", seeds=VALIDATION_SEEDS[:30], trace=trace)["score"].mean() >= 0.70
