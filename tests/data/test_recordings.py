"""A recording with gaps, strays and a whole city in it gives episodes that mean something."""

import numpy as np
import pandas as pd
import pytest

from sdaeto_env import EdgeEnv, InputError, load_scenario
from sdaeto_env.episode.inspection import inspect_scenario
from sdaeto_env.scenario.files import scenario_inputs
from tests.data.recordings import (
    EPISODE_S,
    METRES_PER_DEGREE,
    city,
    distance_to_site_m,
    frame,
    said,
    worlds,
)
from tests.playing import any_legal, play


def velocity_m_per_s(scenario):
    return inspect_scenario(scenario, 0)["places"]["mean_velocity_m_per_s"]


def test_episodes_start_within_trips_that_lie_a_day_apart(cases):
    scenario, starts_s = city(cases / "apart.csv"), []
    for world, ues in worlds(scenario, range(50)):
        assert world.first_task[-2] > 0
        assert (ues.groupby("file_time_s")["present"].sum() == 1).all()
        starts_s.append(ues["file_time_s"].min())
    day, within_trip_s = np.divmod(starts_s, 86_400)
    assert set(day) == {0, 1}
    assert within_trip_s.max() <= 60 - EPISODE_S
    assert "which covers 120 of 86,460 s; start_s chooses a time" in said(scenario)


def test_a_lower_count_of_ues_takes_tracks_that_are_present():
    trips = frame([(k, 1000 * (k // 3) + t, k, t) for k in range(30) for t in (0, 100)])
    for _, ues in worlds(city(trips, {"num_ues": 2}), range(20)):
        assert ues["present"].all()


def test_many_short_tracks_share_the_ues():
    # One trip of 100 s starts every 50 s, so an episode of 25 s meets three at most.
    scenario = city(frame([(k, 50 * k + t, 0, t) for k in range(300) for t in (0, 100)]))
    assert scenario.num_ues == 3
    for _, ues in worlds(scenario, range(20)):
        for time_s, here in ues[ues["present"]].groupby("file_time_s"):
            on_the_way = {k for k in range(300) if 0 <= time_s - 50 * k <= 100}
            assert set(here["name"].astype(int)) == on_the_way


def test_inspect_counts_the_ues_that_are_present():
    rows = [("a", 0, 0, 0), ("a", 60, 9, 0), ("b", 10, 0, 9), ("b", 14.9, 9, 9)]
    found = inspect_scenario(city(frame([*rows, ("c", 50, 0, 0), ("c", 60, 0, 0)]), start_s=0), 0)
    assert found["tracks"] == {
        "start_s": 0,
        "ues_ever_present": 2,
        "fewest_ues_present": 1,
        "most_ues_present": 2,
    }
    assert found["places"]["ues_present"] == pytest.approx(1 + 10 / 50)


def test_a_city_is_cut_to_one_part_and_the_servers_stand_there(cases):
    scenario = city(cases / "citywide.csv")
    assert "span 0.0 by 20.6 km" in said(scenario)
    assert "cut to their busiest part, area = [48.198, " in said(scenario)
    for world, ues in worlds(scenario, range(5)):
        assert set(ues.loc[ues["present"], "name"]) == {"a"}
        assert distance_to_site_m(world).max() < 250


def test_the_busiest_part_has_the_traffic_and_not_the_parked_car():
    parked = [("parked", t, 0, 0) for t in range(0, 3001, 100)]
    traffic = [(k, t, 9000 + 4 * t, 5000 + 30 * k) for k in range(10) for t in (0, 200)]
    names = scenario_inputs(city(frame(parked + traffic))).tracks.names
    assert names == tuple(map(str, range(10)))


def test_an_area_chooses_another_part(cases):
    scenario = city(cases / "citywide.csv", area=[48.37, 16.36, 48.39, 16.38])
    assert scenario_inputs(scenario).tracks.names == ("b",)
    assert "busiest" not in said(scenario)
    with pytest.raises(InputError, match=r"no place lies in area.*south, west, north, east"):
        city(cases / "citywide.csv", area=[16.36, 48.37, 16.38, 48.39])


def test_a_ue_is_present_only_while_it_crosses_the_area():
    # No position lies in the area. At 10 m/s, the way between them does from 10 to 20 s.
    crossing = frame([("a", 0, 0, 0), ("a", 40, 400, 0)])
    ((_, ues),) = worlds(city(crossing, area=[99, -50, 201, 50], start_s=0), [0])
    assert ues.loc[ues["present"], "file_time_s"].tolist() == np.arange(10, 20.5, 0.5).tolist()


def test_tracks_are_cut_to_the_part_round_the_sites(cases):
    sites = pd.DataFrame({"lat": [48.381, 48.384], "lon": 16.37})
    scenario = city(cases / "citywide.csv", {"sites": sites})
    assert scenario_inputs(scenario).tracks.names == ("b",)
    assert "cut to the part round the sites" in said(scenario)


def test_a_cut_across_the_date_line():
    rows = [("a", 0, 179.998), ("a", 60, -179.998), ("b", 0, 179.5), ("b", 1, 179.5)]
    scenario = city(pd.DataFrame(rows, columns=["id", "time_s", "lon"]).assign(lat=0.0))
    assert velocity_m_per_s(scenario) == pytest.approx(0.004 * METRES_PER_DEGREE / 60)


@pytest.mark.parametrize("name", ["athens.csv", "sumo-fcd.xml"])
def test_public_tracks_that_fit_stay_whole(public, name):
    (report,) = scenario_inputs(city(public / "tracks" / name)).reports
    assert report.skipped == {}
    assert [text for text in report.warnings if "not used" not in text] == []


def test_a_stray_is_counted_and_leaves_the_map_alone(cases):
    inputs = scenario_inputs(city(cases / "stray.csv"))
    clean = scenario_inputs(city(pd.read_csv(cases / "stray.csv").query("lat > 0")))
    assert inputs.reports[0].skipped == {"far from the rest": 1}
    np.testing.assert_allclose(inputs.tracks.xy_m, clean.tracks.xy_m, atol=1e-6)
    assert np.abs(inputs.tracks.xy_m).max() < 500
    assert "far from the rest" not in said(city(cases / "stray.csv", strays="keep"))


@pytest.mark.parametrize("faulty", [[0], [9], [9, 10, 11], [19]])
def test_a_jump_that_no_vehicle_could_make_is_skipped(faulty):
    tracks = frame([("a", 2 * k, 20 * k, 900 * (k in faulty)) for k in range(20)])
    inputs = scenario_inputs(city(tracks))
    assert inputs.reports[0].skipped == {"a jump that no vehicle could make": len(faulty)}
    assert inputs.tracks.time_s.tolist() == [2 * k for k in range(20) if k not in faulty]
    assert len(scenario_inputs(city(tracks, strays="keep")).tracks.time_s) == 20


def test_a_ue_is_absent_during_a_jump_that_it_does_not_return_from():
    tracks = frame([("a", 2 * k, 20 * k, 900 * (k >= 5)) for k in range(20)])
    ((_, ues),) = worlds(city(tracks, start_s=0), [0])
    assert ues.loc[~ues["present"], "file_time_s"].tolist() == [8.5, 9, 9.5]


def test_a_ue_is_absent_in_a_gap(cases):
    for _, ues in worlds(city(cases / "gap.csv"), range(10)):
        assert ues["present"].any()
        assert ues["present"].equals(ues["file_time_s"] % 86_400 <= 10)
    assert velocity_m_per_s(city(cases / "gap.csv")) == pytest.approx(10)
    assert "absent in 1 gap(s) of over 600 s" in said(city(cases / "gap.csv"))
    joined = city(cases / "gap.csv", max_gap_s=86_400, start_s=1000)
    assert velocity_m_per_s(joined) == pytest.approx(300 / 86_390)


@pytest.mark.parametrize(("step_s", "max_gap_s"), [(10, 600), (500, 1000), (3000, 3600)])
def test_the_default_gap_follows_the_usual_step(step_s, max_gap_s):
    times_s = np.cumsum([0, *[step_s] * 5, max_gap_s, max_gap_s + 1, step_s])
    scenario = city(frame([("a", time_s, 50 * k, 0) for k, time_s in enumerate(times_s)]))
    assert f"absent in 1 gap(s) of over {max_gap_s} s" in said(scenario)


def test_degrees_under_x_and_y_are_asked_about(cases):
    with pytest.raises(InputError, match="longitude_column = 'x' and latitude_column = 'y'"):
        city(cases / "xy-degrees.csv")
    scenario = city(cases / "xy-degrees.csv", longitude_column="x", latitude_column="y")
    assert velocity_m_per_s(scenario) == pytest.approx(7.8, abs=0.05)


def test_a_walk_in_a_small_room_stays_in_metres():
    walk = pd.DataFrame({"id": "a", "time_s": range(30), "x": np.arange(30) % 2 * 1.1, "y": 3.5})
    assert velocity_m_per_s(city(walk, start_s=0)) == pytest.approx(1.1)


def test_the_epoch_before_the_recording_has_requests():
    standing = frame([(k, t, k, 0) for k in range(20) for t in (0, 100)])
    for start_s in (0, 1, 50):
        ((world, _),) = worlds(city(standing, {"task_arrival_rate": 1}, start_s=start_s), [0])
        assert world.epoch_tasks[0] == 20 * 5


def test_moving_users_are_at_their_places_one_epoch_before_the_start():
    places = {"users": [[-300, 0], [300, 0]], "ue_velocity_m_per_s": 10}
    ((_, ues),) = worlds(load_scenario("city", **places), [0])
    away_m = np.hypot(ues["file_x_m"][:2] - [-300, 300], ues["file_y_m"][:2])
    assert away_m.tolist() == pytest.approx([25, 25])


@pytest.mark.parametrize(
    ("name", "options", "track", "span_s", "length_m"),
    [
        ("one-track.csv", {}, "one-track", 30, 300),
        ("one-track.csv", {"time_column": 1, "x_column": 2, "y_column": 3}, "one-track", 30, 300),
        ("uid.csv", {}, "1", 30, 222.4),
        ("sumo.csv", {}, "a", 30, 300),
        ("points.txt", {"latitude_first": True}, "7", 30, 222.4),
        ("points.txt", {"latitude_first": False}, "7", 30, 217.1),
        ("twice.txt", {}, "7", 60, 511.8),
        ("twice.txt", {"longitude_column": 3, "latitude_column": 4}, "7", 60, 511.8),
        ("hhmmss-tracks.csv", {}, "a", 30, 300),
    ],
)
def test_one_trip_in_several_spellings(cases, name, options, track, span_s, length_m):
    tracks = scenario_inputs(city(cases / name, **options)).tracks
    assert (tracks.names, tracks.time_s.tolist()) == ((track,), [0, span_s])
    assert np.hypot(*np.diff(tracks.xy_m, axis=0)[0]) == pytest.approx(length_m, abs=0.1)


def test_the_order_within_a_point_is_asked_for(cases):
    with pytest.raises(InputError, match=r"line 1.*latitude_first = true if the latitude is 41.9,"):
        city(cases / "points.txt")


def test_the_log_joins_to_the_tracks_and_the_sites():
    rows = [
        ("bus", 500, 48.2),
        ("bus", 600, 48.204),
        ("cab", 500, 48.203),
        ("cab", 600, 48.201),
    ]
    tracks = pd.DataFrame(rows, columns=["id", "time_s", "lat"]).assign(lon=16.37)
    sites = pd.DataFrame({"site": list("pqrs"), "lat": 48.2 + np.arange(4) / 1000, "lon": 16.371})
    env = EdgeEnv(city(tracks, {"sites": sites, "num_servers": 2, "num_ues": 1}), record=True)
    play(env, any_legal(env), seed=3)
    log = env.episode_log()
    own = tracks[tracks["id"] == log.ues["name"][0]]
    expected = np.interp(log.ues["file_time_s"], own["time_s"], own["lat"])
    np.testing.assert_allclose(log.ues["latitude"], expected, rtol=0, atol=1e-7)
    np.testing.assert_allclose(log.ues["longitude"], 16.37, rtol=0, atol=1e-7)
    joined = log.servers.merge(sites, left_on="name", right_on="site")
    assert len(joined) == 2
    np.testing.assert_allclose(joined[["latitude", "longitude"]], joined[["lat", "lon"]], rtol=1e-9)


def test_the_log_joins_to_users_in_metres():
    users = pd.DataFrame({"user": list("abcde"), "x": 7000 + 40 * np.arange(5), "y": -300})
    env = EdgeEnv("urban", users=users, num_ues=3, record=True)
    env.reset(seed=1)
    joined = env.episode_log().ues.merge(users, left_on="name", right_on="user")
    assert len(joined) == 3
    np.testing.assert_allclose(joined[["file_x_m", "file_y_m"]], joined[["x", "y"]])
