"""Users' own files, wrappers and libraries."""

import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

import sdaeto_env
from sdaeto_agents import evaluate, run_sweep
from sdaeto_agents.sb3 import CentredRewards
from sdaeto_env import InputError
from sdaeto_env.internal import load_code

COMPARE = "compare --scenario tiny --seeds 1 --json --policies"


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_each_file_imports_the_modules_beside_it(tmp_path):
    for number in (1, 2):
        files = {
            "mine.py": "from my_parts import outer\nvalue = outer.VALUE\n",
            "my_parts/outer.py": "from .inner import VALUE\n",
            "my_parts/inner.py": f"VALUE = {number}\n",
            "colorsys.py": "raise SystemExit\n",
        }
        write(tmp_path / str(number), files)
    assert [load_code(f"{tmp_path}/{number}/mine.py:value") for number in (1, 2, 1)] == [1, 2, 1]
    sys.modules.pop("colorsys", None)
    assert load_code("colorsys:rgb_to_hsv")(0, 0, 0) == (0, 0, 0)


@pytest.mark.usefixtures("empty_figures")
def test_a_sweep_takes_those_modules_along_and_notices_a_change(tmp_path):
    code = "def policy(observation, mask):\n    import my_choice\n    return my_choice.of(mask)\n"
    grid = {"scenarios": ["tiny"], "seeds": [1], "policies": [f"{tmp_path}/mine.py:policy"]}
    rates = []
    for choice in ("len(mask) - 1", "mask.argmax()"):
        write(tmp_path, {"mine.py": code, "my_choice.py": f"def of(mask):\n    return {choice}\n"})
        rates += run_sweep(grid, tmp_path / "out")["offloading_rate"].tolist()
    assert rates[0] == 0 < rates[1]


def test_policies_are_labelled_as_they_were_named(sdaeto, tmp_path):
    code = (
        "def make():\n    def policy(observation, mask):\n        return mask.argmax()\n"
        "    return policy\nA, B = make(), make()\n"
    )
    write(tmp_path, {"two.py": code, "other.py": code})

    def labels(policies):
        return [row["policy"] for row in json.loads(sdaeto(COMPARE, policies))["results"]]

    assert labels("two.py:A,two.py:B") == ["A", "B"]
    assert labels("two.py:A,other.py:A,two.py:B") == ["two.py:A", "other.py:A", "B"]


def test_centred_rewards_name_the_vector_env_that_they_need():
    with pytest.raises(InputError, match=r"not EdgeVectorEnv.*EdgeVecEnv\("):
        CentredRewards(gym.make_vec("SDAETO-v0", 2, scenario="tiny"))


def test_each_env_names_its_library_as_a_direct_base_for_skrl():
    for name in ("Edge", "Devices", "Planning"):
        assert gym.Env in getattr(sdaeto_env, f"{name}Env").__bases__
        assert gym.vector.VectorEnv in getattr(sdaeto_env, f"{name}VectorEnv").__bases__
    for agents in ("servers", "ues"):
        assert ParallelEnv in type(sdaeto_env.parallel_env("tiny", agents=agents)).__bases__


class Numbered(BaseParallelWrapper):
    """Gives each agent 400 copies of its number, so that its spaces look like another env's."""

    def __init__(self, env):
        assert isinstance(env, ParallelEnv), "only for PettingZoo"
        super().__init__(env)

    def observation_space(self, agent):
        return gym.spaces.Box(0, 9, (self.env.observation_space(agent).shape[0] + 400,))

    def reset(self, seed=None, options=None):
        observations, infos = self.env.reset(seed=seed, options=options)
        return self.numbered(observations), infos

    def step(self, actions):
        observations, *rest = self.env.step(actions)
        return self.numbered(observations), *rest

    def numbered(self, observations):
        return {
            agent: np.r_[row, np.full(400, int(agent[-1]))].astype(np.float32)
            for agent, row in observations.items()
        }


class ByNumber:
    """A model that knows only its spaces, as one from a zip does. Odd agents use the edge."""

    def __init__(self, env):
        agent = env.possible_agents[0]
        self.observation_space = env.observation_space(agent)
        self.action_space = env.action_space(agent)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        is_odd = observation[..., -1] % 2 == 1
        if self.action_space.shape:
            return np.multiply.outer(2.0 * is_odd - 1, np.ones(self.action_space.shape)), None
        return np.where(is_odd & (observation[..., 0] > 0), 2, 3), None


@pytest.mark.filterwarnings("ignore:.*illegal actions")
@pytest.mark.parametrize(("agents", "interface"), [("servers", "multi-agent"), ("ues", "ues")])
def test_a_model_is_scored_under_a_pettingzoo_wrapper(agents, interface):
    scenario = sdaeto_env.load_scenario("tiny", device_target="self", num_epochs=4)
    env = Numbered(sdaeto_env.parallel_env(scenario, agents=agents))
    model, (observations, _) = ByNumber(env), env.reset(seed=3)
    while env.agents:
        actions = {agent: model.predict(row)[0] for agent, row in observations.items()}
        observations, *_ = env.step(actions)
    results = evaluate(model, scenario, [3], wrapper=Numbered)
    assert results.loc[0, "interface"] == interface
    assert results.loc[0, "score"] == env.unwrapped.metrics()["score"]
    assert results.attrs["warnings"] == []


def test_a_pettingzoo_wrapper_is_refused_for_a_single_agent():
    with pytest.raises(InputError, match="'multi-agent' or 'ues'"):
        evaluate("cloud", "tiny", [0], wrapper=Numbered)
