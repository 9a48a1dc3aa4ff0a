"""Changing the model from outside: functions, weights, queue orders and scenarios."""

import copy
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from sdaeto_env import EdgeEnv, EdgeVectorEnv, InputError, load_scenario, scheme
from tests import mixes
from tests.env.test_contract import run_python
from tests.playing import SMALL, any_legal, play


def test_interleaving_is_the_schemes_queue():
    env = EdgeEnv(queue_order="microservice", window_size=60, num_epochs=1, record=True)
    env.reset(seed=0)
    catalog, popularity = env.view.catalog, env.view.popularity
    shares = [
        sum(share for s, share in enumerate(popularity) if part in catalog.microservices(s))
        for part in range(150)
    ]
    play(env, any_legal(env))
    windows = env.episode_log().subtasks.groupby("window")
    for _, played in windows:
        arrived = played.sort_values("task", kind="stable")
        matrix = scheme.OffloadingMatrix(np.ones((len(arrived), 1)), arrived["ue"], 0)
        priorities = scheme.integration_priorities(matrix, np.take(shares, arrived["microservice"]))
        assert arrived.index[scheme.offloading_queue(matrix, priorities)].equals(played.index)
    assert (windows["task"].diff() != 0).sum() > 1.2 * env.metrics()["task_count"]


def test_a_server_model_replaces_entries_and_busy_power_follows_the_speed():
    def model(generator, servers):
        assert sorted(servers) == sorted(env.view.servers.dtype.names)
        return {"speed_ghz": [5, 10, 20], "idle_w": 3, "x_m": -servers["x_m"]}

    env, plain = EdgeEnv(server_model=model, **SMALL), EdgeEnv(**SMALL)
    env.reset(seed=0), plain.reset(seed=0)
    assert env.view.servers["busy_w"] == pytest.approx([8.75, 70, 560])
    assert env.view.servers["idle_w"].tolist() == [3, 3, 3]
    assert (env.view.servers["x_m"] == -plain.view.servers["x_m"]).all()


def test_a_popularity_model_sets_each_epoch_and_the_requests_follow():
    env = EdgeEnv(
        popularity_model=lambda _, rows: 3 * np.eye(*rows.shape),
        record=True,
        service_arrival_rate=0,
        **SMALL,
    )
    play(env, any_legal(env))
    asked = env.episode_log().subtasks[["epoch", "service"]].drop_duplicates()
    assert asked.to_numpy().tolist() == [[0, 1], [1, 2], [2, 3]]


def test_mobility_and_channel_models_set_places_and_gains():
    def eastwards(generator, positions_m, times_s):
        return np.zeros_like(positions_m) + [10, 0] * times_s[:, np.newaxis, np.newaxis]

    models = {"mobility_model": eastwards, "channel_model": lambda _, distances_m: distances_m + 1}
    env = EdgeEnv(record=True, **SMALL | models | {"num_servers": 0})
    play(env, any_legal(env))
    path = env.episode_log().ues.query("ue == 0")
    assert path["x_m"].tolist() == pytest.approx(np.arange(0, 45, 5))
    assert path["gain"].tolist() == pytest.approx(np.arange(1, 46, 5))


def test_a_models_generator_belongs_to_the_seed_and_the_network_seed_pins_the_servers():
    def drawn(seed, **fields):
        env = EdgeEnv(server_model=lambda generator, _: {"idle_w": generator.random()}, **fields)
        env.reset(seed=seed)
        return env.view.servers["idle_w"][0]

    assert drawn(1) == drawn(1) != drawn(2)
    assert drawn(1, network_seed=3) == drawn(2, network_seed=3)


def spoilt(field, change):
    def my_model(generator, given, *_):
        if field == "server_model":
            return {"busy_w": change(given["busy_w"])}
        return change(given["gcycles"] if field == "priority_model" else given)

    return {field: my_model}


@pytest.mark.parametrize(
    "field",
    ["server_model", "popularity_model", "priority_model", "mobility_model", "channel_model"],
)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: values[1:], "of shape"),
        (lambda values: None, "not NoneType"),
        (lambda values: values * np.nan, "returned nan at"),
        (lambda values: values * np.inf, "returned -?inf at"),
        (lambda values: -1e15 * np.abs(values), "returned -"),
        (lambda values: values.missing, "raised AttributeError"),
    ],
)
def test_a_bad_answer_is_refused_by_name(field, change, message):
    with pytest.raises(InputError, match=rf"{field} \(.*my_model\).*{message}"):
        EdgeEnv(**SMALL, **spoilt(field, change)).reset(seed=0)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"server_model": lambda *_: {"busy": 1}}, "Did you mean 'busy_w'"),
        ({"server_model": lambda *_: [1]}, "must return a dict"),
        ({"server_model": lambda *_: {"speed_ghz": 0}}, "returned 0.0"),
        ({"server_model": lambda *_: {"idle_w": -1}}, "returned -1.0"),
        ({"popularity_model": lambda _, rows: 0 * rows}, "all 0"),
        ({"score_weights": {"peer_shares": -1}}, "Did you mean 'peer_share'"),
        ({"score_weights": {"eur": -1}}, "Set energy_weight"),
        ({"score_weights": {"peer_share": np.nan}}, "finite"),
        ({"score_weights": -1}, "a weight per metric"),
    ],
)
def test_other_mistakes_are_explained(fields, message):
    with pytest.raises(InputError, match=message):
        EdgeEnv(**SMALL, **fields).reset(seed=0)


def test_weights_are_frozen_and_survive_copies_and_files(tmp_path):
    scenario = load_scenario(score_weights={"peer_share": -1}, **{"score_weights.pulled_mb": -0.5})
    assert scenario.score_weights == {"peer_share": -1, "pulled_mb": -0.5}
    scenario.to_toml(tmp_path / "s.toml")
    twins = [copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))]
    assert {scenario, load_scenario(tmp_path / "s.toml"), *twins} == {scenario}
    with pytest.raises(TypeError, match="frozen"):
        scenario.score_weights["peer_share"] = 0


def test_a_file_names_a_function_and_never_runs_it(tmp_path):
    load_scenario(server_model=mixes.linear_power).to_toml(tmp_path / "s.toml")
    with pytest.raises(InputError, match=r"tests\.mixes:linear_power.*runs no code"):
        load_scenario(tmp_path / "s.toml")
    again = load_scenario(tmp_path / "s.toml", server_model=mixes.linear_power)
    assert again == load_scenario(server_model=mixes.linear_power)


def test_the_view_shows_the_task():
    env = EdgeEnv(input_kb=4, deadline_s=0.3, record=True, window_size=40, **SMALL)
    seen, choose = [], any_legal(env)

    def watch(observation):
        view = env.view
        if view.phase == "offloading":
            assert (view.input_kb, view.deadline_s) == (4, 0.3)
            seen.append([view.sender, view.arrival_s])
        return choose(observation)

    play(env, watch)
    assert seen == env.episode_log().subtasks[["ue", "arrival_s"]].to_numpy().tolist()
    with pytest.raises(InputError, match="No task is up"):
        _ = env.view.sender


def test_a_reset_can_change_the_scenario_and_an_assignment_cannot():
    harder = load_scenario("city", **SMALL | {"num_ues": 20})
    env, fresh = (
        gym.make("SDAETO-Offloading-v1", **SMALL),
        EdgeEnv(harder, control="offloading", version=1),
    )
    view = env.unwrapped.view
    env.reset(options={"scenario": harder})
    assert play(env, any_legal(env))[2:] == play(fresh, any_legal(fresh))[2:]
    assert view.scenario == env.unwrapped.scenario == fresh.scenario
    with pytest.raises(InputError, match="num_servers=3"):
        env.reset(options={"scenario": "paper"})
    for one in (env.unwrapped, EdgeVectorEnv(2)):
        with pytest.raises(InputError, match="options="):
            one.scenario = harder


def test_a_threaded_batch_changes_its_scenario_too():
    harder = load_scenario("rush", **SMALL)
    envs, fresh = EdgeVectorEnv(3, num_threads=2, **SMALL), EdgeVectorEnv(3, harder)
    envs.reset(seed=5), envs.step([0, 0, 0])
    envs.reset(seed=0, options={"scenario": harder}), fresh.reset(seed=0)
    for actions in np.random.default_rng(0).integers(5, size=(200, 3)):
        np.testing.assert_array_equal(envs.step(actions)[0], fresh.step(actions)[0])


PLAIN_PYTHON = """
import json, sys, warnings
import numpy as np
from sdaeto_env import EdgeEnv, EdgeVectorEnv, PlanningEnv
from tests.playing import SMALL, any_legal, play
warnings.simplefilter("error", RuntimeWarning)
fields = SMALL | {"queue_order": "microservice", "score_weights": {"peer_share": -1}}
fields |= {"load_swing": 3, "trends_per_epoch": 1, "observed_popularity": "estimated"}
env = EdgeEnv("city", version=1, **fields)
observations, _, rewards, metrics = play(env, any_legal(env))
planner, envs = PlanningEnv(**SMALL), EdgeVectorEnv(4, "tiny", num_threads=2)
planner.reset(seed=0), envs.reset(seed=0)
more = [planner.step(np.zeros(20))[1], *envs.step([0, 1, 2, 3])[1]]
figures = [float(observations.sum()), sum(rewards), *metrics.values(), *more]
"""


def test_plain_python_plays_the_same_episode_as_compiled_code():
    compiled = {}
    with warnings.catch_warnings():
        exec(PLAIN_PYTHON, compiled)
    plain = run_python(PLAIN_PYTHON + "print(json.dumps(figures))", NUMBA_DISABLE_JIT="1")
    assert json.loads(plain) == pytest.approx(compiled["figures"], rel=1e-6)


def test_the_kernels_rules_can_be_called_from_python():
    from sdaeto_env.kernel.layout import squash
    from sdaeto_env.kernel.observation.v1 import observe_v1
    from sdaeto_env.kernel.step import step

    assert squash(1.0, 1.0) == 0.5
    env = EdgeEnv("city", version=1, **SMALL)
    observations, actions, rewards, _ = play(env, any_legal(env))
    env.reset(seed=0)
    world, state = env._simulator.worlds[0], env._simulator.states[0]
    seen = np.zeros_like(observations[0])
    for action, reward, observation in zip(actions, rewards, observations[1:], strict=True):
        step(world, state, action)
        observe_v1(world, state, seen)
        assert state.rewards[0] == pytest.approx(reward)
        np.testing.assert_allclose(seen, observation, atol=1e-6)
