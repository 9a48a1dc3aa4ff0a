import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdaeto_env import DevicesEnv, EdgeEnv, split_observation
from tests.env.reference import Reference, reset_and_spy
from tests.mixes import device_scenarios, scenarios
from tests.playing import SMALL


def assert_observed(observation, item, top, rows, lit):
    """Entries that the reference does not name are 0. `lit` gathers those that are not."""
    parts = split_observation(observation)
    expected = {name: item.get(name, 0) for name in parts.item} | {"top": top}
    expected |= {name: [row.get(name, 0) for row in rows] for name in parts.targets}
    for name, seen in (parts.item | {"top": parts.top_popularity} | parts.targets).items():
        assert np.abs(seen - np.array(expected[name], float)).max(initial=0) < 1e-5, (
            name,
            seen,
            expected[name],
        )
        if np.max(seen, initial=0) > 1e-3:
            lit.add(name)


def play_both(env, seed, share_observed=0.1, lit=None):
    """Give the kernel and the reference the same random actions; return the kernel's return."""
    lit = set() if lit is None else lit
    generator, control = np.random.default_rng(seed), env.scenario.control
    if isinstance(env, DevicesEnv) or not env.scenario.caching:
        control = "offloading"
    observation, first_requests = reset_and_spy(env, seed)
    reference, plans = Reference(env, first_requests), env._simulator.worlds[0].builtin_plan
    decisions, action, total, over = reference.decisions(), None, 0.0, False
    while True:
        try:
            phase, mask, hint, observe = decisions.send(action)
        except StopIteration:
            break
        if control not in ("joint", phase):
            planned = [*plans[hint], False, True] if phase == "deployment" else None
            action = hint if planned is None else np.flatnonzero(np.logical_and(planned, mask))[0]
            continue
        assert env.action_masks().tolist() == mask
        if generator.random() < share_observed:
            assert_observed(observation, *observe(), lit)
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


@settings(max_examples=300)
@given(scenarios, st.integers(0, 10**6))
def test_kernel_equals_the_reference(fields, seed):
    assert_equal_episodes(EdgeEnv(record=True, version=seed % 2, **fields), seed)


@settings(max_examples=400)
@given(device_scenarios, st.integers(0, 10**6))
def test_kernel_equals_the_reference_with_the_fields_for_devices(fields, seed):
    if seed % 3 == 2 or fields["control"] == "deployment":
        assert_equal_episodes(EdgeEnv(record=True, version=seed % 2, **fields), seed)
    else:
        assert_equal_episodes(DevicesEnv("paper", record=True, **fields), seed)


def assert_equal_episodes(env, seed):
    scenario = env.scenario
    reference, total = play_both(env, seed)
    expected, log = reference.metrics(), env.episode_log()
    assert env.metrics() == pytest.approx(expected, abs=1e-9)
    assert total == pytest.approx(max(expected["task_count"], 1) * expected["score"], abs=1e-8)

    names = ["ue", "microservice", "tier", "target", "start_s", "finish_s", "dropped"]
    logged = list(log.subtasks[names].itertuples(index=False, name=None))
    assert [row[:4] for row in logged] == [row[:4] for row in reference.subtasks]
    np.testing.assert_allclose(
        [r[4:] for r in logged], [r[4:] for r in reference.subtasks], atol=1e-12
    )
    assert set(log.placements[["epoch", "server", "microservice"]].itertuples(index=False)) == {
        (epoch, server, part)
        for epoch, plan in enumerate(reference.plans if scenario.caching else [])
        for server, held in enumerate(plan)
        for part in held
    }

    assert log.subtasks["ue_j"].sum() == pytest.approx(reference.ue_j, abs=1e-9)
    ran = log.subtasks.query("tier != 'cloud' and finish_s > start_s")
    for _, rows in ran.groupby([ran["tier"] == "server", "target"]):
        assert_in_turn(rows.sort_values("start_s") if scenario.backfill else rows)
    for _, rows in log.subtasks.groupby("ue"):
        if not scenario.overlapping_tasks:
            assert_in_turn(rows[rows["finish_s"] > rows["start_s"]])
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
    reference, _ = play_both(env, 3, 0.02)
    assert env.metrics() == pytest.approx(reference.metrics())
    assert min(env.metrics()[f"{tier}_share"] for tier in ("server", "peer", "cloud")) > 0


def test_every_entry_of_the_observation_is_checked_where_it_is_not_0():
    """So an entry that the kernel left at 0 would differ from the reference."""
    fields = {"wake_s": 0.1, "wake_j": 20, "reach_hops": 1, "local_demand": 0.5, "num_servers": 4}
    fields["observed_popularity"] = "estimated"
    env, lit = (
        EdgeEnv("urban", version=1, **SMALL | fields | {"server_capacity_mb": (5, 60)}),
        set(),
    )
    for seed in range(3):
        play_both(env, seed, 1, lit)
    parts = split_observation(env.reset()[0])
    assert lit == {*parts.item, "top", *parts.targets}


def test_every_entry_of_the_devices_observation_is_checked_where_it_is_not_0():
    env, lit = DevicesEnv(num_epochs=1, chain_length=(1, 2)), set()
    reference, _ = play_both(env, 0, 1, lit)
    assert env.metrics() == pytest.approx(reference.metrics())
    parts = split_observation(env.reset()[0])
    assert lit == {*parts.item, *parts.targets}
