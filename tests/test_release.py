"""Programs written against a release keep working, and its envs keep their dynamics."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from sdaeto_agents import train
from tests.release import (
    EPISODES,
    EPOCH_EPISODES,
    RUNS,
    RUNS_OF_0_3,
    last_weights,
    learning_libraries,
    play_by_epoch,
    play_golden,
    play_ues,
    public_surface,
    train_run,
)

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=EPISODES)
def released(request):
    return json.loads((STORED / request.param / "surface.json").read_text())


def stored_trace(path, name):
    with np.load(path) as stored:
        return {key.split("/")[1]: stored[key] for key in stored if key.startswith(f"{name}/")}


def assert_same_trace(played, golden):
    metrics = [json.loads(str(trace.pop("metrics"))) for trace in (played, golden)]
    released = {name: metrics[0][name] for name in metrics[1]}  # metrics may be added
    assert released == pytest.approx(metrics[1], rel=1e-9)
    for key, expected in golden.items():
        np.testing.assert_allclose(played[key], expected, rtol=1e-6, atol=1e-6, err_msg=key)


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, names in EPISODES.items() for name in names]
)
def test_an_episode_is_as_released(release, name):
    golden = stored_trace(STORED / release / "episodes.npz", name)
    assert_same_trace(play_golden(release, name, golden["actions"]), golden)


@pytest.mark.parametrize("name", EPOCH_EPISODES)
def test_an_episode_with_one_step_per_epoch_is_as_released(name):
    assert_same_trace(play_by_epoch(name), stored_trace(STORED / "0.2/epoch-episodes.npz", name))


def test_an_episode_of_ues_is_as_released():
    assert_same_trace(play_ues(), stored_trace(STORED / "0.3/ue-episodes.npz", "ues"))


@pytest.mark.parametrize("name", RUNS_OF_0_3)
def test_a_checkpoint_of_0_3_resumes(name, tmp_path):
    folder = shutil.copytree(STORED / "0.3/runs" / name, tmp_path / name)
    assert not json.loads((folder / "agent.json").read_text())["finished"]
    train(folder, resume=True, network=RUNS_OF_0_3[name].get("network"))
    assert json.loads((folder / "agent.json").read_text())["finished"]


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_trains_the_released_weights_afresh_and_from_a_released_checkpoint(name, tmp_path):
    runs = STORED / "0.2/runs"
    resumed = train(shutil.copytree(runs / name, tmp_path / "resumed"), resume=True)
    assert json.loads((resumed / "agent.json").read_text())["finished"]
    is_search = name in ("cem", "paired-ars")
    if not is_search and json.loads((runs / "libraries.json").read_text()) != learning_libraries():
        pytest.skip("the weights were recorded with other releases of torch or SB3")
    with np.load(runs / name / "ends.npz") as ends:
        for end, folder in [("resumed", resumed), ("whole", train_run(name, tmp_path / "whole"))]:
            np.testing.assert_allclose(last_weights(folder), ends[end], rtol=1e-3, atol=1e-4)


def test_ids_presets_and_flags_remain(released):
    now = public_surface()
    assert set(released["env_ids"]) <= set(now["env_ids"])
    for name, fields in released["presets"].items():
        assert {field: now["presets"][name][field] for field in fields} == fields
    for command, flags in released["flags"].items():
        assert set(flags) <= set(now["flags"][command])


def test_every_released_call_still_binds(released):
    now = public_surface()["names"]
    assert released["names"].keys() <= now.keys()
    for name, before in released["names"].items():
        if before is None:
            continue
        positional = [argument[:2] for argument in before if argument[1].startswith("POSITIONAL")]
        assert [argument[:2] for argument in now[name][: len(positional)]] == positional, name
        assert {a[0] for a in before} <= {a[0] for a in now[name]}, name
        required = [
            {a[0] for a in arguments if a[2] and not a[1].startswith("VAR")}
            for arguments in (before, now[name])
        ]
        assert required[1] <= required[0], name


@pytest.mark.parametrize(
    "path", ["sdaeto_env.env:EdgeEnv", "sdaeto_env.vector:EdgeVectorEnv", "sdaeto_env:EdgeEnv"]
)
def test_the_paths_in_stored_env_specs_resolve(path):
    gym.envs.registration.load_env_creator(path)(scenario="tiny").reset(seed=0)
