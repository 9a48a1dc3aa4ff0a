import subprocess
import sys

import numpy as np
import pytest

from sdaeto_env.scheme import rules
from sdaeto_env.support.sorting import stable_order


def algorithm_2(ue, priority):
    """The candidate queue, as the paper words it."""
    waiting = {sender: np.flatnonzero(ue == sender).tolist() for sender in set(ue.tolist())}
    queue = []
    while heads := [items[0] for items in waiting.values() if items]:
        best = max(heads, key=lambda item: (priority[item], -ue[item]))
        queue.append(waiting[ue[best]].pop(0))
    return queue


@pytest.mark.parametrize("count", [0, 1, 2, 25, 32, 33, 64, 65, 200])
def test_queue_order_is_algorithm_2(count):
    rng = np.random.default_rng(count)
    for _ in range(10):
        ue = rng.integers(7, size=count) * 10**12
        priority = rng.integers(4, size=count) / 4
        assert rules.queue_order(ue, priority).tolist() == algorithm_2(ue, priority)


def test_stable_order_is_a_stable_descending_sort():
    rng = np.random.default_rng(0)
    for count in [*range(140), 5000]:
        key = rng.integers(9, size=count).astype(float)
        assert stable_order(key).tolist() == np.argsort(-key, kind="stable").tolist()


def test_a_newcomer_to_a_catalog_of_one_gets_all_requests():
    popularity = np.array([1.0])
    assert rules.admit_service(popularity, 0.1) == 0
    assert popularity.tolist() == [1.0]


@pytest.mark.parametrize(
    ("servers_peer_cloud", "expected"),
    [([2, 2, 2, 2], 0), ([3, 3, 2, 2], 3), ([3, 3, 1, 2], 2), ([np.inf, 2], 1), ([2, 2], 1)],
)
def test_ties_go_to_servers_then_the_cloud_then_the_peer(servers_peer_cloud, expected):
    strided = np.repeat(np.array(servers_peer_cloud, float), 2)[::2]
    assert rules.quickest_target(strided, True) == expected


def test_the_planner_loads_no_heavy_library():
    script = (
        "import sys; from sdaeto_env.scheme import *;"
        "SdAetoPlanner([5], 1).plan(Catalog.from_chains([[0]]), [1]);"
        "print([m for m in ('networkx', 'pandas', 'scipy.optimize') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
