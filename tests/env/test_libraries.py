"""What other libraries take for granted of a Gymnasium env."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from sdaeto_env import PRESETS, InputError, load_scenario, parallel_env
from tests.playing import SMALL

IDS = [name for name in gym.registry if name.startswith("SDAETO") and "-v" in name]
STEPS_AND_EPOCHS = ["SDAETO-v0", "SDAETO-Planning-v0"]
CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.mark.parametrize("scenario", ["paper", "file"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _, **kw: parallel_env(**kw)])
@pytest.mark.parametrize("name", IDS)
def test_an_unknown_keyword_is_a_type_error_in_pythons_words(name, make, scenario, tmp_path):
    if scenario == "file":
        (scenario := tmp_path / "mine.toml").write_text("num_ues = 5")
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(name, scenario=scenario, frameskip=1)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, InputError)


def remade(env, make=gym.make):
    return make(EnvSpec.from_json(env.spec.to_json()))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_spec_holds_any_scenario_as_json(preset):
    env = gym.make("SDAETO-v0", scenario=load_scenario(preset))
    assert remade(env).unwrapped.scenario == load_scenario(preset)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", IDS)
def test_a_spec_keeps_the_envs_own_arguments(name, make, tmp_path):
    load_scenario(**SMALL).to_toml(path := tmp_path / "mine.toml")
    own = {"dispatch": "shortest_run"} if "Planning" in name else {}
    fields = {"num_ues": np.int64(7), "score_weights.peer_share": -1.0}
    env = make(name, scenario=path, max_episode_steps=5, **own, **fields)
    twin = remade(env, make)
    assert twin.unwrapped.scenario == env.unwrapped.scenario
    assert twin.unwrapped.scenario.num_ues == 7
    assert getattr(twin.unwrapped, "dispatch", None) == own.get("dispatch")
    assert data_equivalence(twin.reset(seed=0), env.reset(seed=0), exact=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "fields",
    [
        {"sites": CASES / "sites_city.csv", "topology": CASES / "two_cities.gml"},
        {"sites": CASES / "sites_city.csv", "num_servers": 4},
        {"trace": CASES / "wide_by_time.csv", "trace.part": (0, 0.5), "trace.wide": True},
        {"trace": {"path": CASES / "colons.dat", "service_column": 2, "time_column": 4}},
        {"catalog": CASES / "spans_zipkin.json"},
    ],
)
def test_a_spec_holds_paths_to_files(fields):
    env = gym.make("SDAETO-v0", scenario="urban", **fields)
    twin = remade(env)
    assert twin.unwrapped.scenario == env.unwrapped.scenario
    assert data_equivalence(twin.reset(seed=0), env.reset(seed=0), exact=True)


def test_a_spec_keeps_what_json_cannot_hold():
    def backwards(generator, servers):
        return {"speed_ghz": servers["speed_ghz"][::-1]}

    for fields in ({"server_model": backwards}, {"sites": np.array([[0, 0], [90, 90]])}):
        env = gym.make("SDAETO-v0", scenario="urban", **fields)
        assert gym.make(env.spec).unwrapped.scenario == env.unwrapped.scenario


def native_and_separate(name, mode=AutoresetMode.NEXT_STEP, **fields):
    fields = SMALL | fields
    native = gym.make_vec(name, 3, autoreset_mode=mode, **fields)
    separate = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **fields)
    native.action_space.seed(0)
    return native, separate


@pytest.mark.parametrize("name", STEPS_AND_EPOCHS)
def test_call_and_get_attr_answer_for_each_env(name):
    native, separate = native_and_separate(name)
    for seed in (5, [9, 2, 4], None):
        for envs in (native, separate):
            envs.reset(seed=seed)
        for _ in range(2):
            actions = native.action_space.sample()
            native.step(actions), separate.step(actions)
        for attribute in (
            *("np_random_seed", "action_space", "observation_space", "metrics", "scenario"),
            *("render_mode", "version" if name == "SDAETO-v0" else "dispatch"),
        ):
            assert native.call(attribute) == separate.call(attribute), attribute
            assert native.get_attr(attribute) == separate.get_attr(attribute), attribute
        states = [
            [one.bit_generator.state for one in envs.get_attr("np_random")]
            for envs in (native, separate)
        ]
        assert states[0] == states[1]
        times = [[view.time_s for view in envs.get_attr("view")] for envs in (native, separate)]
        assert times[0] == times[1]
    for envs in (native, separate):
        with pytest.raises(AttributeError):
            envs.get_attr("no_such_thing")
    with pytest.raises(InputError, match="whole batch"):
        native.call("reset", seed=0)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "limit"),
    [("SDAETO-v0", 1), ("SDAETO-v0", 20), ("SDAETO-v0", "mixed"), ("SDAETO-v0", -1)]
    + [("SDAETO-Planning-v0", limit) for limit in (2, 3, 4)],
)
def test_a_step_limit_acts_as_gymnasiums_time_limit(name, limit, mode):
    fields = {"score_weights": {"peer_share": -1.0}}
    if limit == "mixed":  # some episodes end before it, some at it and some after it
        fields, limit = {"control": "offloading", "num_ues": 2, "num_epochs": 1}, 12
    native, separate = native_and_separate(name, mode, max_episode_steps=limit, **fields)
    assert data_equivalence(native.reset(seed=1), separate.reset(seed=1), exact=True)
    ended = 0
    for _ in range(250 if name == "SDAETO-v0" else 12):
        actions = native.action_space.sample()
        step = native.step(actions)
        assert data_equivalence(step, separate.step(actions), exact=True)
        ended += step[3].sum()
        if mode is AutoresetMode.DISABLED and step[3].any():
            resets = [envs.reset(options={"reset_mask": step[3]}) for envs in (native, separate)]
            assert data_equivalence(*resets, exact=True)
    assert ended or limit == -1


@pytest.mark.parametrize("limit", [0, -2, 2.5, True])
def test_a_bad_step_limit_is_refused(limit):
    with pytest.raises(InputError, match="max_episode_steps must be a whole number"):
        gym.make_vec("SDAETO-v0", 2, max_episode_steps=limit)
