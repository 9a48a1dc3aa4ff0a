"""Load over time, trends, place and mobility, against what the manual says of their draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sdaeto_env import EdgeEnv, InputError, load_scenario
from sdaeto_env.episode.inspection import inspect_scenario
from tests.env.test_world import by_id, world
from tests.playing import SMALL, any_legal, play

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CROWD = {"num_ues": 4000, "task_arrival_rate": 0.2, "ue_microservices": 0}


def test_the_load_swings_by_its_factor_around_the_mean_with_its_period():
    rates = world(load_swing=4, load_period_s=10, num_epochs=6, **CROWD).slot_tasks.ravel() / 4000
    wave = np.fft.rfft(rates) / len(rates)  # 40 slots, so two periods
    assert abs(wave[0]) == pytest.approx(0.2, abs=0.004)
    assert 2 * abs(wave[2]) == pytest.approx(0.2 * 3 / 5, abs=0.006)  # from 0.08 to 0.32
    assert np.abs(np.delete(wave, [0, 2])).max() < 0.004


def test_bursts_begin_at_their_rate_and_multiply_the_load():
    fields = {"bursts_per_s": 0.05, "burst_s": 2, "burst_factor": 10, "num_epochs": 4000}
    tasks = world(num_ues=100, task_arrival_rate=0.09, **fields).slot_tasks
    assert (tasks > 50).mean() == pytest.approx(1 - np.exp(-0.05 * 2), rel=0.1)
    assert [tasks[tasks > 50].mean(), tasks[tasks < 50].mean()] == pytest.approx([90, 9], rel=0.01)


def test_a_trace_can_set_the_number_of_requests():
    trace = {"data": np.array([[100], [300], [50], [350]]), "start": 0}
    drawn = world(trace=trace, trace_volume=True, num_epochs=2, **CROWD)
    assert drawn.epoch_tasks / 20_000 == pytest.approx([0.1, 0.3, 0.05, 0.35], abs=0.008)


def test_a_trend_rises_and_fades_as_a_squared_sine():
    fields = {"trend_epochs": 8, "trend_popularity": 0.5, "num_epochs": 3000, "num_ues": 0}
    drawn = world(trends_per_epoch=0.02, zipf_exponent=0, service_arrival_rate=0, **fields)
    shares = drawn.services["popularity"]
    added = (shares / shares.min(axis=1, keepdims=True) - 1).sum(axis=1) / 50
    assert added.mean() == pytest.approx(0.02 * 8 * 0.5 / 2, rel=0.3)
    runs = [run[1:] for run in np.split(added, np.flatnonzero(added < 1e-12))]
    alone = np.array([run for run in runs if len(run) == 8])
    assert len(alone) > 20
    assert alone[:, :4] + alone[:, 4:] == pytest.approx(0.5)  # sin^2 + cos^2
    assert (np.diff(alone[:, :4]) > 0).all()


def test_a_site_mixes_the_popularity_with_a_reshuffle_of_it():
    fields = {"num_servers": 3, "num_services": 6, "num_epochs": 1, "num_ues": 6000}
    drawn, plain = world(local_demand=0.6, **fields), world(**fields)
    services, local = drawn.services[0], drawn.site_popularity[0]
    common = np.array([by_id(plain.services[0], "popularity")[name] for name in services["id"]])
    own = (local - 0.4 * common[:, np.newaxis]) / 0.6
    assert pytest.approx(np.tile(np.sort(common), (3, 1))) == np.sort(own, axis=0).T
    assert len({tuple(column.argsort()) for column in own.T}) == 3
    site = drawn.uplinks["site"][0]
    assert services["popularity"] == pytest.approx(local @ np.bincount(site) / 6000)
    tasks = drawn.tasks[: drawn.first_task[1]]
    for one in range(3):
        counts = np.bincount(tasks["service"][site[tasks["ue"]] == one])
        assert stats.chisquare(counts, counts.sum() * local[:, one]).pvalue > 0.001


def test_a_sites_estimate_is_its_own_requests_and_25_like_the_cells():
    env = EdgeEnv("city", observed_popularity="estimated", service_arrival_rate=0, record=True)
    env.reset(seed=0)
    drawn, memory = env._simulator.worlds[0], []
    for epoch in (0, 1):
        tasks = drawn.tasks[drawn.first_task[epoch] : drawn.first_task[epoch + 1]]
        counts = np.zeros((50, 10))
        sites = drawn.uplinks["site"][tasks["arrival_slot"], tasks["ue"]]
        np.add.at(counts, (drawn.services[epoch]["id"][tasks["service"]], sites), 1)
        memory.append(counts)
    # Solve epoch 1's estimate for the unseen first requests, which must be whole, then predict.
    shown, cell = (
        [values[e][drawn.services[e]["id"].argsort()] for e in (1, 2)]
        for values in (drawn.site_popularity, drawn.services["observed"])
    )
    unasked = (shown[0] / cell[0][:, np.newaxis]).min(axis=0)  # 25 / (the site's requests + 25)
    remembered = shown[0] * 25 / unasked - 25 * cell[0][:, np.newaxis]
    first = (remembered - memory[0]) / 0.7
    assert first == pytest.approx(first.round(), abs=1e-6)
    assert first.sum() == pytest.approx(drawn.epoch_tasks[0])
    later = 0.7 * remembered + memory[1] + 25 * cell[1][:, np.newaxis]
    assert shown[1] == pytest.approx(later / later.sum(axis=0))


@pytest.mark.parametrize("mobility", ["waypoint", "gauss_markov"])
def test_ues_stay_in_the_cell_and_keep_their_spread(mobility):
    fields = {"num_ues": 2000, "task_arrival_rate": 0, "ue_velocity_m_per_s": (30, 60)}
    uplinks = world(mobility=mobility, num_epochs=20, **fields).uplinks
    squares = (uplinks["x_m"] ** 2 + uplinks["y_m"] ** 2) / 500**2
    assert squares.max() <= 1
    assert stats.ks_2samp(squares[0], squares[-1]).pvalue > 0.001
    assert (uplinks["site"][0] != uplinks["site"][-1]).mean() > 0.5


def test_gauss_markov_remembers_its_speed_for_its_time():
    fields = {"mobility_memory_s": 2, "cell_radius_m": 1e6, "task_arrival_rate": 0}
    uplinks = world(mobility="gauss_markov", num_ues=3000, **fields).uplinks
    speeds = np.hypot(np.diff(uplinks["x_m"], axis=0), np.diff(uplinks["y_m"], axis=0))
    assert np.corrcoef(speeds[10], speeds[14])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_a_ue_follows_its_track_and_is_silent_outside_it():
    rows = [("a", 0, -100, 0), ("a", 10, 100, 0), ("b", 3, 0, -50), ("b", 4, 0, 50)]
    tracks = {"data": pd.DataFrame(rows, columns=["id", "time", "x_m", "y_m"]), "start_s": 2}
    env = EdgeEnv(tracks=tracks, task_arrival_rate=1, ue_acceptance=1, num_epochs=2, record=True)
    play(env, any_legal(env))
    log = env.episode_log()
    assert log.ues.query("ue == 0")["x_m"].tolist() == pytest.approx(np.arange(-60, 40, 10))
    assert log.ues.query("ue == 1 and present")["y_m"].tolist() == pytest.approx([-50, 0, 50])
    assert sorted(set(log.subtasks.query("ue == 1")["arrival_s"])) == [1, 1.5, 2]
    assert env._simulator.worlds[0].accepts[:, 1].nonzero()[0].tolist() == [2, 3, 4]


def test_a_new_mechanism_leaves_the_other_draws_alone():
    plain = world(**SMALL)
    moved = world(mobility="waypoint", fading=True, shared_bandwidth=True, wake_s=1, **SMALL)
    for name in ("hosts", "microservices", "services", "tasks", "accepts"):
        assert (getattr(plain, name) == getattr(moved, name)).all()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"trace_volume": True}, "needs a trace"),
        ({"workload": print, "local_demand": 0.5}, "local_demand=0.0"),
        ({"mobility": "waypoint", "ue_velocity_m_per_s": (0, 3)}, "must lie between"),
        ({"mobility": "waypoint", "cell_radius_m": 0.1}, "cross the cell"),
        ({"priority_model": print, "queue_order": "arrival"}, "no use for a priority_model"),
        ({"local_demand": 1, "num_servers": 1000, "num_services": 9000}, "above the limit"),
    ],
)
def test_fields_that_do_not_go_together_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**fields)


def test_inspecting_shows_movement_and_change():
    def eastwards(generator, positions_m, times_s):
        return positions_m + [12, 0] * times_s[:, np.newaxis, np.newaxis]

    fields = {
        "mobility_model": eastwards,
        "reach_hops": 0,
        "popularity_model": lambda _, rows: np.eye(*rows.shape),
    }
    found = inspect_scenario(load_scenario(task_arrival_rate=1, **fields), 0)
    assert found["change"] == {
        "fewest_tasks_in_an_epoch": 200,
        "most_tasks_in_an_epoch": 200,
        "popularity_moved_an_epoch": 1,
    }
    places = found["places"]
    assert [
        places[name] for name in ("ues_present", "mean_velocity_m_per_s", "servers_in_reach")
    ] == pytest.approx([40, 12, 1])
    assert places["median_upload_mbit_per_s"] == pytest.approx(12.953, rel=1e-4)
    assert "places" not in inspect_scenario(load_scenario(), 0)


def test_gauss_markov_headings_spread_by_45_degrees_around_each_ues_own():
    fields = {"mobility_memory_s": 1e-3, "cell_radius_m": 1e6, "task_arrival_rate": 0}
    uplinks = world(mobility="gauss_markov", num_ues=3000, **fields).uplinks
    steps = np.diff(uplinks["x_m"] + 1j * uplinks["y_m"], axis=0)
    turns = np.angle(steps[5] / steps[4])  # without memory, the difference of two draws
    assert turns.std() == pytest.approx(np.sqrt(2) * np.pi / 4, rel=0.05)


@pytest.mark.parametrize("mobility", ["waypoint", "gauss_markov"])
def test_moving_ues_set_out_from_the_positions_in_the_users_file(mobility):
    places, seen = [[-300, -100], [0, 0], [300, 100]], []

    def watching(generator, positions_m, times_s):
        seen.append(positions_m.copy())
        return positions_m

    world(users=places, mobility=mobility, mobility_model=watching)
    np.testing.assert_allclose(sorted(seen[-1][0].tolist()), places, atol=1e-6)
    assert (seen[-1][-1] != seen[-1][0]).all()
