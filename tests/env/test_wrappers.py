import copy
import pickle
import sys
import warnings
from unittest.mock import MagicMock

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor, load_results
from stable_baselines3.common.vec_env import VecMonitor

from sdaeto_agents import evaluate
from sdaeto_agents.sb3 import EdgeVecEnv
from sdaeto_env import EdgeEnv, InputError, PlanningEnv, split_observation
from sdaeto_env.pictures import render
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.wrappers import FlatInfo, MaskInInfo, MaskInObservation, RecordSlots
from tests.playing import SMALL

WRAPPERS = [MaskInInfo, MaskInObservation, FlatInfo]


def episode(env, seed=0):
    """Each observation and info, the reset's first, under the first legal action or a zero plan."""
    seen, over = [env.reset(seed=seed)], False
    while not over:
        if isinstance(env.action_space, gym.spaces.Discrete):
            action = env.unwrapped.action_masks().argmax()
        else:
            action = np.zeros(env.action_space.shape, np.float32)
        observation, _, _, over, info = env.step(action)
        seen.append((observation, info))
    return seen


@pytest.mark.parametrize("name", ["SDAETO-v0", "SDAETO-Offloading-v1", "SDAETO-Deployment-v0"])
def test_both_masks_are_the_one_in_the_observation(name):
    env = MaskInObservation(MaskInInfo(gym.make(name, **SMALL)))
    seen = episode(env)
    for observation, info in seen:
        legal = split_observation(observation["observation"]).targets["legal"]
        assert observation["action_mask"].tolist() == info["action_mask"].tolist() == legal.tolist()
        assert legal[env.action_space.sample(mask=info["action_mask"])]
        assert observation in env.observation_space
    assert len({info["action_mask"].tobytes() for _, info in seen}) > 1


def test_a_users_stricter_mask_is_passed_on():
    class CloudOnly(gym.Wrapper):
        def action_masks(self):
            return np.arange(5) == 4

    observation, info = MaskInInfo(MaskInObservation(CloudOnly(EdgeEnv(**SMALL)))).reset(seed=0)
    assert observation["action_mask"].tolist() == info["action_mask"].tolist() == [0, 0, 0, 0, 1]


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_gymnasiums_checker_passes(wrapper):
    check_env(wrapper(gym.make("SDAETO-v0", **SMALL)), skip_render_check=True)


def test_a_stack_of_wrappers_is_remade_from_json_or_copied():
    env = MaskInObservation(gym.make("SDAETO-v0", **SMALL), keys=("obs", "mask"))
    env = FlatInfo(MaskInInfo(env))
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    expected = episode(env)
    assert expected[0][0].keys() == {"obs", "mask"}
    for twin in (remade, copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert data_equivalence(episode(twin, seed=1), episode(env, seed=1), exact=True)
        assert data_equivalence(episode(twin), expected, exact=True)


@pytest.mark.parametrize("weights", [None, {"peer_share": -1.0}])
@pytest.mark.parametrize("name", ["SDAETO-v0", "SDAETO-Planning-v0"])
def test_flat_infos_have_the_same_keys_and_types_throughout(name, weights):
    plain, flat = (
        [info for _, info in episode(wrap(gym.make(name, score_weights=weights, **SMALL)))]
        for wrap in (gym.Wrapper, FlatInfo)
    )
    (layout,) = {tuple((key, type(value)) for key, value in info.items()) for info in flat}
    assert {kind for _, kind in layout} == {int, float}
    assert np.isfinite([list(info.values()) for info in flat]).all()
    plain[-1] |= plain[-1].pop("metrics")
    assert flat[-1] == plain[-1]
    assert all(own.items() <= info.items() for own, info in zip(plain, flat, strict=True))


@pytest.mark.filterwarnings("ignore:.*already wrapped with a `Monitor`")
def test_monitors_log_the_score(tmp_path):
    score = episode(EdgeEnv(**SMALL))[-1][1]["metrics"]["score"]
    env = Monitor(FlatInfo(EdgeEnv(**SMALL)), str(tmp_path), info_keywords=("score",))
    episode(env)
    env.close()
    assert load_results(str(tmp_path))["score"].tolist() == pytest.approx([score])

    envs = VecMonitor(EdgeVecEnv(1, wrapper=FlatInfo, **SMALL), info_keywords=("score",))
    envs.seed(0)
    envs.reset()
    over = [False]
    while not over[0]:
        _, _, over, infos = envs.step(np.argmax(envs.env_method("action_masks"), axis=1))
    assert infos[0]["episode"]["score"] == score


@pytest.mark.filterwarnings("error")
def test_evaluate_scores_the_same_through_each_wrapper():
    lineup = {"plain": "lru"} | {one.__name__: ("lru", one) for one in WRAPPERS}
    assert evaluate(lineup, seeds=[0], **SMALL)["score"].nunique() == 1
    lineup = {
        "plain": lambda observation, mask: mask.argmax(),
        "dict": (lambda observation, mask: observation["action_mask"].argmax(), MaskInObservation),
    }
    assert evaluate(lineup, seeds=[0], **SMALL)["score"].nunique() == 1


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("wrapper", [MaskInInfo, MaskInObservation])
def test_a_wrapped_vector_env_equals_wrapped_single_envs(wrapper, kind):
    whole = wrapper(gym.make_vec("SDAETO-v0", 3, kind, **SMALL))
    each = gym.make_vec("SDAETO-v0", 3, "sync", wrappers=[wrapper], **SMALL)
    assert whole.observation_space == each.observation_space
    assert whole.single_observation_space == each.single_observation_space
    assert data_equivalence(whole.reset(seed=0), each.reset(seed=0), exact=True)
    ended = 0
    for actions in np.random.default_rng(0).integers(5, size=(400, 3)):
        step = whole.step(actions)
        assert data_equivalence(step, each.step(actions), exact=True)
        ended += step[3].sum()
    assert ended >= 3


def test_misuse_is_refused_with_the_fix():
    same_step = gym.make_vec("SDAETO-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP, **SMALL)
    for wrapper in (FlatInfo, MaskInObservation):
        with pytest.raises(InputError, match=rf"wrappers=\[{wrapper.__name__}\]"):
            wrapper(same_step)
    for wrapper in (MaskInInfo, MaskInObservation):
        for make in (gym.make, gym.make_vec):
            with pytest.raises(InputError, match="planning env is legal"):
                wrapper(make("SDAETO-Planning-v0", **SMALL))
    with pytest.raises(InputError, match="two different names"):
        MaskInObservation(EdgeEnv(**SMALL), keys="mask")


@pytest.fixture
def videos(monkeypatch):
    """The frames of each saved video, as snapshots, with a stand-in for the encoder."""
    encoder = MagicMock()
    monkeypatch.setitem(sys.modules, "moviepy", encoder)
    monkeypatch.setitem(sys.modules, "moviepy.video.io.ImageSequenceClip", encoder)
    monkeypatch.setattr(Frame, "pixels", lambda _, snapshot: snapshot)
    return lambda: [call.args[0] for call in encoder.ImageSequenceClip.call_args_list]


@pytest.mark.filterwarnings("error", "ignore::UserWarning:sdaeto_env.envs")
def test_a_video_has_a_frame_per_deployment_and_slot(videos, tmp_path):
    env = gym.make("SDAETO-v0", render_mode="rgb_array", **SMALL | {"num_epochs": 2})
    env = RecordSlots(env, str(tmp_path / "videos"), episode_trigger=lambda _: True)
    steps = len(episode(env))
    episode(env, seed=1)
    env.close()
    expected = [(0, "deployment")] * 2 + [(slot, "offloading") for slot in (0, 1, 2)]
    expected += [(3, "deployment"), *((slot, "offloading") for slot in (3, 4, 5)), (6, "finished")]
    assert [[(one.slot, one.phase) for one in frames] for frames in videos()] == [expected] * 2
    assert steps > 5 * len(expected)
    assert [one.placement.any() for one in videos()[0][:2]] == [False, True]


def test_a_video_of_the_planning_env_has_a_frame_per_epoch(videos, tmp_path):
    env = RecordSlots(PlanningEnv(render_mode="rgb_array", **SMALL), tmp_path / "videos")
    episode(env)
    env.close()
    assert [one.slot for one in videos()[0]] == [0, 3, 6, 9]


def test_a_frame_per_step_warns_once_of_the_memory(videos, monkeypatch):
    monkeypatch.setattr(render, "MOST_SPARE_FRAMES", 10)
    env = gym.wrappers.RenderCollection(EdgeEnv(render_mode="rgb_array", **SMALL))
    with pytest.warns(UserWarning, match="RecordSlots in place of RecordVideo") as caught:
        episode(env), episode(env)
    assert len(caught) == 1
    env = gym.wrappers.RenderCollection(PlanningEnv(render_mode="rgb_array", **SMALL))
    with warnings.catch_warnings(action="error"):
        for seed in range(5):
            episode(env, seed)
