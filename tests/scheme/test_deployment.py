import pickle

import numpy as np
import pytest
from pytest import approx

from sdaeto_env import scheme
from sdaeto_env.scheme import Catalog, SdAetoPlanner
from sdaeto_env.support.errors import InputError
from tests.scheme.brute_force import (
    assert_sound,
    best_set,
    random_catalog,
    random_popularity,
    size_mb,
    subsets,
    union,
)


def first_fit(catalog, popularity, capacity_mb, quota, last_server):
    order = sorted(range(catalog.num_services), key=lambda service: -popularity[service])
    server_of = np.full(catalog.num_services, -1)
    for rank, service in enumerate(order):
        if round(popularity[order[:rank]].sum(), 9) < quota:
            server_of[service] = last_server.get(service, -1)

    def place(service, servers):
        for server in servers:
            needed = union(catalog, [service, *np.flatnonzero(server_of == server)])
            if server_of[service] < 0 and size_mb(catalog, needed) <= capacity_mb[server]:
                server_of[service] = server

    for service in order:
        place(service, range(len(capacity_mb)))
    if round(popularity[server_of >= 0].sum(), 9) < quota:
        server_of[:] = -1
        for service in order:
            place(service, [last_server[service]] if service in last_server else [])
            place(service, range(len(capacity_mb)))
    return server_of


@pytest.mark.parametrize("seed", range(30))
def test_the_planner_matches_brute_force_over_three_epochs(seed):
    rng = np.random.default_rng(seed)
    catalog, capacity_mb = random_catalog(rng, 12, 15), rng.integers(5, 25, seed % 7)
    quota = rng.integers(21) / 20
    planner, last_server = SdAetoPlanner(capacity_mb, quota), {}
    for _ in range(3):
        popularity = random_popularity(rng, 12)
        server_of = first_fit(catalog, popularity, capacity_mb, quota, last_server)
        assert planner.assign(catalog, popularity).tolist() == server_of.tolist()
        graph = scheme.ad_graph(catalog, server_of, len(capacity_mb))
        graph = scheme.add_quota_rewards(graph, popularity, quota)
        chosen = np.flatnonzero(np.isin(server_of, list(best_set(graph))))

        deployment = planner.plan(catalog, popularity)
        assert deployment.services.tolist() == chosen.tolist()
        assert deployment.quota_reached == (round(popularity[chosen].sum(), 9) >= quota)
        assert_sound(deployment, catalog, capacity_mb)
        stepwise = scheme.tree_to_deployment(scheme.quota_tree(graph), catalog)
        assert deployment.placement.tolist() == stepwise.placement.tolist()
        assert deployment.de_redundancy == stepwise.de_redundancy
        last_server = {service: server_of[service] for service in chosen}
        planner = pickle.loads(pickle.dumps(planner))


def test_a_more_popular_service_takes_the_only_place():
    planner, catalog = SdAetoPlanner([10], 0.9), Catalog.from_chains([[0], [1]], size_mb=10)
    assert planner.plan(catalog, [0.6, 0.4]).services.tolist() == [0]
    assert planner.plan(catalog, [0.4, 0.6]).services.tolist() == [1]


def test_short_of_its_quota_it_stores_the_most_popular_service_that_fits():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(60):
        catalog, capacity_mb = random_catalog(rng, 15, 30), rng.integers(4, 16, 3)
        planner = SdAetoPlanner(capacity_mb, 0.9)
        for popularity in rng.dirichlet(np.ones(15), 4):
            deployment, top = planner.plan(catalog, popularity), popularity.argmax()
            fits = size_mb(catalog, union(catalog, [top])) <= capacity_mb.max()
            if fits and not deployment.quota_reached:
                missed += 1
                assert top in deployment.services
    assert missed > 100


def test_a_hot_service_keeps_its_server_when_rows_move():
    planner = SdAetoPlanner([1, 1], required_hit_rate=1)
    planner.plan(Catalog.from_chains([[0], [1]]), [0.6, 0.4], service_ids=[70, 80])
    later = planner.plan(Catalog.from_chains([[1], [2]]), [0.6, 0.4], service_ids=[80, 90])
    assert later.placement.tolist() == [[0, 0, 1], [0, 1, 0]]


def test_a_grandchild_keeps_what_only_the_root_has():
    catalog = Catalog.from_chains([[0, 1, 2], [1, 2, 3, 4], [0, 3, 4]])
    deployment = SdAetoPlanner([3, 4, 3], 1).plan(catalog, [0.5, 0.3, 0.2])
    assert deployment.placement.tolist() == [[1, 1, 1, 0, 0], [0, 0, 0, 1, 1], [1, 0, 0, 0, 0]]
    assert deployment.de_redundancy == approx(6 / 10)


@pytest.mark.parametrize("quota", [0.5, 0.99])
def test_fifty_thousand_services_on_120_servers(quota):
    rng = np.random.default_rng(0)
    catalog = Catalog.from_chains(rng.integers(9000, size=(50_000, 3)), rng.uniform(1, 9, 9000))
    popularity = 1 / np.arange(1, 50_001)
    popularity /= popularity.sum()
    capacity_mb = rng.uniform(50, 150, 120)
    for deployment in (
        SdAetoPlanner(capacity_mb, quota).plan(catalog, popularity),
        scheme.deploy_by_service_tree(catalog, popularity, capacity_mb, quota),
    ):
        assert_sound(deployment, catalog, capacity_mb)
        assert deployment.quota_reached == (quota == 0.5)


@pytest.mark.parametrize("seed", range(25))
def test_minimum_storage_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    catalog, popularity = random_catalog(rng, 8, 12), random_popularity(rng, 8)
    capacity, quota = rng.integers(5, 35), rng.integers(21) / 20
    options = [
        (size_mb(catalog, union(catalog, services)), round(popularity[list(services)].sum(), 9))
        for services in subsets(range(8))
    ]
    fitting = [(storage, rate) for storage, rate in options if storage <= capacity]
    reaching = [(storage, -rate) for storage, rate in fitting if rate >= quota]

    deployment, proven = scheme.minimum_storage(catalog, popularity, [capacity], quota)
    assert proven
    assert_sound(deployment, catalog, [capacity])
    assert deployment.quota_reached == bool(reaching)
    rate = popularity[deployment.services].sum()
    if reaching:
        assert (deployment.storage_mb, -rate) == approx(min(reaching))
    else:
        assert rate == approx(max(rate for _, rate in fitting))


def test_an_optimum_that_does_not_pack_is_not_called_proven():
    catalog = Catalog.from_chains([[0], [1], [2]], size_mb=2)
    deployment, proven = scheme.minimum_storage(catalog, [0.5, 0.3, 0.2], [3, 3], 1)
    assert (proven, deployment.quota_reached, deployment.services.tolist()) == (
        False,
        False,
        [0, 1],
    )


def test_a_timeout_is_reported_and_still_deploys():
    rng = np.random.default_rng(0)
    catalog, popularity = random_catalog(rng, 60, 90), rng.dirichlet(np.ones(60))
    deployment, proven = scheme.minimum_storage(catalog, popularity, [999], 0.8, time_limit_s=1e-9)
    assert (proven, deployment.quota_reached) == (False, True)


@pytest.mark.parametrize("seed", range(15))
def test_the_service_tree_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    catalog, popularity = random_catalog(rng, 7, 10), random_popularity(rng, 7)
    graph = scheme.add_quota_rewards(scheme.ad_graph(catalog, range(7), 7), popularity, 0.7)
    deployment = scheme.deploy_by_service_tree(catalog, popularity, [12] * 6, 0.7)
    assert set(deployment.services.tolist()) == best_set(graph)
    assert deployment.placement.sum(axis=0).max() == 1
    assert_sound(deployment, catalog, [12] * 6)


def test_packing_uses_the_fewest_servers_and_leaves_copies_in_place():
    catalog = Catalog.from_chains([[0, 1], [2]])
    previous = np.array([[0, 0, 0], [0, 0, 1], [0, 0, 0], [1, 0, 0]], bool)
    deployment = scheme.deploy_by_service_tree(catalog, [0.5, 0.5], [2] * 4, 1, previous)
    assert deployment.placement.tolist() == [[0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0, 0]]


def test_packing_parts_the_busiest_microservices():
    catalog = Catalog.from_chains([[0], [1], [2], [3]])
    deployment = scheme.deploy_by_service_tree(catalog, [0.4, 0.3, 0.2, 0.1], [2, 2, 2], 1)
    assert deployment.placement.tolist() == [[1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 0, 0]]


def test_packing_moves_a_copy_rather_than_wake_another_server():
    catalog = Catalog.from_chains([[0, 1, 2]], size_mb=[1, 1, 2])
    previous = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 0]], bool)
    deployment = scheme.deploy_by_service_tree(catalog, [1], [2, 2, 2], 1, previous)
    assert deployment.placement.tolist() == [[0, 0, 1], [1, 1, 0], [0, 0, 0]]


def test_a_quota_that_does_not_fit_keeps_services_by_popularity_per_mb():
    catalog = Catalog.from_chains([[0, 1, 2], [3], [4, 5], [3, 6]])
    deployment = scheme.deploy_by_service_tree(catalog, [0.42, 0.3, 0.2, 0.08], [2, 1], 0.9)
    assert (deployment.services.tolist(), deployment.quota_reached) == ([1, 2], False)


def test_no_servers_store_nothing():
    arguments = Catalog.from_chains([[0]]), [1], [], 0.9
    for deployment in (
        scheme.deploy_by_service_tree(*arguments),
        scheme.minimum_storage(*arguments).deployment,
    ):
        assert (deployment.placement.shape, deployment.quota_reached) == ((0, 1), False)


def test_bad_input_is_refused():
    catalog = Catalog.from_chains([[0], [1]])
    with pytest.raises(InputError, match="capacity_mb"):
        SdAetoPlanner([-1], 0.9)
    with pytest.raises(InputError, match="2 entries"):
        SdAetoPlanner([1], 0.9).plan(catalog, [1])
    with pytest.raises(InputError, match="id of its own"):
        SdAetoPlanner([1], 0.9).plan(catalog, [0.5, 0.5], [4, 4])
    with pytest.raises(InputError, match="shape"):
        scheme.deploy_by_service_tree(catalog, [0.5, 0.5], [1], 0.9, np.zeros((2, 2), bool))
    with pytest.raises(InputError, match="time_limit_s"):
        scheme.minimum_storage(catalog, [0.5, 0.5], [1], 0.9, time_limit_s=0)
