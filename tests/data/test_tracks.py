import gzip

import numpy as np
import pandas as pd
import pytest

from sdaeto_env import Scenario
from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.support.errors import InputError

TABLE = "vehicle_id,time,x,y\nb,12,100,40\na,11,20,0\nb,10,0,40\na,10.5,10,0\nb,10,0,40\n"
SUMO = """<?xml version="1.0"?>
<!-- <configuration/> -->
<fcd-export>
<timestep time="10.00"><vehicle id="b" x="0" y="40" speed="3"/></timestep>
<timestep time="10.50"><vehicle id="a" x="10" y="0"/></timestep>
<timestep time="00:00:11"><vehicle id="a" x="20" y="0"/></timestep>
<timestep time="12.00"><vehicle id="b" x="100" y="40"/></timestep>
</fcd-export>
"""


@pytest.mark.parametrize("form", ["table", "SUMO", "gzip", "DataFrame"])
def test_tracks_are_sorted_and_centred_on_their_box(save, form):
    contents = {"table": TABLE, "SUMO": SUMO, "gzip": gzip.compress(SUMO.encode())}
    given = save(contents[form]) if form in contents else pd.read_csv(save(TABLE))
    tracks = load_inputs(tracks=given).tracks
    assert (tracks.names, tracks.first_row.tolist()) == (("b", "a"), [0, 2, 4])
    assert tracks.time_s.tolist() == [0, 2, 0.5, 1]
    assert tracks.xy_m.tolist() == [[-50, 20], [50, 20], [-40, -20], [-30, -20]]
    assert not any(array.flags.writeable for array in tracks[1:])


def test_tracks_share_the_map_of_the_sites(save):
    inputs = load_inputs(tracks=save(TABLE), sites=[[9000, 0], [11_000, 0]])
    assert inputs.tracks.xy_m[0].tolist() == [-10_000, 40]
    assert "8 km or more from every site" in inputs.reports[1].warnings[-1]


def test_sumo_in_degrees(save):
    steps = [f'<timestep time="{t}"><person id="p" x="11" y="48.0{t}"/></timestep>' for t in (0, 2)]
    inputs = load_inputs(tracks=save(f"<fcd-export>{''.join(steps)}</fcd-export>"))
    np.testing.assert_allclose(inputs.tracks.xy_m, [[0, -1112], [0, 1112]], atol=0.1)
    assert "read as degrees" in inputs.reports[0].warnings[0]


def test_an_incomplete_row_is_named(save):
    report = load_inputs(tracks=save(TABLE + "c,3,,\n")).reports[0]
    assert "first at input, line 7" in report.sentences()[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TABLE.replace("20,0", "far,0"), {}, "line 3: 'far'"),
        (TABLE + "a,11,900,0\nb,12,900,0\n", {}, "line 8: 'b' is in two places.*name_column"),
        (TABLE, {"start_s": 3}, "end after 2 s"),
        ("x,y\n1,2\n", {}, "takes SUMO FCD XML, or a table"),
        (SUMO.replace('x="10"', 'x="nan"'), {}, "line 5: <vehicle> needs"),
        (SUMO.replace(' time="12.00"', ""), {}, "line 7: <timestep> needs"),
        (SUMO[:-20], {}, "line 7: not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', {}, "line 1: XML entities"),
        ("<routes/>", {}, "holds no position"),
    ],
)
def test_broken_tracks_are_refused(save, content, options, message):
    with pytest.raises(InputError, match=message):
        load_inputs(tracks={"path": save(content), **options})


def test_tracks_supply_the_ues_in_place_of_users(save):
    assert Scenario(tracks=save(TABLE)).num_ues == 2
    with pytest.raises(InputError, match="only one"):
        Scenario(tracks=save(TABLE), users=[[0, 0]], num_ues=1)


@pytest.mark.parametrize(
    ("name", "count", "rows", "span_s"),
    [("athens.csv", 50, 23_293, 787), ("sumo-fcd.xml", 26, 943, 59)],
)
def test_public_tracks(public, name, count, rows, span_s):
    tracks = load_inputs(tracks=public / "tracks" / name).tracks
    assert (len(tracks.names), len(tracks.xy_m), tracks.time_s.max()) == (count, rows, span_s)
