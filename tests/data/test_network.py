import networkx as nx
import numpy as np
import pandas as pd
import pytest

from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.support.errors import InputError

DEGREE_M = 111_195.08
GML = """graph [
  node [ id 0 label "A" Latitude 0 Longitude 0 ]
  node [ id 1 label "B" Latitude 0 Longitude 1 ]
  node [ id 2 label "C" ]
  edge [ source 0 target 1 key 0 LinkSpeedRaw 48e6 ]
  edge [ source 0 target 1 key 0 LinkSpeedRaw 1000000.0 ]
  edge [ source 1 target 2 ]
]"""
GRAPHML = """<?xml version="1.0" encoding="UTF-16"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="Latitude"/><key id="e" for="node" attr.name="Longitude"/>
<key id="s" for="edge" attr.name="bandwidth"/>
<graph edgedefault="undirected">
<node id="A"><data key="n">0</data><data key="e">0</data></node>
<node id="B"><data key="n">0</data><data key="e">1</data></node><node id="C"/>
<edge id="l" source="A" target="B"><data key="s">48 Mbit/s</data></edge>
<edge id="l" source="A" target="B"><data key="s">1 Mbps</data></edge>
<edge source="B" target="C"/></graph></graphml>"""
A_TO_B_S = 0.002 + DEGREE_M / 2e8 + 0.001


def test_sites_and_users_share_a_map(save):
    sites = save("SITE_ID,LAT,LON,Speed (GHz),storage_gb\nn,60.01,10,8,\ns,59.99,10,,2\nx,,,,\n")
    inputs = load_inputs(sites=sites, users=pd.DataFrame({"latitude": [60], "longitude": [10.02]}))
    assert inputs.sites.names == ("n", "s")
    step_m = DEGREE_M / 100
    np.testing.assert_allclose(inputs.sites.xy_m, [[0, step_m], [0, -step_m]], atol=0.5)
    np.testing.assert_allclose(inputs.users.xy_m, [[step_m, 0]], atol=0.5)
    np.testing.assert_equal(inputs.sites.speed_ghz, [8, np.nan])
    np.testing.assert_equal(inputs.sites.capacity_mb, [np.nan, 2000])
    assert inputs.reports[0].skipped == {"no coordinates": 1}


def test_the_date_line_is_no_seam(save):
    path = save("lat,lon\n0,179.5\n0,-179.5\n0,0\n")
    users = load_inputs(users={"path": path, "area": (-1, 179, 1, -179)}).users
    np.testing.assert_allclose(users.xy_m, [[-DEGREE_M / 2, 0], [DEGREE_M / 2, 0]], atol=0.1)


def test_area_in_metres():
    inputs = load_inputs(sites={"data": [[-10, 0], [30, 0], [500, 0]], "area": (-50, -5, 50, 5)})
    assert inputs.sites.xy_m.tolist() == [[-20, 0], [20, 0]]
    assert inputs.reports[0].skipped == {"outside the area": 1}


def test_strays_are_dropped_unless_wanted(save):
    path = save("lat,lon\n0,0\n" + "".join(f"48.10{row},11.6\n" for row in range(9)))
    inputs = load_inputs(users=path)
    assert inputs.reports[0].skipped == {"far from the rest": 1}
    assert np.abs(inputs.users.xy_m).max() == pytest.approx(0.004 * DEGREE_M)
    assert len(load_inputs(users={"path": path, "strays": "keep"}).users.names) == 10


def test_users_in_another_city_are_pointed_out():
    inputs = load_inputs(sites=[[0, 0]], users=[[90_000, 0]])
    assert "90 km or more" in inputs.reports[1].warnings[-1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("lat,lon\n120,30\n", {}, "line 2.*swapped"),
        ("x,y\n11.61,48.1\n11.62,48.2\n", {}, "may be degrees"),
        ("x,y,speed\n1,2,0\n", {}, "line 2.*not positive"),
        ("x,y\n1,2\n", {"area": (5, 5, 6, 6)}, r"span \[1.0, 2.0, 1.0, 2.0\]"),
        ("lat,lon\n1,2\n", {}, "in degrees and the users .* in metres"),
    ],
)
def test_bad_sites_are_refused(save, content, options, message):
    with pytest.raises(InputError, match=message):
        load_inputs(sites={"path": save(content), **options}, users=[[0, 0]])


@pytest.mark.parametrize("content", [GML, GRAPHML.encode("utf-16")], ids=["GML", "GraphML"])
def test_delays_take_the_best_parallel_link(save, content):
    far_s = A_TO_B_S + 0.002
    expected = [[0, A_TO_B_S, far_s], [A_TO_B_S, 0, 0.002], [far_s, 0.002, 0]]
    np.testing.assert_allclose(load_inputs(topology=save(content)).backhaul_s, expected)


def test_stated_delays_win_and_may_be_zero():
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", delay_ms=0)
    graph.add_edge("b", "c", latency="3 ms")
    graph.add_edge("c", "a", delay_s=1)
    np.testing.assert_allclose(load_inputs(topology=graph).backhaul_s[2], [0.003, 0.003, 0])


def test_a_bare_delay_needs_a_unit():
    graph = nx.Graph([(0, 1, {"delay": 5})])
    with pytest.raises(InputError, match=r"link 0 - 1.*delay_unit"):
        load_inputs(topology=graph)
    assert load_inputs(topology={"data": graph, "delay_unit": "ms"}).backhaul_s[0, 1] == 0.005


def test_a_single_node():
    assert load_inputs(topology=nx.empty_graph(1)).backhaul_s.tolist() == [[0]]


@pytest.mark.parametrize(
    ("sites", "from_first_s", "rule"),
    [
        ("name,x,y\nc,0,0\nB,9,9\n", [0, 0.002], "node of its name"),
        ("lat,lon\n0,1.1\n0,0.9\n0,0.1\n", [0, 0, A_TO_B_S], "nearest node"),
        ("x,y\n" + "0,0\n" * 4, [0, A_TO_B_S, A_TO_B_S + 0.002, 0], "in turn"),
    ],
)
def test_sites_find_their_nodes(save, sites, from_first_s, rule):
    inputs = load_inputs(sites=save(sites, "sites"), topology=save(GML))
    np.testing.assert_allclose(inputs.backhaul_s[0], from_first_s)
    assert rule in " ".join(inputs.reports[1].notes + inputs.reports[1].warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GML.replace("edge [ source 1 target 2 ]", ""), "not connected.*'A' to 'C'"),
        (GML[:-1], "line 8"),
        (GML.replace("Latitude 0", "Latitude 95"), "node A: 95 is no latitude"),
        ("graph [ node 1 ]", "valid GML"),
        ("graph [ ]", "no nodes"),
        (GRAPHML[:-3], "line 10: not valid XML"),
        (GRAPHML.replace('target="C"', 'target="D"'), "'D', which is no node"),
        (GRAPHML.replace("1 Mbps", "10"), "speed_unit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml>&b;</graphml>', "entities"),
        pytest.param("graph [" + " a [" * 5000, "valid GML", id="deep"),
    ],
)
def test_bad_topologies_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        load_inputs(topology=save(content))
