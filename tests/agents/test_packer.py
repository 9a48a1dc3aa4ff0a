"""Each part of an action does what docs/planning.md says, and any action gives a legal plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdaeto_env import Catalog, PlanningEnv
from sdaeto_env.envs.planning.single import ServerTeamEnv
from tests.agents.test_planning_reference import PlanningReference, chains_of, plain_order
from tests.mixes import scenarios

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:sdaeto_env.envs")


def packed(env, action):
    """The packer's own plan by [server, microservice], before the kernel checks it."""
    simulator, plans = env._simulator, []
    play = simulator.play_epoch
    simulator.play_epoch = lambda index, plan, *rest: (
        plans.append(plan.T) or play(index, plan, *rest)
    )
    env.step(action)
    del simulator.play_epoch
    return plans[0]


def started(kind=PlanningEnv, seed=0, **fields):
    env = kind(**fields)
    env.reset(seed=seed)
    return env


def action(servers, wants=(), replication=-1):
    return np.r_[servers, wants, np.zeros(16 - len(wants)), replication]


@settings(max_examples=60)
@given(scenarios, st.booleans(), st.integers(0, 10**6))
def test_any_action_gives_a_plan_that_fits_and_holds_whole_services(fields, per_server, seed):
    kind = ServerTeamEnv if per_server and fields["num_servers"] else PlanningEnv
    env, generator = (
        started(kind, seed, **fields | {"control": "joint"}),
        np.random.default_rng(seed),
    )
    for _ in range(env.scenario.num_epochs):
        catalog = env.view.catalog
        plan = packed(env, generator.uniform(-1.3, 1.3, env.action_space.shape))
        assert (plan @ catalog.size_mb <= env.view.servers["capacity_mb"] + 1e-6).all()
        for stored in plan if kind is ServerTeamEnv else [plan.any(axis=0)]:
            whole = [chain for chain in chains_of(catalog) if stored[chain].all()]
            assert set().union(*whole) == set(stored.nonzero()[0])


@pytest.mark.parametrize("preset", ["scarce", "rush", "city"])
def test_a_server_wakes_if_its_value_and_its_leaning_sum_above_zero(preset):
    env, generator = started(scenario=preset, num_epochs=5), np.random.default_rng(0)
    for _ in range(5):
        reference, wanted = PlanningReference(env.view), generator.random(10) < 0.6
        leaning = np.array([2 * reference.server(j)["leaning"] - 1 for j in reference.canonical])
        plan = packed(env, action(np.where(wanted, 0.01, -0.01) - leaning))
        assert plan.any(axis=1)[reference.canonical].tolist() == wanted.tolist()


# Four services of one 10 MB microservice each, with popularity 12, 6, 4 and 3 in 25.
FOUR = {
    "catalog": Catalog.from_chains([[0], [1], [2], [3]], size_mb=10, gcycles=0.04),
    "service_arrival_rate": 0,
    "server_speed_ghz": 10,
    "num_servers": 1,
    "server_capacity_mb": 10,
}


def copies(env, values):
    """Of each service, by rank."""
    parts = env.view.catalog.chain
    return packed(env, values).sum(axis=0)[parts].tolist()


@pytest.mark.parametrize(
    ("wants", "kept"),
    [([0, 0.49], 0), ([0, 0.51], 1), ([-0.49], 0), ([-0.51], 1), ([-0.1, 0, 0, 0.91], 3)],
)
def test_a_value_multiplies_a_services_demand_by_a_power_of_4(wants, kept):
    assert copies(started(**FOUR), action([1], wants)) == np.eye(4)[kept].tolist()


@pytest.mark.parametrize(("want", "kept"), [(0.24, 0), (0.26, 1)])
def test_a_servers_agent_multiplies_it_by_a_power_of_16(want, kept):
    values = np.r_[0, 0, want, np.zeros(14)]
    assert copies(started(ServerTeamEnv, **FOUR), [values]) == np.eye(4)[kept].tolist()


@pytest.mark.parametrize(("want", "kept"), [(0.99, 0), (1, 1)])
def test_a_pull_counts_against_a_service(want, kept):
    env = started(**FOUR, pull_mb_per_s=40.3)  # an MB counts 1 + 4 x 0.248 = 1.993 times
    packed(env, action([1]))
    assert copies(env, action([1], [0, want])) == np.eye(4)[kept].tolist()


def test_a_server_begins_no_pull_after_a_quarter_of_the_queue_limit():
    env = started(**FOUR | {"server_capacity_mb": 40}, pull_mb_per_s=100, queue_limit_s=0.6)
    assert [sum(copies(env, action([value]))) for value in (-1, 1, 1)] == [0, 2, 4]


@pytest.mark.parametrize(
    ("value", "expected"),
    # Of 60 MB, 1 sets 24 MB aside, 0.6 sets 12.3 MB aside, and 0.4 only 8.2 MB. At 0.6
    # the first service has a server to itself, and the other is too full for its replica.
    [(-1, [1, 1, 1, 1]), (0.4, [1, 1, 1, 1]), (0.6, [1, 2, 1, 1]), (1, [2, 2, 1, 0])],
)
def test_replication_sets_storage_aside_for_the_busiest(value, expected):
    env = started(**FOUR | {"num_servers": 2, "server_capacity_mb": 30})
    assert copies(env, action([1, 1], replication=value)) == expected


@pytest.mark.parametrize(
    ("value", "expected"), [(-1, [1, 1, 1, 0]), (0.6, [2, 1, 0, 0]), (0.7, [3, 0, 0, 0])]
)
def test_under_limited_reach_replication_discounts_what_others_serve(value, expected):
    env = started(**FOUR | {"num_servers": 3}, reach_hops=9)
    # A served service keeps 0.8^4 of its demand at 0.6, so 12 becomes 4.9; at 0.7 it becomes 6.3.
    assert copies(env, action([1, 1, 1], replication=value)) == expected


def test_copies_stay_where_they_are():
    env = started(service_arrival_rate=0)
    first = packed(env, action(np.ones(10)))
    np.testing.assert_array_equal(packed(env, action(np.ones(10))), first)


def test_each_agent_decides_for_its_own_server_from_the_demand_near_it():
    env, generator = started(ServerTeamEnv, scenario="city"), np.random.default_rng(0)
    values, reference = generator.uniform(-1, 1, (10, 17)), PlanningReference(env.view)
    values[:2, 0] = -0.51, -0.49
    for server, stored in enumerate(packed(env, values)):
        demand = np.array([reference.near(service, server) for service in range(50)])
        demand[reference.leading(server)] *= 16 ** values[server, 1:]
        room_mb = reference.capacity[server] * (values[server, 0] > -0.5)
        order = plain_order(reference.chains, reference.size, demand, reference.size, room_mb)
        assert set(stored.nonzero()[0]) == {k for one in order for k in reference.chains[one]}
