"""The scripts in examples/, briefly. Those whose library is missing run under `make examples`."""

import runpy
import socket
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import matplotlib.font_manager  # noqa: F401 (it writes its cache of fonts at the first import)
import numpy as np
import pytest

from sdaeto_env import load_scenario
from sdaeto_env.wrappers import FlatInfo, MaskInInfo, MaskInObservation, RecordSlots
from tests.playing import SMALL, any_legal

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def contained(tmp_path, monkeypatch):
    """No library may connect anywhere, or leave a file in the home or the working folder."""
    attempts = []

    def refuse(*arguments):
        attempts.append(arguments)
        raise OSError("the tests allow no network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("MINARI_DATASETS_PATH", "")  # so that a script's own value is undone
    monkeypatch.delenv("MINARI_DATASETS_PATH")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield
    assert (attempts, [path for path in home.rglob("*") if path.is_file()]) == ([], [])


@pytest.mark.parametrize(
    ("script", "library"),
    [
        ("sb3_maskable_ppo.py", "sb3_contrib"),
        ("single_file_ppo.py", "torch"),
        ("torchrl_ppo.py", "torchrl"),
        ("tianshou_dqn.py", "tianshou"),
        ("minari_dataset.py", "minari"),
    ],
)
def test_an_example_ends_in_a_scoreboard_without_illegal_actions(
    script, library, tmp_path, monkeypatch, capsys
):
    pytest.importorskip(library)
    load_scenario(**SMALL).to_toml(scenario := tmp_path / "small.toml")
    monkeypatch.setattr(sys, "argv", [script, "--steps", "2048", "--scenario", str(scenario)])
    results = runpy.run_path(str(EXAMPLES / script), run_name="__main__")["results"]
    assert results["policy"].value_counts().tolist() == [5, 5]
    assert results["illegal_actions"].sum() == 0
    assert results["policy"].iloc[-1] in capsys.readouterr().out


@pytest.mark.parametrize("name", ["SDAETO-v0", "SDAETO-Offloading-v1", "SDAETO-Planning-v0"])
def test_torchrl_makes_the_env_from_its_id(name):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(name, **SMALL)
    envs.check_env_specs(env)
    assert env.rollout(1000)["next", "truncated"][-1].item()


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_stores_infos_and_remakes_the_env(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("SDAETO-v0", scenario=load_scenario(**SMALL))
    env = minari.DataCollector(MaskInObservation(MaskInInfo(FlatInfo(env))), record_infos=True)
    env.reset(seed=3)
    choose = any_legal(env)
    while not env.step(choose(None))[3]:
        pass
    score = env.unwrapped.metrics()["score"]
    env.create_dataset("small/random-v0")
    env.close()
    dataset = minari.load_dataset("small/random-v0")
    (stored,), remade = list(dataset), dataset.recover_environment()
    assert stored.infos["score"][-1] == score
    np.testing.assert_array_equal(stored.infos["action_mask"], stored.observations["action_mask"])
    remade.reset(seed=3)
    assert [remade.step(action)[1] for action in stored.actions] == stored.rewards.tolist()


def test_a_video_file_has_a_frame_per_deployment_and_slot(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("SDAETO-v0", render_mode="rgb_array", **SMALL | {"num_epochs": 1})
    env = RecordSlots(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    choose = any_legal(env)
    while not env.step(choose(None))[3]:
        pass
    env.close()
    (video,) = (tmp_path / "videos").iterdir()
    frames, _ = pytest.importorskip("imageio_ffmpeg").count_frames_and_secs(video)
    assert frames == 1 + 1 + 3 + 1  # the start, the deployment, the slots and the end
