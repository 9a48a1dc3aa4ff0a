import pytest

from sdaeto_agents import optimal_score, score_bound
from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.support.errors import InputError

SMALL = {
    "num_servers": 1,
    "num_ues": 2,
    "num_services": 2,
    "num_microservices": 2,
    "server_capacity_mb": 15,
    "d2d_range_m": 600,
}
# Work and pulls that run into the next epoch, so that more than the placement carries over.
SLOW = {"microservice_gcycles": (2, 6), "cloud_delay_s": 0.8, "pull_mb_per_s": 30}
CASES = {
    "plain": {},
    "arrival": {"queue_order": "arrival", "reward_timing": "task"},
    "slow": SLOW,
    "backfill": SLOW | {"backfill": True, "server_capacity_mb": 20, "ue_microservices": 0},
    "backhaul": SLOW
    | {"num_servers": 2, "num_ues": 1, "num_services": 1, "chain_length": 2, "backhaul": True}
    | {"backhaul_hop_s": 0.2},
    "offloading": SLOW | {"control": "offloading", "num_servers": 2},
    "deployment": SLOW | {"control": "deployment", "num_servers": 2},
    "nothing to decide": {"control": "offloading", "num_ues": 0},
}


def brute_force(env, seed):
    """Play every legal sequence from the start, through the public env."""
    scores, prefixes = [], [[]]
    while prefixes:
        actions = prefixes.pop()
        env.reset(seed=seed)
        over = False
        for action in actions:
            *_, over, info = env.step(action)
        while not over:
            first, *others = env.action_masks().nonzero()[0]
            prefixes += [[*actions, other] for other in others]
            actions = [*actions, first]
            *_, over, info = env.step(first)
        scores.append(info["metrics"]["score"])
    return max(scores)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fields", CASES.values(), ids=CASES)
def test_optimum_equals_brute_force(fields, seed):
    expected = brute_force(EdgeEnv("tiny", **SMALL | fields), seed)
    assert optimal_score("tiny", seed, **SMALL | fields) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("preset", "fields"), [("paper", {}), ("tiny", {"num_servers": 30})])
def test_a_large_episode_is_refused(preset, fields):
    with pytest.raises(InputError, match="too large to search"):
        optimal_score(preset, 0, **fields)


@pytest.mark.parametrize("ceiling", [optimal_score, score_bound])
def test_a_bad_seed_is_refused(ceiling):
    with pytest.raises(InputError, match="seed must be"):
        ceiling("tiny", -1)
