import numpy as np
import pytest
from pytest import approx

from sdaeto_env import scheme
from sdaeto_env.support.errors import InputError

POPULARITY = [0.5, 0.2, 0.3]
CATALOG = scheme.Catalog.from_chains([[0, 1, 0], [1, 2], [2, 3]], size_mb=[1, 2, 4, 8])


def test_hit_rate_counts_each_deployed_service_once():
    assert scheme.hit_rate(POPULARITY, [0, 2, 2]) == approx(0.8)
    assert scheme.hit_rate(POPULARITY, set()) == 0


def test_an_arrival_scales_the_other_services():
    assert scheme.update_popularity(POPULARITY, 0.1) == approx([0.45, 0.18, 0.27, 0.1])


def test_a_bounded_catalog_loses_its_least_popular_service():
    given = np.array(POPULARITY)
    assert scheme.update_popularity(given, 0.2, bounded=True) == approx([0.5, 0.2, 0.3])
    assert scheme.update_popularity(given, 0.6, bounded=True) == approx([0.25, 0.6, 0.15])
    assert given.tolist() == POPULARITY


@pytest.mark.parametrize(("cached", "deployed", "rate"), [(False, [0], 0.45), (True, [0, 3], 0.55)])
def test_hit_rate_after_an_arrival(cached, deployed, rate):
    assert scheme.hit_rate_after_arrival(0.5, 0.1, cached=cached) == approx(rate)
    assert scheme.hit_rate(scheme.update_popularity(POPULARITY, 0.1), deployed) == approx(rate)


def test_candidates_below_the_threshold_never_arrive():
    chances = scheme.newcomer_distribution([0.01, 0.02, 0.1, 0.1], 0.6, threshold=0.02)
    assert chances == approx({0: 0.4, 0.02: 0.2, 0.1: 0.4})
    assert scheme.newcomer_distribution([0.01], 0.6, threshold=0.02) == {0: 1}


def test_drawn_newcomers_are_uniform_above_the_threshold():
    rng = np.random.default_rng(0)
    draws = np.array([scheme.draw_newcomer(rng, 0.3, 0.1, 0.5) for _ in range(4000)])
    assert np.mean(draws > 0) == approx(0.3, abs=0.03)
    assert np.quantile(draws[draws > 0], [0, 0.5, 1]) == approx([0.1, 0.3, 0.5], abs=0.02)


def test_busier_ues_fill_a_window_with_fewer_of_them():
    assert scheme.critical_ue_count(60, 0.5, subtasks_per_task=3) == 40
    assert scheme.critical_ue_count(60, 1.0, subtasks_per_task=3) == 20
    assert scheme.critical_ue_count(60, 0) == np.inf


def test_storage_before_and_after_de_redundancy():
    assert scheme.separate_storage_mb(CATALOG) == 3 + 6 + 12
    assert scheme.separate_storage_mb(CATALOG, [0, 1]) == 3 + 6
    assert scheme.edge_storage_mb(CATALOG, [0, 1]) == 1 + 2 + 4
    assert scheme.cloud_storage_mb(CATALOG, [0, 1]) == 7 + 12
    assert scheme.de_redundancy_degree(8, 2) == 0.75
    assert scheme.de_redundancy_degree(0, 0) == 0


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (scheme.hit_rate, ([0.5, 0.2], [0]), "sums to 0.7"),
        (scheme.hit_rate, ([np.nan, 1], [0]), "finite"),
        (scheme.hit_rate, (["a"], [0]), "numbers only"),
        (scheme.hit_rate, (POPULARITY, [3]), "below 3"),
        (scheme.hit_rate, (POPULARITY, [True, False, True]), "flatnonzero"),
        (scheme.update_popularity, (POPULARITY, 1.5), "from 0 to 1"),
        (scheme.draw_newcomer, (np.random.default_rng(0), 0.5, 0.3, 0.2), "above highest"),
        (scheme.edge_storage_mb, ([[0]], [0]), "from_chains"),
        (scheme.edge_storage_mb, (scheme.Catalog.from_chains([[0], []]), [0]), "at least one"),
        (scheme.edge_storage_mb, (scheme.Catalog.from_chains([[0, -1]]), [0]), "at least 0"),
        (scheme.de_redundancy_degree, (1, 2), "cannot exceed"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
