import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure

from sdaeto_agents import make_policy
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_env import InputError, pictures
from sdaeto_env.pictures.style import policy_colour

pytestmark = pytest.mark.filterwarnings("error", "ignore::UserWarning:sdaeto_env.envs")

OF_A_LOG = [pictures.plot_energy, pictures.plot_placement, pictures.plot_window]
OF_AN_ENV = [*OF_A_LOG, pictures.plot_cell, pictures.plot_popularity]


def play(policy, steps=10**6, **fields):
    env = gym.make("SDAETO-v0", record=True, **fields)
    player = make_policy(policy, env)
    observation, _ = env.reset(seed=1)
    for _ in range(steps):
        observation, _, _, over, _ = env.step(player.predict(observation)[0])
        if over:
            break
    return env


def by_label(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def joules(ax):
    return {cause: [bar.get_height() for bar in stack] for cause, stack in by_label(ax).items()}


def test_energy_by_cause_matches_a_worked_episode(played):
    assert joules(pictures.plot_energy(played)) == {
        "awake": pytest.approx([20, 40]),
        "storage": pytest.approx([7.5, 7.5]),
        "subtasks": pytest.approx([70 * 0.4, 70 * 0.6]),
        "pulls": pytest.approx([0, 70 * 0.2]),
    }


@pytest.mark.parametrize("steps", [1000, 10**6])
@pytest.mark.parametrize("policy", ["sd-aeto", "random"])
def test_energy_adds_up_to_the_metrics(policy, steps):
    fields = {
        "server_capacity_mb": (60, 160),
        "microservice_size_mb": (5, 20),
        "service_arrival_rate": 1,
    }
    env = play(policy, steps, scenario="urban", pull_mb_per_s=100, num_epochs=3, **fields)
    servers, metrics = env.unwrapped.episode_log().servers, env.unwrapped.metrics()
    full_power_w = servers[["idle_w", "storage_w", "busy_w"]].to_numpy().sum()
    drawn = joules(pictures.plot_energy(env))
    assert sum(drawn["pulls"]) > 0
    assert np.sum([*drawn.values()]) == pytest.approx(metrics["eur"] * full_power_w * 7.5)


def test_placement_splits_capacity_into_kept_pulled_and_free(played, bars):
    drawn = by_label(pictures.plot_placement(played))
    assert bars(drawn["kept"]) == [(0, -0.45, 0.225), (0, 0.55, 0.775)]
    assert bars(drawn["pulled"]) == [(1, 0.55, 1.0)]
    assert bars(drawn["free"])[2:] == [(1, -0.45, 0.45), (1, 1.0, 1.45)]


def test_window_shows_subtasks_from_its_release(played, bars):
    first = pictures.plot_window(played)
    assert [label.get_text() for label in first.get_yticklabels()] == ["server 0", "cloud"]
    assert bars(by_label(first)["server"]) == [(0, 0, 0.1), (0, 0.1, 0.3), (0, 0.3, 0.4)]
    assert bars(by_label(first)["cloud"]) == [(1, 0.4, 0.5)]
    second = by_label(pictures.plot_window(played, window=1))
    assert bars(second["server"]) == [(0, 0, 0.1), (0, 0.1, 0.2), (1, 0.2, 0.4), (1, 0.4, 0.6)]


def test_a_fixed_window_gathers_slots_and_cloud_bars_do_not_overlap(make_small, bars):
    env = make_small(window_size=8, slots_per_epoch=2, num_epochs=1)
    env.reset(seed=0)
    while not env.step(3)[3]:
        pass
    ax = pictures.plot_window(env)
    steps = [(0, 0.1), (0.1, 0.2), (0.2, 0.3), (0.3, 0.4)]
    assert bars(by_label(ax)["cloud"]) == [(lane, *step) for lane in (0, 1) for step in steps]
    assert "release at 1 s" in ax.get_xlabel()
    with pytest.raises(InputError, match="from 0 to 0"):
        pictures.plot_window(env, window=1)


def test_cell_places_hosts_and_tells_awake_from_asleep(make_small):
    env = make_small(record=False)
    env.reset(seed=0)
    env.step(1)
    drawn = {k: v.get_offsets().tolist() for k, v in by_label(pictures.plot_cell(env)).items()}
    assert drawn == {
        "UE": [[0, 50], [0, -50]],
        "server, asleep": [[-100, 0]],
        "server, awake": [[100, 0]],
    }


def test_popularity_follows_each_service_and_marks_arrivals():
    arrivals = {"service_arrival_rate": 1, "candidates_per_epoch": 1, "new_popularity": 0.5}
    env = play("cloud", num_services=2, num_ues=1, num_epochs=2, **arrivals)
    first, newcomer = pictures.plot_popularity(env, top=2).lines
    np.testing.assert_allclose(first.get_ydata(), [2 / 3, 0.5])
    np.testing.assert_allclose(newcomer.get_ydata(), [np.nan, 0.5])
    assert (first.get_markevery(), newcomer.get_markevery()) == ([], [1])


def test_popularity_shows_no_future():
    (line,) = pictures.plot_popularity(play("cloud", steps=0), top=1).lines
    assert len(line.get_ydata()) == 1


def test_names_from_files_stay_text(tmp_path):
    catalog = tmp_path / "catalog.csv"
    catalog.write_text("service,microservice,popularity\n_cost,a,3\n$\\broken{$,b,1\n")
    ax = pictures.plot_popularity(play("cloud", catalog=catalog, num_ues=1, service_arrival_rate=0))
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().texts] == [" _cost", r"\$\broken{\$"]


def test_plots_cope_with_an_empty_network_and_use_the_axes_given():
    env = play("cloud", scenario="tiny", num_servers=0, num_ues=0)
    figure, plots = Figure(), [plot for plot in OF_AN_ENV if plot is not pictures.plot_window]
    for plot, ax in zip(plots, figure.subplots(len(plots)), strict=True):
        assert plot(env, ax) is ax
    figure.draw_without_rendering()
    with pytest.raises(InputError, match="Play some tasks"):
        pictures.plot_window(env)


@pytest.mark.parametrize("plot", OF_AN_ENV)
def test_plots_say_what_they_need(plot, make_small):
    with pytest.raises(InputError, match="one sdaeto env"):
        plot("paper")
    with pytest.raises(gym.error.ResetNeeded):
        plot(make_small())
    if plot in OF_A_LOG:
        with pytest.raises(InputError, match="record=True"):
            plot(make_small(record=False))


def test_named_policies_have_colours_of_their_own():
    learned = ["pretrained", "pretrained-cem", "pretrained-scratch"]
    names = [*BASELINES, *learned, "maskable-ppo", "ppo", "a2c", "dqn", "cem"]
    colours = set(map(policy_colour, names))
    assert len(colours) == len(names)
    assert colours.isdisjoint(policy_colour(f"mine-{number}") for number in range(50))
