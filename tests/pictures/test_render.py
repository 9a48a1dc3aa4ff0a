import subprocess
import sys

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import CloseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from sdaeto_env.pictures import screen
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.style import BLUE, ORANGE, VERMILION

pytestmark = pytest.mark.filterwarnings("error", "ignore::UserWarning:sdaeto_env.envs")


def after(env, actions):
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def colours(collection):
    return [to_hex(colour).upper() for colour in collection.get_facecolor()]


def test_text_shows_a_worked_moment(make_small, script):
    env = after(make_small(render_mode="ansi", record=False), script[:14])
    assert env.render().splitlines() == [
        "epoch 1, slot 0: 1.0 of 2 s",
        "offloaded 66.7%   energy ratio 0.345   latency 400 ms   score so far 0.222",
        "2 of 2 servers awake, 2 UEs, 16.7% of subtasks in the cloud",
        "server  stored, MB                queue, s  microservices",
        "     0  ###......... 10/40           0.100  0",
        "     1  ######...... 20/40           0.400  1",
        "popularity (* at the edge): 100%*",
    ]


def test_frame_shows_storage_queues_and_what_is_missing(make_small, script, bars):
    frame = Frame()
    frame.draw(after(make_small(), script[:1]).unwrapped.snapshot())
    assert colours(*frame.popularity.collections) == [VERMILION]
    frame.draw(after(make_small(), script[:14]).unwrapped.snapshot())
    capacity, copies = frame.storage.collections
    assert bars(capacity) == [(0, 0, 40), (1, 0, 40)]
    assert (bars(copies), colours(copies)) == ([(0, 0, 10), (1, 0, 20)], [BLUE, ORANGE])
    assert bars(*frame.queues.collections) == [(0, 0, 0.1), (1, 0, 0.4)]
    assert colours(*frame.popularity.collections) == [BLUE]
    assert "66.7%" in [text.get_text() for text in frame.figure.texts]


def test_the_last_step_shows_the_last_scored_epoch(played):
    snapshot = played.unwrapped.snapshot()
    assert snapshot.title == "finished after 2 s"
    assert snapshot.placement.tolist() == [[True, False], [False, True]]


def test_pixels_depend_on_the_state_alone_and_need_no_pyplot(make_small, script):
    env = after(make_small(render_mode="rgb_array"), [])
    start = env.render()
    later = after(env, script[:14]).render()
    assert (start != later).any()
    assert np.array_equal(after(env, []).render(), start)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    "fields",
    [
        {"num_servers": 0, "num_ues": 0, "control": "offloading"},
        {"num_servers": 100, "num_ues": 1000, "num_services": 300, "control": "deployment"},
        {"server_capacity_mb": 0, "microservice_size_mb": 0, "control": "offloading"},
        {"sites": np.array([[3e4, 0.0]]), "num_ues": 0},
    ],
)
def test_extreme_networks_render_at_the_last_step(fields):
    env = gym.make("SDAETO-v0", render_mode="rgb_array", num_epochs=1, slots_per_epoch=1, **fields)
    env.reset(seed=0)
    while not env.step(env.unwrapped.action_masks().argmax())[3]:
        pass
    pixels = env.render()
    assert (pixels.shape, pixels.dtype) == ((512, 896, 3), np.uint8)
    assert pixels.min() < 50


def test_human_mode_shows_the_end_of_each_phase(make_small, script, monkeypatch):
    shown = []
    monkeypatch.setattr(screen.WindowScreen, "show", lambda _, snapshot: shown.append(snapshot))
    after(make_small(render_mode="human"), script).close()
    assert [(one.slot, one.phase, one.placement.sum()) for one in shown] == [
        (0, "deployment", 0),
        (0, "deployment", 2),
        (0, "offloading", 2),
        (1, "deployment", 2),
        (1, "offloading", 2),
        (2, "finished", 2),
    ]


def test_human_mode_is_harmless_without_a_display(make_small, script):
    assert after(make_small(render_mode="human"), script).render() is None
    assert not plt.get_fignums()


def test_a_window_is_drawn_until_the_user_closes_it(played, monkeypatch):
    figure, drawn = Figure(), []
    FigureCanvasAgg(figure).required_interactive_framework = "tk"
    monkeypatch.setattr(figure, "show", lambda: None)
    monkeypatch.setattr(plt, "figure", lambda **_: figure)
    figure.canvas.mpl_connect("draw_event", drawn.append)
    window, snapshot = screen.WindowScreen(1000), played.unwrapped.snapshot()
    window.show(snapshot)
    figure.canvas.callbacks.process("close_event", CloseEvent("close_event", figure.canvas))
    window.show(snapshot)
    assert len(drawn) == 1


def test_importing_the_env_loads_no_graphics():
    code = "import sys, sdaeto_env; sys.exit(len({'matplotlib', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
