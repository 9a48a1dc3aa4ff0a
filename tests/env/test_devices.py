"""Local runs, the UE's two queues, drops and uneven work, by hand; and the devices env."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from sdaeto_env import (
    Catalog,
    DevicesEnv,
    EdgeEnv,
    InputError,
    PlanningEnv,
    load_scenario,
    parallel_env,
    split_observation,
)
from tests.env.test_contract import run_python
from tests.playing import any_legal, play

SERVER, LOCAL, CLOUD = range(3)
# One UE sends a task at 0, 1 and 2 s. An upload takes 1.5 s at 1 W. The work takes 1.5 s at 4 W on
# the UE, and 0.5 s at 21.6 W on the server.
BY_HAND = {"num_ues": 1, "task_arrival_rate": 1, "slot_s": 1, "slots_per_epoch": 3, "num_epochs": 1}
BY_HAND |= {"radio": "unit_gain", "bandwidth_mhz": 8, "tx_power_dbm": 30, "noise_w_per_hz": 1 / 8e6}
BY_HAND |= {"input_kb": 1500, "gcycles_per_mb": 2, "ue_speed_ghz": 2, "ue_busy_w": 0.5}
BY_HAND |= {"num_servers": 1, "server_speed_ghz": 6, "busy_w": 100, "idle_w": 10}
BY_HAND |= {"deadline_s": 2, "cloud_delay_s": 0.25}


def played(actions, **fields):
    env, chosen = DevicesEnv(record=True, **BY_HAND | fields), iter(actions)
    _, _, rewards, metrics = play(env, lambda _: next(chosen))
    return env.episode_log().subtasks, rewards, metrics


@pytest.mark.parametrize(
    ("overlapping", "actions", "finishes_s"),
    [
        (True, [SERVER] * 3, [2, 3.5, 5]),
        (False, [SERVER] * 3, [2, 4, 6]),
        (True, [LOCAL, SERVER, LOCAL], [1.5, 3, 3.5]),
        (False, [LOCAL, SERVER, LOCAL], [1.5, 3.5, 5]),
        (True, [SERVER, CLOUD, LOCAL], [2, 3.25, 3.5]),
    ],
)
def test_a_ue_has_one_queue_for_its_cpu_and_one_for_its_radio(overlapping, actions, finishes_s):
    log, _, _ = played(actions, overlapping_tasks=overlapping, drop_late=False)
    assert log["finish_s"].tolist() == pytest.approx(finishes_s)
    assert log["tier"].tolist() == [("server", "local", "cloud")[action] for action in actions]


def test_a_dropped_task_holds_the_cpu_until_its_deadline_and_ending_at_it_is_in_time():
    log, _, metrics = played([LOCAL] * 3)
    assert log["dropped"].tolist() == [False, False, True]
    assert log["finish_s"].tolist() == pytest.approx([1.5, 3, 4])
    expected = {"local_rate": 2 / 3, "drop_rate": 1 / 3, "offloading_rate": 0, "peer_share": 0}
    expected |= {"latency_s": 5.5 / 3, "ue_j_per_task": 16 / 3, "deadline_miss_rate": 1 / 3}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_a_dropped_upload_holds_the_radio_until_its_deadline_and_no_server():
    log, _, metrics = played([SERVER] * 3)
    assert log["ue_j"].tolist() == pytest.approx([1.5, 1.5, 1])
    assert (metrics["offloading_rate"], metrics["drop_rate"]) == pytest.approx((1 / 3, 2 / 3))
    assert metrics["eur"] == pytest.approx((10 * 3 + 21.6 * 0.5) / ((10 + 21.6) * 3))


def test_a_step_is_paid_for_its_own_task_and_an_even_part_of_the_idle_energy():
    _, rewards, _ = played([LOCAL, SERVER, CLOUD], slots_per_epoch=1, num_epochs=3)
    per_j = 0.1 * 3 / (31.6 * 3)
    own = [1 - 0.5 * 1.5 - 0.1 * 6, 1 - 0.5 * 2 - 0.1 * 1.5 - per_j * 10.8, -0.5 * 2 - 0.1 * 1.5]
    assert rewards == pytest.approx([reward - per_j * 10 for reward in own])


@pytest.mark.parametrize("caching", [False, True])
def test_no_step_pays_for_what_no_action_changes_in_a_lump(caching):
    free = {"latency_weight": 0, "busy_w": 0, "score_weights": {"servers_awake": -1}}
    env = DevicesEnv(caching=caching, num_epochs=3, **free)
    _, _, rewards, metrics = play(env, lambda _: 6)  # the cloud earns nothing
    assert rewards == pytest.approx([metrics["score"]] * len(rewards), rel=0.3 if caching else 1e-9)


def test_a_chain_divides_the_work_and_uploads_once_when_it_first_leaves_the_sender():
    catalog = Catalog.from_chains([[0, 1, 2]], gcycles=[1, 2, 3])
    fields = {"catalog": catalog, "slots_per_epoch": 1, "deadline_s": 9}
    log, _, metrics = played([LOCAL, SERVER, SERVER], **fields)
    assert (log["finish_s"] - log["start_s"]).tolist() == pytest.approx([0.25, 1 / 6, 0.25])
    assert log["start_s"].tolist() == pytest.approx([0, 1.75, 1.75 + 1 / 6])
    assert (metrics["offloading_rate"], metrics["local_rate"]) == (1, 0)


def test_work_is_the_input_times_a_density_from_the_range():
    env, densities = DevicesEnv(num_epochs=2), []
    play(env, lambda _: densities.append(env.view.gcycles / env.view.input_kb * 1000) or 0)
    assert np.quantile(densities, [0, 0.5, 1]) == pytest.approx([1.2, 2.4, 3.6], abs=0.15)


def test_a_task_model_sees_tasks_by_arrival_and_work_follows_a_new_input():
    seen = {}

    def model(generator, tasks):
        seen.update(tasks)
        return {"input_kb": 500 * (1 + tasks["arrival_s"]), "deadline_s": np.inf}

    log, _, _ = played([LOCAL] * 3, task_model=model)
    assert {name: values[:2].tolist() for name, values in seen.items()} == {
        "ue": [0, 0],
        "arrival_s": [0, 1],
        "input_kb": [1500, 1500],
        "gcycles": [3, 3],
        "deadline_s": [2, 2],
    }
    assert log["finish_s"].tolist() == pytest.approx([0.5, 2, 3.5])


@pytest.mark.parametrize("preset", ["paper", "devices"])
def test_a_task_model_that_returns_what_it_got_changes_nothing(preset):
    def same(generator, tasks):
        return {name: tasks[name] for name in ("input_kb", "gcycles", "deadline_s")}

    plain, modelled = (EdgeEnv(preset, num_epochs=2, task_model=one) for one in (None, same))
    assert play(plain, any_legal(plain))[3] == pytest.approx(play(modelled, any_legal(modelled))[3])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return a dict"),
        ({"ue": 0}, "may replace only gcycles, input_kb, deadline_s"),
        ({"gcycle": 1}, "Did you mean 'gcycles'"),
        ({"gcycles": [1, 2]}, "of shape"),
        ({"gcycles": -1}, "between 0"),
        ({"deadline_s": np.nan}, "returned nan"),
        ({"deadline_s": "soon"}, "must return deadline_s"),
    ],
)
def test_a_wrong_answer_of_a_task_model_is_explained(answer, message):
    with pytest.raises(InputError, match=message):
        DevicesEnv(task_model=lambda generator, tasks: answer).reset(seed=0)


def test_the_view_tells_local_runs_and_drops():
    env = DevicesEnv(**BY_HAND)
    env.reset(seed=0)
    assert (env.view.runs_locally, env.view.drops.tolist()) == (True, [False] * 3)
    env.step(SERVER)
    assert env.view.drops.tolist() == [True, False, True]
    assert env.view.options["wait_s"].tolist() == pytest.approx([0.5, 0, 0.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: load_scenario("devices", deadline_s=None), "drop_late needs deadlines"),
        (lambda: gym.make("SDAETO-Deployment-v0", scenario="devices"), "nothing to deploy"),
        (lambda: PlanningEnv("devices"), "nothing to plan"),
        (lambda: parallel_env("devices"), "agents='ues'"),
        (
            lambda: PlanningEnv(num_servers=5).reset(options={"scenario": "devices"}),
            "nothing to plan",
        ),
        (lambda: DevicesEnv(version=1), "only version 0"),
        (lambda: DevicesEnv("paper", control="deployment"), "subtasks only"),
    ],
)
def test_what_does_not_go_together_is_refused_with_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_and_every_action_of_the_preset_is_legal():
    env = gym.make("SDAETO-Devices-v0")
    check_env(env.unwrapped)
    sb3_check_env(env)
    observations, _, _, metrics = play(env, lambda _: 0)
    assert split_observation(observations).targets["legal"].all()
    assert (metrics["illegal_actions"], len(observations)) == (0, metrics["task_count"] + 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("times", [0.01, 10])
def test_tasks_of_any_length_look_alike(times):
    fields = {"slot_s": 0.1, "deadline_s": 1, "cloud_delay_s": 0.3, "input_kb": (250, 625)}
    scaled = {name: np.multiply(value, times).tolist() for name, value in fields.items()}
    usual, other = DevicesEnv(num_epochs=2), DevicesEnv(num_epochs=2, **scaled)
    first, second = (play(env, any_legal(env))[0] for env in (usual, other))
    np.testing.assert_allclose(first, second, atol=1e-5)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_vector_env_equals_single_envs(threads):
    fields = {"num_epochs": 1, "slots_per_epoch": 3}
    native = gym.make_vec("SDAETO-Devices-v0", 3, num_threads=threads, **fields)
    singles = gym.make_vec("SDAETO-Devices-v0", 3, "sync", **fields)
    np.testing.assert_array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    for actions in np.random.default_rng(0).integers(7, size=(300, 3)):
        for ours, theirs in zip(native.step(actions)[:4], singles.step(actions), strict=False):
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike(clone):
    env = DevicesEnv()
    env.reset(seed=1)
    env.step(0)
    twin = clone(env)
    np.testing.assert_array_equal(env.step(1)[0], twin.step(1)[0])


def test_a_released_env_does_not_compile_the_devices_observation():
    code = """import gymnasium as gym
env = gym.make("sdaeto_env:SDAETO-v0"); env.reset(seed=0); env.step(0)
from sdaeto_env.kernel.observation import devices, v0
print(len(v0.observe_v0.signatures), len(devices.observe_devices.signatures))"""
    assert run_python(code).endswith("1 0")
