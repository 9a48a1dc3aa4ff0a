"""The env in which each UE is an agent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

from sdaeto_env import DevicesEnv, InputError, parallel_env, split_observation
from tests.env.test_devices import BY_HAND, CLOUD, LOCAL, SERVER
from tests.mixes import device_scenarios


def ues(scenario="devices", **fields):
    return parallel_env(scenario, agents="ues", **fields)


def test_pettingzoos_own_tests_pass():
    parallel_api_test(ues(num_ues=6, num_epochs=2), num_cycles=50)
    parallel_seed_test(lambda: ues(num_ues=6, num_epochs=2))


def test_senders_see_the_slots_start_and_are_paid_for_their_own_tasks():
    env = ues(**BY_HAND | {"num_ues": 3, "slots_per_epoch": 1, "deadline_s": 9, "num_services": 1})
    observations, _ = env.reset(seed=0)
    assert observations["ue_0"].tolist() == observations["ue_2"].tolist()
    _, rewards, _, truncated, infos = env.step({"ue_0": SERVER, "ue_1": SERVER, "ue_2": LOCAL})
    per_j = 0.1 * 3 / 31.6
    offloaded = 1 - 0.1 * 1.5 - per_j * 10.8
    own = [offloaded - 0.5 * 2, offloaded - 0.5 * 2.5, 1 - 0.5 * 1.5 - 0.1 * 6]
    assert list(rewards.values()) == pytest.approx([one - per_j * 10 / 3 for one in own])
    assert all(truncated.values())
    assert infos["ue_0"]["metrics"]["local_rate"] == pytest.approx(1 / 3)


def test_a_ue_without_a_task_is_told_so_and_shares_the_rest():
    def first_ue_only(generator, epoch, popularity, shape):
        return np.tile([0, -1], (shape[0], 1))

    env = ues(**BY_HAND | {"num_ues": 2, "workload": first_ue_only})
    observations, infos = env.reset(seed=0)
    assert [split_observation(one).item["has_task"] for one in observations.values()] == [1, 0]
    assert (infos["ue_1"]["has_task"], infos["ue_1"]["action_mask"].tolist()) == (False, [0, 0, 1])
    for actions in (
        {"ue_0": CLOUD},
        {"ue_0": CLOUD, "ue_1": SERVER},
        {"ue_0": CLOUD, "ue_1": None},
    ):
        rewards = env.step(actions)[1]
        assert rewards["ue_1"] == pytest.approx(-0.1 * 10 / 31.6 / 2)
    assert (env.metrics()["cloud_share"], env.metrics()["illegal_actions"]) == (1, 0)


def test_a_server_that_fills_up_within_the_slot_is_no_illegal_choice():
    env = ues(
        **BY_HAND | {"num_ues": 3, "slots_per_epoch": 1, "queue_limit_s": 0.1, "deadline_s": 9}
    )
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, SERVER))
    assert (env.metrics()["cloud_share"], env.metrics()["illegal_actions"]) == (2 / 3, 0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=60)
@given(device_scenarios, st.integers(0, 10**6))
def test_it_plays_as_one_agent_that_makes_the_same_choices(fields, seed):
    fields |= {"window_size": None, "control": "joint", "num_ues": max(fields["num_ues"], 1)}
    team, single = ues("paper", **fields), DevicesEnv("paper", **fields)
    slots = fields["num_epochs"] * fields["slots_per_epoch"]
    shape, cloud = (slots, fields["num_ues"]), fields["num_servers"] + 1
    chosen = np.random.default_rng(seed).integers(cloud + 1, size=shape)
    _, infos = team.reset(seed=seed)
    total = mistakes = 0
    for row in chosen:
        actions = dict(zip(team.agents, row.tolist(), strict=True))
        for ue, (agent, info) in enumerate(infos.items()):
            if info["has_task"] and not info["action_mask"][actions[agent]]:
                mistakes += 1
                row[ue] = -1 - row[ue]  # so that the first subtask below takes the cloud
        _, rewards, _, _, infos = team.step(actions)
        total += sum(rewards.values())
    assert not team.agents

    single.reset(seed=seed)
    view, over = single.view, False
    while not over:
        action = cloud
        if view.phase == "offloading":
            action = chosen[round(view.arrival_s / fields["slot_s"]), view.sender]
            if action < 0:
                action = cloud if view.position == 0 else -1 - action
        over = single.step(action)[3]
    metrics = team.metrics()
    assert metrics == pytest.approx(single.metrics() | {"illegal_actions": mistakes})
    assert total == pytest.approx(max(metrics["task_count"], 1) * metrics["score"], abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: ues(window_size=5), "Leave window_size out"),
        (lambda env: ues(num_ues=0), "Raise num_ues"),
        (lambda env: parallel_env(agents="users"), "Unknown agents"),
        (lambda env: env.step({}), "an action for each"),
        (lambda env: env.step(dict.fromkeys(env.agents, 7)), "from 0 to 6"),
        (lambda env: env.step(dict.fromkeys(env.agents, 0.5)), "an integer"),
        (
            lambda env: env.reset(options={"scenario": env.scenario.replace(num_ues=9)}),
            "cannot change",
        ),
    ],
)
def test_bad_input_is_explained(call, message):
    env = ues()
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        call(env)
