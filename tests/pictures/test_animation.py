import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from sdaeto_agents import make_policy
from sdaeto_env import InputError, pictures
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.replay import play_slots

pytestmark = pytest.mark.filterwarnings("error", "ignore::UserWarning:sdaeto_env.envs")


class Scripted:
    def __init__(self, actions):
        self.actions = iter(actions)

    def predict(self, observation):
        return next(self.actions), None


@pytest.mark.parametrize("record", [True, False])
def test_slots_match_a_worked_episode(make_small, script, record):
    first, second = play_slots(make_small(record=record), Scripted(script), seed=0)
    assert first.placement.tolist() == [[True, True], [False, False]]
    assert second.pulled.tolist() == [[False, False], [False, True]]
    np.testing.assert_allclose([first.backlog_s, second.backlog_s], [[0.4, 0], [0.2, 0.6]])
    assert [one.metrics["offloading_rate"] for one in (first, second)] == [0.5, 0.75]
    frame = Frame()
    frame.draw(first)
    to_servers, to_peers, to_cloud = (c.get_segments() for c in frame.cell.collections[:3])
    assert [line.tolist() for line in to_servers] == [[[0, y], [-100, 0]] for y in (50, 50, -50)]
    assert (to_peers, [line[0].tolist() for line in to_cloud]) == ([], [[0, -50]])


def test_the_running_score_is_over_the_time_gone_by(make_small, script):
    weighted = make_small(score_weights={"servers_awake": -0.1})
    first, last = play_slots(weighted, Scripted(script), seed=0)
    eur = (20 + 10 * 30 / 40 + 70 * 0.4) / 200  # one of two servers of 100 W, for one second
    assert first.running["eur"] == pytest.approx(eur)
    assert first.running["score"] == pytest.approx(
        0.5 - eur - 0.25 * first.metrics["latency_s"] - 0.1
    )
    assert last.running == pytest.approx(last.metrics)


def test_an_epochs_standing_power_is_spread_over_its_slots(make_small):
    env = make_small(slots_per_epoch=3, num_epochs=1)
    slots = play_slots(env, Scripted([0, 3, 0, 3] + [0] * 12), seed=0)
    assert [one.running["eur"] for one in slots] == pytest.approx([(27.5 + 70 * 0.6) / 200] * 3)


def test_slots_are_the_same_whichever_phase_the_policy_plays():
    def slots(control):
        env = gym.make("SDAETO-v0", scenario="churn", num_epochs=3, control=control)
        played = play_slots(env, make_policy("sd-aeto", env), seed=2)
        return [(one.placement.tolist(), one.backlog_s.tolist(), one.traffic) for one in played]

    joint = slots("joint")
    assert len(joint) == 15
    assert slots("deployment") == joint == slots("offloading")


def test_a_policy_gets_masks_and_its_state_back(make_small):
    calls = []

    class Recurrent:
        def predict(self, observation, state, episode_start, deterministic, action_masks):
            calls.append((state, episode_start.item(), deterministic, action_masks.tolist()))
            return 3, len(calls)

    play_slots(make_small(), Recurrent(), seed=0)
    mask = [True, True, False, True]
    assert calls[:2] == [(None, True, True, mask), (1, False, True, mask)]


def test_a_wrapper_that_skips_steps_loses_no_slot(make_small):
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    assert len([*play_slots(Twice(make_small(record=False)), Scripted([3] * 6), seed=0)]) == 2


def test_gif_has_a_frame_per_slot_and_overwrites_only_if_asked(make_small, script, tmp_path):
    path = tmp_path / "episode.gif"
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        pictures.save_gif(make_small(), Scripted(script), path)
    with pytest.raises(StopIteration):
        pictures.save_gif(make_small(), Scripted(script[:3]), path, overwrite=True)
    assert path.read_text() == "mine"
    options = {"title": r"$\broken{$", "frame_s": 0.25, "overwrite": True}
    assert pictures.save_gif(make_small(), Scripted(script), path, **options) == path
    with Image.open(path) as gif:
        assert (gif.n_frames, gif.size, gif.info["duration"]) == (2, (896, 512), 250)
    assert [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize(
    ("fields", "changes", "message"),
    [
        ({}, {"policy": "sd-aeto"}, "make_policy"),
        ({}, {"path": "episode.mp4"}, "End it in .gif"),
        ({}, {"frame_s": 0}, "frame_s"),
        ({"num_epochs": 2001}, {}, "Lower num_epochs"),
    ],
)
def test_gif_refuses_bad_input(make_small, tmp_path, monkeypatch, fields, changes, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        pictures.save_gif(
            make_small(**fields), **{"policy": Scripted([]), "path": "a.gif"} | changes
        )
    assert not [*tmp_path.iterdir()]
