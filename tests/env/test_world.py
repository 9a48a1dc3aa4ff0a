import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sdaeto_env import Catalog, EdgeEnv, InputError
from tests.playing import SMALL, any_legal, play


def world(seed=0, **fields):
    env = EdgeEnv(**fields)
    env.reset(seed=seed)
    return env._simulator.worlds[0]


def by_id(services, field):
    return dict(zip(services["id"].tolist(), services[field].tolist(), strict=True))


def test_draws_follow_their_distributions():
    drawn = world(num_ues=3000, num_servers=500, num_services=2000, num_epochs=1)
    servers, ues = drawn.hosts[:500], drawn.hosts[500:]
    tasks = drawn.tasks[: drawn.first_task[1]]
    evenly = [
        (servers["speed_ghz"] - 6) / 8,
        (ues["speed_ghz"] - 1) / 1.5,
        (ues["x_m"] ** 2 + ues["y_m"] ** 2) / 500**2,
        np.arctan2(ues["y_m"], ues["x_m"]) / (2 * np.pi) + 0.5,
        (drawn.microservices["gcycles"] - 0.02) / 0.04,
        (tasks["input_bits"] / 8000 - 2) / 8,
    ]
    assert min(stats.kstest(values, "uniform").pvalue for values in evenly) > 0.001
    assert len(tasks) / (3000 * 5) == pytest.approx(0.6, abs=0.015)
    assert drawn.accepts.mean() == pytest.approx(0.95, abs=0.005)
    assert np.bincount(drawn.services[0]["length"]) / 2000 == pytest.approx(
        [0, 0, 1 / 3, 1 / 3, 1 / 3], abs=0.04
    )
    assert drawn.uplinks["rate_bps"] == pytest.approx(12.953e6, rel=1e-4)


def test_requests_follow_zipf_and_holdings_follow_their_weights():
    drawn = world(num_ues=5000, num_epochs=1, ue_microservices=1)
    services, zipf = drawn.services[0], 1 / np.arange(1, 51)
    assert services["popularity"] == pytest.approx(zipf / zipf.sum())
    held = drawn.microservices["end_holder"] - drawn.microservices["first_holder"]
    for counts, weights in [(services["task_count"], zipf), (held, np.arange(1, 151) ** -0.6)]:
        assert stats.chisquare(counts, counts.sum() * weights / weights.sum()).pvalue > 0.001


def test_an_arrival_replaces_the_least_popular_service():
    drawn = world(candidates_per_epoch=1, service_arrival_rate=1, new_popularity=0.1)
    before, after = (by_id(services, "popularity") for services in drawn.services[:2])
    gone = before.pop(min(before, key=before.get))
    expected = {name: share / (1 - gone) * 0.9 for name, share in before.items()}
    assert after == pytest.approx(expected | {50: 0.1})


def test_services_arrive_at_their_rate():
    drawn = world(num_epochs=2000, num_ues=0, service_arrival_rate=0.3)
    assert drawn.services["id"].max() - 49 == pytest.approx(2 * 2000 * 0.3, rel=0.08)


def test_the_estimate_comes_from_past_requests_alone():
    def workload(generator, epoch, popularity, shape):
        return np.array([{-1: [0, 0, 1], 0: [2, 2, -1]}.get(epoch, [1, 1, 1])])

    fields = {"num_ues": 3, "num_services": 3, "slots_per_epoch": 1, "service_arrival_rate": 0}
    drawn = world(observed_popularity="estimated", workload=workload, **fields)
    for services, counts in zip(drawn.services, [[2, 1, 0], [1.4, 0.7, 2]], strict=False):
        shares = np.add(counts, 0.5) / (sum(counts) + 1.5)
        assert by_id(services, "observed") == pytest.approx(dict(enumerate(shares)))


def test_a_long_tail_does_not_drown_the_head():
    def workload(generator, epoch, popularity, shape):
        return np.arange(100).reshape(shape) % 20

    drawn = world(scenario="estimated", num_services=500, num_ues=20, workload=workload)
    # 100 requests for the head, and a prior of 25 spread over 500 services.
    assert drawn.services[0]["observed"][:20].sum() == pytest.approx((100 + 1) / (100 + 25))


def test_a_newcomer_has_the_lowest_estimate_and_ties_leak_no_rank():
    services = world(scenario="estimated", service_arrival_rate=1).services[3]
    assert (services["observed"][services["is_new"]] == services["observed"].min()).all()
    tied = world(scenario="estimated", num_ues=0, num_services=400).services[0]
    assert abs(stats.spearmanr(np.arange(400), tied["popularity"]).statistic) < 0.2
    assert abs(stats.spearmanr(tied["id"], tied["popularity"]).statistic) < 0.2


def test_network_seed_pins_the_network_alone():
    one, other = world(1, network_seed=5), world(2, network_seed=5)
    assert (one.hosts == other.hosts).all()
    assert (one.holders == other.holders).all()
    assert (one.tasks != other.tasks).any()
    assert (world(1).hosts != world(2).hosts).all()


def test_the_generated_backhaul_is_the_spanning_tree():
    drawn = world(scenario="urban")
    places = drawn.hosts[["x_m", "y_m"]][:10].tolist()
    metres = np.linalg.norm(np.array(places)[:, None] - places, axis=2)
    tree = nx.minimum_spanning_tree(nx.from_numpy_array((0.002 + metres / 2e8) * (metres > 0)))
    np.testing.assert_allclose(drawn.backhaul_s, nx.floyd_warshall_numpy(tree, range(10)))


@pytest.fixture
def trace(tmp_path):
    rows = ["HashOwner,HashApp,HashFunction,Trigger,1,2,3,4"]
    rows += ["o,a,f,http,9,1,0,2", "o,a,g,http,1,3,5,2", "o,a,silent,http,0,0,0,0"]
    (tmp_path / "trace.csv").write_text("\n".join(rows))
    return tmp_path / "trace.csv"


def test_a_trace_gives_true_popularity_and_hides_it(trace):
    drawn = world(trace={"path": trace, "start": 0}, num_epochs=3)
    shares = [
        list(dict(sorted(by_id(one, "popularity").items())).values()) for one in drawn.services
    ]
    assert shares[:3] == [[0.25, 0.75, 0], [0, 1, 0], [0.5, 0.5, 0]]
    assert by_id(drawn.services[0], "observed")[0] > 0.75  # still that of the first minute


def test_resets_take_other_stretches_of_a_trace_within_its_part():
    counts = np.c_[np.arange(1, 101), np.arange(100, 0, -1)]

    def intervals(seed):
        drawn = world(seed, trace={"data": counts, "part": (0.5, 1)}, num_epochs=2)
        return [round(by_id(one, "popularity")[0] * 101) for one in drawn.services[:2]]

    stretches = np.array([intervals(seed) for seed in range(20)])
    assert (np.diff(stretches) == 1).all()
    assert stretches.min() > 51
    assert len(np.unique(stretches[:, 0])) > 10


def test_a_short_trace_warns_and_fewer_services_are_never_silent(trace):
    with pytest.warns(UserWarning, match="wraps round"):
        EdgeEnv(trace=trace)
    with pytest.warns(UserWarning, match="2"):
        assert len(world(trace=trace, num_services=2, num_epochs=2).services[0]) == 2
    with pytest.raises(InputError, match="only 3"):
        EdgeEnv(trace=trace, num_services=4)


def test_sites_topology_and_catalog_reach_the_env():
    graph = nx.Graph([("a", "b", {"delay_ms": 3}), ("b", "c", {"delay_ms": 4})])
    sites = pd.DataFrame(
        {"name": list("cab"), "x_m": [0, 50, 90], "y_m": 0, "speed_ghz": [7, 8, 9]}
    )
    catalog = Catalog.from_chains([[0, 1], [1, 2]], size_mb=[5, 6, 7], gcycles=0.03)
    env = EdgeEnv(sites=sites, topology=graph, catalog=catalog, num_epochs=2)
    assert play(env, any_legal(env))[3]["task_count"] > 0
    assert env.view.servers["speed_ghz"].tolist() == [7, 8, 9]
    assert env.view.backhaul_s[0] == pytest.approx([0, 0.007, 0.004])
    assert env.view.catalog.size_mb.tolist() == [5, 6, 7]
    subsets = {
        tuple(world(s, sites=sites, num_servers=2).hosts["speed_ghz"][:2]) for s in range(20)
    }
    assert subsets == {(7, 8), (7, 9), (8, 9)}


@pytest.mark.parametrize("drawn", [np.zeros((2, 2), int), np.full((3, 12), 8), np.zeros((3, 12))])
def test_a_bad_workload_is_explained(drawn):
    with pytest.raises(InputError, match=r"integers from -1 \(no task\) to 7 in shape \(3, 12\)"):
        world(workload=lambda *_: drawn, **SMALL)
