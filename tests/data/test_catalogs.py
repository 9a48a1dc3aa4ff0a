import json

import numpy as np
import pandas as pd
import pytest

from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

PLAIN = "service,microservice,popularity\na,x,1\na,y,\nb,y,6\nc,z,3\n"
IMAGES = [
    {"name": "web", "pull_count": 30, "layers": [{"digest": "os", "size": 2}] * 2},
    {"name": "bare", "pull_count": 99},
    {"name": "db", "pull_count": 10, "layers": [{"digest": "os", "size": 2}, {"digest": "pg"}]},
]


def chains(inputs):
    return {
        name: [inputs.microservice_names[part] for part in inputs.catalog.microservices(service)]
        for service, name in enumerate(inputs.service_names)
    }


def test_plain_table(save):
    rows = "a,y,,,2\na,x,1,20,1\nb,UNKNOWN,,,1\nb,y,0.5,,2\nb,y,0.5,,3\n"
    inputs = load_inputs(catalog=save("service,microservice,size_gb,mcycles,step\n" + rows))
    assert chains(inputs) == {"a": ["x", "y"], "b": ["y"]}
    assert inputs.microservice_names == ("y", "x")
    np.testing.assert_allclose(inputs.catalog.size_mb, [500, 1000])
    np.testing.assert_allclose(inputs.catalog.gcycles, [np.nan, 0.02])
    assert inputs.popularity is None
    assert inputs.reports[0].skipped == {"missing or placeholder name": 1}


def test_names_that_differ_in_case_are_pointed_out(save):
    report = load_inputs(catalog=save("service,microservice\na,auth\nb,Auth\n")).reports[0]
    assert any("'auth' and 'Auth'" in note for note in report.warnings)


@pytest.mark.parametrize(
    "text", [json.dumps(IMAGES), json.dumps({"images": IMAGES}), "\n".join(map(json.dumps, IMAGES))]
)
def test_images(save, text):
    inputs = load_inputs(catalog=save(text))
    assert chains(inputs) == {"web": ["os"], "db": ["os", "pg"]}
    np.testing.assert_allclose(inputs.catalog.size_mb, [2.097152, np.nan])
    np.testing.assert_allclose(inputs.popularity, [0.75, 0.25])
    assert inputs.reports[0].skipped == {"no layers": 1}


def test_layer_sizes_in_bytes(save):
    path = save('{"Name": "a", "LayersData": [{"Digest": "d", "Size": 3000000}]}')
    assert load_inputs(catalog=path).catalog.size_mb.tolist() == [3]


def test_spans_with_one_set_of_microservices_are_one_service(save):
    rows = "0,db-0,1\n1,pay-api-5d8f-x2k4q,9\n1,web-7c9b-abcde,3\n"
    rows += "2,web-7c9b-fghij,1\n2,pay-api-5d8f-x2k4q,2\n"
    inputs = load_inputs(catalog=save("TraceID,PodName,StartTimeUnixNano\n" + rows))
    assert chains(inputs) == {"flow-1": ["web", "pay-api"], "flow-2": ["db"]}
    np.testing.assert_allclose(inputs.popularity, [2 / 3, 1 / 3])


def test_call_graphs_follow_call_ids_and_leave_placeholders_out(save):
    rows = "t,0.10,a,c\nt,0.2,a,b\nt,0,(?),a\nt,0.3,a,UNKNOWN\nu,0,UNKNOWN,(?)\n"
    inputs = load_inputs(catalog=save("traceid,rpcid,um,dm\n" + rows))
    assert chains(inputs) == {"flow-1": ["a", "b", "c"]}
    assert inputs.reports[0].skipped == {"missing or placeholder name": 1}


def test_call_graphs_that_name_their_services(save):
    inputs = load_inputs(catalog=save("traceid,service,um,dm\n1,S,USER,a\n2,S,a,b\n3,T,USER,b\n"))
    assert chains(inputs) == {"S": ["a", "b"], "T": ["b"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("service,microservice,size\na,x,1\nb,x,2\n", "line 3.*differs from the 1 given for 'x'"),
        ("service,microservice,size\na,x,-1\n", "line 2.*negative"),
        ("service,microservice\na,x\n,y\n", "line 3.*every row"),
        ("traceid,um,dm\n1,(?),UNKNOWN\n", "no service"),
        ('[{"name": "a",\n}]', "line [12].*JSON"),
        ('[{"name": "a", "layers": [{"digest": "d", "size": NaN}]}]', "image 1.*layer size"),
        ('[{"name": "a", "layers": 3}]', "not a list"),
        (json.dumps(IMAGES * 2), "image 4.*twice"),
        pytest.param("[" * 100_000, "nested", id="deep"),
    ],
)
def test_bad_catalogs_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        load_inputs(catalog=save(content))


def test_join_by_name_follows_the_trace(save):
    inputs = load_inputs(trace=pd.DataFrame({"b": [1], "a": [2]}), catalog=save(PLAIN))
    assert list(chains(inputs).items()) == [("b", ["y"]), ("a", ["x", "y"])]
    assert inputs.microservice_names == ("x", "y")
    np.testing.assert_allclose(inputs.popularity, [6 / 7, 1 / 7])
    assert inputs.reports[1].warnings[-1].endswith("have no match and are left out: c")


def test_a_failed_join_names_the_fix(save):
    with pytest.raises(InputError, match=r"1 of the 2 services.*'q'.*join = \"rank\""):
        load_inputs(trace=pd.DataFrame({"a": [1], "q": [2]}), catalog=save(PLAIN))


def test_join_by_rank_keeps_every_service_of_the_trace(save):
    trace = pd.DataFrame({"p": [1], "q": [9], "r": [2], "s": [5]})
    inputs = load_inputs(trace=trace, catalog={"path": save(PLAIN), "join": "rank"})
    assert chains(inputs) == {"p": ["y"], "q": ["y"], "r": ["x", "y"], "s": ["z"]}
    assert "go through the catalog again" in inputs.reports[1].warnings[-1]


def test_unnamed_inputs_join_by_position():
    catalog = Catalog.from_chains([[1, 0], [1]], [5, 7])
    inputs = load_inputs(trace=[[1, 2]], catalog=catalog)
    assert chains(inputs) == {"0": ["1", "0"], "1": ["1"]}
    assert inputs.catalog.size_mb.tolist() == [5, 7]
    with pytest.raises(InputError, match="Make the counts equal"):
        load_inputs(trace=[[1, 2, 3]], catalog=catalog)


@pytest.mark.parametrize(
    ("catalog", "message"),
    [
        (Catalog.from_chains([[0], []]), "service 1 has no microservice"),
        (Catalog.from_chains([[0, -1]]), "do not fit"),
        (Catalog.from_chains([[0]], -1.0), r"size_mb\[0\]"),
    ],
)
def test_bad_catalog_objects_are_refused(catalog, message):
    with pytest.raises(InputError, match=message):
        load_inputs(catalog=catalog)


def test_max_services_without_a_trace(save):
    inputs = load_inputs(catalog=save(PLAIN), max_services=2)
    assert "2 most requested of 3" in inputs.reports[0].warnings[-1]
    assert chains(inputs) == {"b": ["y"], "c": ["z"]}
