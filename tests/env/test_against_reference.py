import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdaeto_env import EdgeEnv
from tests.env.reference import Reference

one_of = st.sampled_from
scenarios = st.fixed_dictionaries(
    {
        "num_servers": one_of([3, 2, 4, 1, 0]),
        "num_ues": one_of([9, 14, 4, 1, 0]),
        "num_services": one_of([5, 8, 1]),
        "num_microservices": one_of([7, 12]),
        "chain_length": one_of([(2, 4), 1, (1, 7)]),
        "microservice_size_mb": one_of([10, (1, 30)]),
        "microservice_gcycles": one_of([(0.02, 0.06), (0.1, 0.9)]),
        "server_capacity_mb": one_of([40, (15, 90)]),
        "server_speed_ghz": one_of([(6, 14), 8]),
        "pull_mb_per_s": one_of([1000, 37]),
        "task_arrival_rate": one_of([0.6, 1, 0.1]),
        "service_arrival_rate": one_of([0.5, 1]),
        "ue_acceptance": one_of([0.95, 0.5]),
        "ue_microservices": one_of([2, 5, 0]),
        "d2d_range_m": one_of([400, 1000]),
        "queue_limit_s": one_of([0.5, 0.013, 0]),
        "slots_per_epoch": one_of([3, 1]),
        "slot_s": one_of([0.5, 0.07]),
        "num_epochs": one_of([3, 1]),
        "window_size": one_of([None, 1, 7, 40]),
        "queue_order": one_of(["priority", "arrival"]),
        "observed_popularity": one_of(["true", "estimated"]),
        "control": one_of(["joint", "offloading", "deployment"]),
        "reward_timing": one_of(["early", "task"]),
        "energy_weight": one_of([1, 2.5]),
        "radio": one_of(["unit_gain", "path_loss"]),
        "backhaul": st.booleans(),
        "backfill": st.booleans(),
        "deadline_s": one_of([None, (0.02, 0.3)]),
    }
)


def play_both(env, seed):
    """Give the kernel and the reference the same random actions; return the kernel's return."""
    generator, control = np.random.default_rng(seed), env.scenario.control
    env.reset(seed=seed)
    reference, plans = Reference(env), env._simulator.worlds[0].builtin_plan
    decisions, action, total, over = reference.decisions(), None, 0.0, False
    while True:
        try:
            phase, mask, hint = decisions.send(action)
        except StopIteration:
            break
        if control not in ("joint", phase):
            planned = [*plans[hint], False, True] if phase == "deployment" else None
            action = hint if planned is None else np.flatnonzero(np.logical_and(planned, mask))[0]
            continue
        assert env.action_masks().tolist() == mask
        weights = np.add(mask, 0.03) * [*[1] * (len(mask) - 1), 0.1 + (phase == "deployment")]
        action = generator.choice(len(mask), p=weights / weights.sum())
        observation, reward, _, over, info = env.step(action)
        assert observation in env.observation_space
        assert reward == pytest.approx(sum(v for k, v in info.items() if k.startswith("reward_")))
        total += reward
    if not over:
        assert (control, reference.tasks) == ("offloading", [])
        total += env.step(env.action_space.n - 1)[1]
    return reference, total


@settings(max_examples=400)
@given(scenarios, st.integers(0, 10**6))
def test_kernel_equals_the_reference(fields, seed):
    env = EdgeEnv(record=True, **fields)
    reference, total = play_both(env, seed)
    expected, log = reference.metrics(), env.episode_log()
    assert env.metrics() == pytest.approx(expected, abs=1e-9)
    assert total == pytest.approx(max(expected["task_count"], 1) * expected["score"], abs=1e-8)

    names = ["ue", "microservice", "tier", "target", "start_s", "finish_s"]
    logged = list(log.subtasks[names].itertuples(index=False, name=None))
    assert [row[:4] for row in logged] == [row[:4] for row in reference.subtasks]
    np.testing.assert_allclose([r[4:] for r in logged], [r[4:] for r in reference.subtasks])
    assert set(log.placements[["epoch", "server", "microservice"]].itertuples(index=False)) == {
        (epoch, server, part)
        for epoch, plan in enumerate(reference.plans)
        for server, held in enumerate(plan)
        for part in held
    }

    for _, rows in log.subtasks.query("tier != 'cloud'").groupby(["tier", "target"]):
        assert_in_turn(rows.sort_values("start_s") if fields["backfill"] else rows)
    for _, rows in log.subtasks.groupby("ue"):
        assert_in_turn(rows)
        assert rows["task"].is_monotonic_increasing
    for (_, server), size_mb in (
        log.placements.groupby(["epoch", "server"])["size_mb"].sum().items()
    ):
        assert size_mb <= log.servers["capacity_mb"][server] + 1e-9


def assert_in_turn(rows):
    assert (rows["start_s"].to_numpy()[1:] >= rows["finish_s"].to_numpy()[:-1]).all()


@pytest.mark.parametrize("preset", ["paper", "urban"])
def test_kernel_equals_the_reference_at_full_size(preset):
    env = EdgeEnv(preset, num_epochs=3)
    reference, _ = play_both(env, 3)
    assert env.metrics() == pytest.approx(reference.metrics())
    assert min(env.metrics()[f"{tier}_share"] for tier in ("server", "peer", "cloud")) > 0
