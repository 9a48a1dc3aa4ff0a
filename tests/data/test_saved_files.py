"""Files as people save them give the clean file's result, or an error that names the line."""

import gzip
from functools import partial

import pytest

from sdaeto_env.data import limits
from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.data.text import read_text
from sdaeto_env.support.errors import InputError

# Without the time of day, so that parallel workers collect the same test ids.
gzipped = partial(gzip.compress, mtime=0)

CLEAN = "service,microservice,size_mb\ncafé,auth,1200.5\ncafé,menu,30\n"
HEADER = "service,microservice,size_mb\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzipped(CLEAN.encode("utf-16")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", " | ", " , ", "  ")),
        CLEAN.replace("é", "e\u0301", 1),
        CLEAN.replace(HEADER, " Service ,MICRO SERVICE,Size (MB)\n"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200.5", "1\xa0200,5"),
        "Our services, by size\n\n" + CLEAN + "# checked\nTotal,,1230.5\n",
        CLEAN.replace("café,menu", HEADER + "café,menu"),
    ],
    ids=lambda content: repr(content[:40]),
)
def test_spellings_of_one_table_agree(save, content):
    inputs = load_inputs(catalog=save(content))
    assert inputs.service_names == ("café",)
    assert inputs.microservice_names == ("auth", "menu")
    assert inputs.catalog.size_mb.tolist() == [1200.5, 30]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + 'a,b,"1,234"\n', "input, line 2.*Set decimal"),
        ("service;microservice;size\na;b;1.234\n", "line 2.*Set decimal"),
        (HEADER + 'a,b,1.5\na,c,"2,5"\n', "line 3: '2,5'"),
        (HEADER + "a,b,1\n\na,c,2,5\n", "line 4: 4 cells"),
        (HEADER + '"a\nb",c,1\na,d,big\n', "line 4: 'big' in size_mb"),
        (HEADER + 'a,"b,1\na,c,2\n', "line 2: a quote"),
        (HEADER + "a,b,inf\n", "line 2.*finite"),
        (HEADER + "a,b,1_0\n", "line 2.*finite"),
        ("service,microservice,size,Size\na,b,1,2\n", "two columns"),
        ((HEADER + "шлюз,b,1\n").encode("cp1251"), "line 2.*set encoding"),
        (HEADER.encode() + b"caf\xe9,b,1\n" + "café,c,1\n".encode(), "line 2.*utf-8"),
        ("a,b\n1,2\n", r"no known header in \[a, b\].*service_column"),
        (HEADER, "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04....", "workbook"),
        (gzipped(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_doubtful_tables_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        load_inputs(catalog=save(content))


def test_options_settle_doubts(save):
    path = save("service:microservice:size\nшлюз:b:1,234\n".encode("cp1251"))
    options = {"path": path, "encoding": "cp1251", "delimiter": ":"}
    for mark, size_mb in ((",", 1.234), (".", 1234)):
        inputs = load_inputs(catalog={**options, "decimal": mark})
        assert (inputs.service_names, inputs.catalog.size_mb[0]) == (("шлюз",), size_mb)


def test_other_columns_do_not_turn_decimals_into_thousands(save):
    path = save("service,microservice,size,host\na,b,1.234,192.168.100.200\n")
    assert load_inputs(catalog=path).catalog.size_mb.tolist() == [1.234]


def test_text_has_unix_line_ends_and_no_mark(save):
    assert read_text(save('a = "é"\r\n'.encode("utf-16"))) == 'a = "é"\n'


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        load_inputs(trace=tmp_path / "absent")
    with pytest.raises(InputError, match="not a file"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_decompression(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 1000)
    assert len(read_text(save(pack(b"a" * 1000)))) == 1000
    with pytest.raises(InputError, match="limit of 1,000"):
        read_text(save(pack(b"a" * 1001)))


@pytest.mark.parametrize(
    ("limit", "field", "content"),
    [
        ("MAX_ROWS", "trace", "time,service\n1,a\n2,a\n"),
        ("MAX_COLUMNS", "trace", "time,service\n1,a\n"),
        ("MAX_CELLS", "trace", "time,service\n1,a\n"),
        ("MAX_SERVICES", "trace", "time,service\n1,a\n2,b\n"),
        ("MAX_MICROSERVICES", "catalog", CLEAN),
        ("MAX_POINTS", "users", "x,y\n1,2\n3,4\n"),
        ("MAX_NODES", "topology", "graph [ node [ id 0 ] node [ id 1 ] ]"),
        (
            "MAX_BACKHAUL_ENDS",
            "topology",
            "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]",
        ),
        ("MAX_ROWS", "trace", '{"time": 1, "service": "a"}' * 2),
        ("MAX_COLUMNS", "trace", '{"time": 1, "service": "a"}'),
        ("MAX_DOCUMENT_BYTES", "trace", '{"time": 1, "service": "a"}'),
        ("MAX_SERVICES", "trace", "time,0,1\n0,1,1\n"),
        ("MAX_NODES", "topology", '{"nodes": [{}, {}], "links": []}'),
        ("MAX_POINTS", "tracks", "id,time,x,y\na,0,0,0\nb,0,5,5\n"),
        ("MAX_ROWS", "tracks", '<f><timestep time="0">' + '<person id="a" x="1" y="1"/>' * 2),
    ],
)
def test_limits_are_enforced(save, monkeypatch, limit, field, content):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=r"exceed the limit of 1\."):
        load_inputs(**{field: save(content)})
