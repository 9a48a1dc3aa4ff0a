"""One made-up fleet in the layouts of well-known data sets, each loaded by its path alone."""

import gzip

import numpy as np
import pandas as pd
import pytest

from sdaeto_agents import evaluate, run_sweep
from sdaeto_env import InputError, load_scenario
from sdaeto_env.data import limits
from sdaeto_env.scenario.files import scenario_inputs
from tests.data.recordings import METRES_PER_DEGREE, city, said, worlds

VEHICLES, FIXES, STEP_S = 3, 12, 10
START = pd.Timestamp("2020-02-13 23:59:01")
FLEET = [
    {
        "id": 101 + vehicle,
        "row": FIXES * vehicle + fix,
        "at": START + pd.Timedelta(seconds=STEP_S * fix + vehicle),
        "unix": int(START.timestamp()) + STEP_S * fix + vehicle,
        "lat": f"{30.6 + 0.0009 * fix:.6f}",
        "lon": f"{104.06 + 0.008 * vehicle:.6f}",
    }
    for fix in range(FIXES)
    for vehicle in range(VEHICLES)
]
PLT = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8\n0\n"

# The name of a row's file, the file's first lines, and the row.
LAYOUTS = {
    "T-Drive": ("{id}.txt", "", "{id},{at},{lon},{lat}\r"),
    "GeoLife": ("{id}/Trajectory/1.plt", PLT, "{lat},{lon},0,492,43874.9,{at:%Y-%m-%d,%H:%M:%S}"),
    "San Francisco": ("new_{id}.txt", "", "{lat} {lon} 1 {unix}"),
    "Shanghai taxis": ("Taxi_{id}", "", "{id},{at},{lon},{lat}, 12,  90,0"),
    "Rome": ("all", "", "{id};{at}.739166+01;POINT({lat} {lon})"),
    "DiDi": ("all", "", "f3a{id}c,9b{id}e,{unix},{lon},{lat}"),
    "Chengdu": ("all", "", "{id},{lat},{lon},1,{at:%Y/%m/%d %H:%M:%S}"),
    "Beijing taxis": ("all", "", "{id},4,1,{at:%Y%m%d%H%M%S},{lon},{lat},0,0,1"),
    "Gowalla": ("all", "", "{id}\t{at:%Y-%m-%dT%H:%M:%SZ}\t{lat}\t{lon}\t22847"),
    "time first": ("all", "", "{unix},{id},{lon},{lat}"),
    "ids as floats": ("all", "", "{id}.0,{at},{lon},{lat}"),
    "Shenzhen": ("all", "VehicleNum,Stime,Lng,Lat,Speed\n", "{id},{at},{lon},{lat},19"),
    "Grab": ("all", "trj_id,pingtimestamp,rawlat,rawlng\n", "{id},{unix},{lat},{lon}"),
    "AIS": ("all", "MMSI,BaseDateTime,LAT,LON\n", "{id},{at:%Y-%m-%dT%H:%M:%S},{lat},{lon}"),
    "Movebank": (
        "all",
        "event-id,timestamp,location-long,location-lat,individual-local-identifier\n",
        '{row},{at}.000,{lon},{lat},"{id}"',
    ),
    "GeoPandas": ("all", ",car_no,t,geometry\n", "{row},{id},{at},POINT ({lon} {lat})"),
    "JSON Lines": ("all", "", '{{"id":{id},"ts":{unix}000,"at":{{"lat":{lat},"lng":{lon}}}}}'),
    "a file per day": ("{at:%d}.csv", "taxi,time,lat,lon\n", "{id},{at},{lat},{lon}"),
    "numbered rows": ("{id}.csv", "id,time,lat,lon\n", "{row},{at},{lat},{lon}"),
    "one id for all": ("{id}.csv", "user,time,lat,lon\n", "1,{at},{lat},{lon}"),
}


@pytest.fixture
def write(tmp_path):
    def write(name, head, line):
        folder, files = tmp_path / "fleet", {}
        for fix in FLEET:
            files.setdefault(folder / name.format(**fix), [head]).append(line.format(**fix) + "\n")
        for path, lines in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes("".join(lines).encode())
        return folder / name if name == "all" else folder

    return write


def assert_is_the_fleet(scenario):
    inputs = scenario_inputs(scenario)
    assert scenario.num_ues == VEHICLES
    assert inputs.reports[0].skipped == {}
    times_s = [STEP_S * fix + vehicle for vehicle in range(VEHICLES) for fix in range(FIXES)]
    assert inputs.tracks.time_s.tolist() == pytest.approx(times_s)
    steps_m = np.diff(inputs.tracks.xy_m.reshape(VEHICLES, FIXES, 2), axis=1).reshape(-1, 2)
    np.testing.assert_allclose(steps_m - [0, 0.0009 * METRES_PER_DEGREE], 0, atol=0.02)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_path_is_enough(write, layout):
    assert_is_the_fleet(city(write(*LAYOUTS[layout])))


def test_a_folder_names_its_tracks_and_the_files_that_it_leaves_out(write):
    folder = write(*LAYOUTS["San Francisco"])
    (folder / "README").write_text("Each line has a latitude, a longitude, a fare and a time.\n")
    (folder / "_cabs.txt").write_text('<cab id="101" updates="12"/>\n')
    (folder / ".DS_Store").write_bytes(b"\0")
    (folder / "new_104.txt").touch()
    packed = folder / "new_103.txt"
    packed.with_suffix(".txt.gz").write_bytes(gzip.compress(packed.read_bytes()))
    packed.unlink()
    scenario = city(folder)
    assert_is_the_fleet(scenario)
    assert scenario_inputs(scenario).tracks.names == ("new_101", "new_102", "new_103")
    assert "empty files not used: new_104.txt." in said(scenario)
    assert "not used: README, _cabs.txt." in said(scenario)


def test_a_pattern_chooses_files_and_is_stored(write, tmp_path):
    scenario = city(write(*LAYOUTS["GeoLife"]) / "10[13]" / "*" / "*.plt")
    assert scenario_inputs(scenario).tracks.names == ("101/Trajectory/1", "103/Trajectory/1")
    scenario.to_toml(tmp_path / "mine.toml")
    assert load_scenario(tmp_path / "mine.toml") == scenario
    with pytest.raises(InputError, match="no file in"):
        city(tmp_path / "fleet" / "*.csv")


def test_a_folder_is_read_again_when_a_file_goes(write):
    folder = write(*LAYOUTS["T-Drive"])
    assert city(folder).num_ues == 3
    (folder / "102.txt").unlink()
    assert city(folder).num_ues == 2


@pytest.mark.filterwarnings("ignore:tracks")
@pytest.mark.usefixtures("empty_figures")
def test_a_sweep_carries_the_files_of_a_pattern(write, tmp_path):
    fields = {"tracks": str(write(*LAYOUTS["GeoLife"]) / "10[13]" / "*" / "*.plt")}
    grid = {"scenarios": ["city"], "seeds": [0, 1], "policies": ["cloud"], "set": fields}
    swept, scored = run_sweep(grid, tmp_path / "out"), evaluate(["cloud"], "city", [0, 1], **fields)
    assert swept["task_count"].min() > 0
    assert swept["score"].tolist() == pytest.approx(scored["score"].tolist())


def test_a_fault_in_a_folder_names_its_file_and_line(write):
    folder = write(*LAYOUTS["T-Drive"])
    with (folder / "102.txt").open("a") as file:
        file.write("102,2020-02-14 00:05:00,east,30.6\n")
    with pytest.raises(InputError, match=r"102.txt, line 13: 'east'"):
        city(folder)


@pytest.mark.parametrize(
    ("limit", "most", "what"),
    [
        ("MAX_FILES", 2, "or more files"),
        ("MAX_FILE_BYTES", 1500, "bytes"),
        ("MAX_ROWS", 35, "rows"),
        ("MAX_CELLS", 143, "cells"),
        ("MAX_POINTS", 2, "tracks"),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limits_hold_for_a_folder_as_a_whole(write, monkeypatch, limit, most, what, pack):
    folder = write(*LAYOUTS["T-Drive"])
    for path in folder.iterdir():
        path.write_bytes(pack(path.read_bytes()))
    monkeypatch.setattr(limits, limit, most)
    assert city(folder / "10[12].txt").num_ues == 2
    with pytest.raises(InputError, match=f"fleet: .* {what} exceed the limit of {most:,}"):
        city(folder)


def test_vehicles_under_an_unknown_header_are_not_taken_for_one(write):
    path = write("all", "time,order,line,lat,lon\n", "{at},A{id},371,{lat},{lon}")
    with pytest.raises(InputError, match=r"Set name_column to one of \[order, line\]"):
        city(path)
    assert_is_the_fleet(city(path, name_column="order"))


def test_a_user_stays_for_the_length_of_a_session(save):
    sessions = save(
        "start time,end time,location(latitude/longitude),user id\n"
        "6/21/2014 10:00:00,6/21/2014 10:00:10,31.2000/121.4000,u\n"
        "6/21/2014 10:00:20,6/21/2014 11:00:00,31.2030/121.4000,u\n"
    )
    ((_, ues),) = worlds(city(sessions, start_s=0), [0])
    here = ues[ues["present"]]
    assert (here.index / 2).tolist() == [*np.arange(0, 10.5, 0.5), *np.arange(20, 25, 0.5)]
    assert here["latitude"].round(6).tolist() == [31.2] * 21 + [31.203] * 10


def test_plain_x_and_y_come_before_degrees_under_a_longer_name(save):
    path = save("id,time_s,x,y,gps_lat,gps_lon\na,0,0,0,48.2,16.3\na,9,90,0,48.3,16.3\n")
    assert scenario_inputs(city(path)).tracks.xy_m.tolist() == [[-45, 0], [45, 0]]


def test_ngsim_is_in_feet(save):
    rows = [f"1,2,{1118846980200 + 1000 * k},{6451137 + 100 * k},1873344\n" for k in (0, 1)]
    path = save("Vehicle_ID,Total_Frames,Global_Time,Global_X,Global_Y\n" + "".join(rows))
    assert np.ptp(scenario_inputs(city(path)).tracks.xy_m) == pytest.approx(30.48)
    assert np.ptp(scenario_inputs(city(path, length_unit="m")).tracks.xy_m) == pytest.approx(100)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('TAXI_ID,TIMESTAMP,POLYLINE\n1,1372636858,"[[-8.6,41.1],[-8.7,41.2]]"\n', "DataFrame"),
        ("track_id; lat; lon; time\n1; " + "37.97; 23.73; 0.04; " * 9, "whole series.*DataFrame"),
        ('<gpx><trk><trkpt lat="1.5" lon="2.5"/></trk></gpx>', "without the <timestep>.*DataFrame"),
        ("frame,id,x,y\n1,1,0,0\n", r"no column for the time \(time_column\) in \[frame, id"),
        ("id,time,lat,z\n1,1,0,0\n", r"no column for the longitude \(longitude_column\)"),
        ("time,from_lat,from_lon,to_lat,to_lon\n1,2,3,4,5\n", "no column for the position"),
        ("0 7 1500.5 900.5\n1 7 1510.5 900.5\n", "number them from 1"),
    ],
)
def test_other_layouts_are_refused_with_a_way_in(save, content, message):
    with pytest.raises(InputError, match=message):
        city(save(content))
