"""Fairness under random mixes of every field, and that the hard worlds test what they claim."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdaeto_agents import VALIDATION_SEEDS, evaluate, make_policy, optimal_score, score_bound
from sdaeto_agents.baselines.annealing import Annealing
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_env import Catalog, EdgeEnv, EdgeVectorEnv, InputError, PlanningEnv
from tests import mixes
from tests.playing import acting, any_legal, play

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class ShortAnnealing(Annealing):
    stages, moves_per_stage, moves = 2, 100, 100


PLANNERS = [
    ShortAnnealing,
    *sorted(BASELINES.keys() - {"annealing", "static-fifo", "static-priority"}),
]
seeds = st.integers(0, 10**6)


@settings(max_examples=80)
@given(mixes.scenarios, st.sampled_from(PLANNERS), seeds)
def test_a_policy_meets_the_same_workload_and_scores_alike_by_epoch(fields, name, seed):
    def played(policy):
        env = EdgeEnv(record=True, **fields)
        metrics = play(env, acting(make_policy(policy, env)), seed)[3]
        log = env.episode_log()
        tasks = log.subtasks[["task", "ue", "service", "microservice", "arrival_s", "release_s"]]
        return metrics, tasks.to_numpy().tolist(), log.ues.to_dict(), log.servers.to_dict()

    metrics, *workload = played(name)
    assert workload == list(played("cloud")[1:])
    assert evaluate(name, seeds=[seed], **fields).iloc[0][list(metrics)].to_dict() == metrics
    assert metrics["illegal_actions"] == 0


def change_the_future(env):
    """Spoil all that is not known at the start of epoch 1."""
    world, slots = env._simulator.worlds[0], env.scenario.slots_per_epoch
    later = slice(world.first_task[1], None)
    world.tasks["input_bits"][later] *= 3
    world.services["task_count"][1:] += 5
    world.services["popularity"][1:] = 0.1
    world.services["observed"][2:] = 0.1
    world.summary["task_count"] += 50
    world.accepts[slots:] = False
    for by_epoch in (world.recent_requests, world.site_shares, world.site_popularity):
        by_epoch[2:] //= 2
    world.slot_tasks[2:] += 7
    world.epoch_tasks[2:] += 7
    world.uplinks["gain"][slots:] = world.uplinks["rate_bps"][slots:] = 9
    world.uplinks["site"][slots + 1 :] = world.uplinks["x_m"][slots + 1 :] = 0


@settings(max_examples=60)
@given(mixes.scenarios, st.sampled_from(PLANNERS), seeds)
def test_the_future_changes_no_observation_and_no_action(fields, name, seed):
    fields = fields | {"control": "joint", "num_epochs": 3}

    def until_epoch_1_is_planned(tamper):
        env, planning = EdgeEnv(version=1, **fields), PlanningEnv(**fields)
        observation, _ = env.reset(seed=seed)
        planning.reset(seed=seed)
        if tamper:
            change_the_future(env), change_the_future(planning)
        choose, seen = (
            acting(make_policy(name, env)),
            [planning.step(planning.action_space.high / 3)[0].tolist()],
        )
        while env.view.epoch == 0 or (env.view.epoch, env.view.phase) == (1, "deployment"):
            seen.append((observation.tolist(), int(choose(observation))))
            observation = env.step(seen[-1][1])[0]
        return seen, observation.tolist()

    (past, after), (tampered_past, tampered_after) = map(until_epoch_1_is_planned, (False, True))
    assert past == tampered_past
    assert after != tampered_after or after[0] == 1  # a subtask may look the same, an offer cannot


@settings(max_examples=40)
@given(mixes.scenarios, seeds)
def test_a_batch_equals_separate_envs(fields, seed):
    envs = EdgeVectorEnv(3, version=1, num_threads=1 + seed % 2, **fields)
    env = EdgeEnv(version=1, **fields)
    observations, actions, rewards, metrics = play(env, any_legal(env), seed + 2)
    np.testing.assert_array_equal(envs.reset(seed=seed)[0][2], observations[0])
    for action, reward, observation in zip(actions, rewards, observations[1:], strict=True):
        seen, paid, _, _, infos = envs.step([0, action, action])
        assert (seen[2].tolist(), paid[2]) == (observation.tolist(), reward)
    assert {name: infos["metrics"][name][2] for name in metrics} == metrics
    envs.close()


COSTS = {metric: -abs(weight) / 10 for metric, weight in mixes.EVERY_WEIGHT.items()}


@settings(max_examples=40)
@given(mixes.scenarios, st.sampled_from([None, COSTS]), seeds)
def test_no_policy_passes_the_bound(fields, weights, seed):
    fields = fields | {"score_weights": weights}
    results = evaluate(["greedy", "lru", "cloud"], seeds=[seed], bound=True, **fields)
    assert results["gap_to_bound"].min() >= 0


@pytest.mark.parametrize(
    "fields",
    [
        {"wake_s": 0.2, "wake_j": 9, "backfill": True, "pull_mb_per_s": 50},
        {"reach_hops": 0, "local_demand": 1, "mobility": "waypoint", "fading": True},
        {"queue_order": "microservice", "server_model": mixes.linear_power},
        {"score_weights": COSTS, "deadline_s": 0.02, "shared_bandwidth": True},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_the_optimum_lies_between_the_policies_and_the_bound(fields):
    best = evaluate(["greedy", "lru", "random"], "tiny", range(3), **fields).groupby("seed")[
        "score"
    ]
    for seed, score in best.max().items():
        assert (
            score - 1e-9
            <= optimal_score("tiny", seed, **fields)
            <= score_bound("tiny", seed, **fields)
        )


def test_the_bound_prices_the_weights_that_it_can_and_names_the_others():
    plain = score_bound("tiny", 0)
    assert score_bound("tiny", 0, score_weights={"servers_awake": -0.1}) < plain - 0.05
    with pytest.warns(UserWarning, match="leaves out the weight of makespan_s"):
        assert score_bound("tiny", 0, score_weights={"makespan_s": -1}) == plain
    with pytest.raises(InputError, match="rewards peer_share"):
        score_bound("tiny", 0, score_weights={"peer_share": 1})


@pytest.mark.parametrize(
    ("metric", "weight", "share"),
    [
        ("deadline_miss_rate", -3, 0.9),
        ("peer_share", -5, 0.2),
        ("ue_j_per_task", -2000, 0.8),
        ("pulled_mb", -0.002, 0.5),
        ("servers_awake", -0.1, 0.7),
    ],
)
def test_greedy_follows_a_weight(metric, weight, share):
    fields = {"seeds": range(3), "deadline_s": (0.05, 0.15), "num_epochs": 5}
    plain, weighted = (
        evaluate("greedy", **fields),
        evaluate("greedy", score_weights={metric: weight}, **fields),
    )
    assert weighted[metric].mean() < share * plain[metric].mean()
    assert weighted["score"].mean() > (plain["score"] + weight * plain[metric]).mean()


def test_greedy_says_which_weight_it_cannot_follow_and_follows_a_server_model():
    results = evaluate("greedy", "tiny", [0], score_weights={"makespan_s": -1, "peer_share": -1})
    assert results.attrs["warnings"] == ["greedy: It takes no account of the weight of makespan_s."]
    env = EdgeEnv(server_model=lambda *_: {"idle_w": [300] * 4 + [5] * 6})
    env.reset(seed=0)
    assert Greedy().plan(env.view).any(axis=1).tolist() == [False] * 4 + [True] * 6


@pytest.mark.parametrize("preset", ["scarce", "rush", "city"])
def test_greedy_leads_the_simple_policies(preset):
    results = evaluate(["greedy", "sd-aeto", "lru", "top-popularity"], preset, VALIDATION_SEEDS[:4])
    scores = results.groupby("policy")["score"].mean()
    assert scores["greedy"] > max(0.2, scores.drop("greedy").max() + 0.04)


@pytest.mark.parametrize(
    ("preset", "ability", "count"), [("rush", "forecasts", 8), ("city", "by_site", 3)]
)
def test_each_world_rewards_what_it_claims(preset, ability, count):
    without = type("Without", (Greedy,), {ability: False})
    scores = evaluate(["greedy", without], preset, VALIDATION_SEEDS[:count]).groupby("policy")[
        "score"
    ]
    assert scores.mean()["greedy"] > scores.mean()["Without"] + 0.01  # few seeds, so half the claim


def test_the_long_search_beats_greedy_where_queues_are_long():
    results = evaluate(["greedy", "annealing"], "massive", VALIDATION_SEEDS[:3], num_epochs=4)
    scores = results.groupby("policy")["score"].mean()
    assert scores["annealing"] > scores["greedy"] + 0.005


def test_gdsf_weighs_size_and_lets_old_requests_age():
    def workload(generator, epoch, popularity, shape):
        return np.array([[0, 0, 0, 1, 1, 2, 2] if epoch < 2 else [0, -1, -1, -1, -1, -1, -1]])

    catalog = Catalog.from_chains([[0], [1], [2]], size_mb=[20, 10, 10])
    fields = {"num_servers": 1, "server_capacity_mb": 20, "num_ues": 7, "slots_per_epoch": 1}
    env = EdgeEnv(catalog=catalog, workload=workload, service_arrival_rate=0, record=True, **fields)
    play(env, acting(make_policy("gdsf", env)))
    held = env.episode_log().placements.groupby("epoch")["microservice"].agg(list)
    # 3 requests for 20 MB lose to 2 for 10 MB. Then service 0 gains 1/20 an epoch on their 4/10.
    assert held[[1, 2, 9]].tolist() == [[1, 2], [1, 2], [0]]


def test_a_cache_leaves_its_copies_in_place_where_storage_is_tight():
    results = evaluate("top-popularity", "scarce", range(3), service_arrival_rate=0)
    assert results["pulled_mb"].max() < 0.05 * results["storage_mb"].min()


def test_real_tracks_give_sensible_latencies(public):
    results = evaluate(["sd-aeto", "greedy"], "city", range(2), tracks=public / "tracks/athens.csv")
    assert results["task_count"].min() > 0
    assert results["latency_s"].between(0.01, 0.5).all()
