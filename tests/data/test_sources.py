import copy
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from sdaeto_env import load_scenario
from sdaeto_env.data.sources import (
    CatalogSource,
    SitesSource,
    TopologySource,
    TraceSource,
    UsersSource,
)
from sdaeto_env.support.catalog import Catalog


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (TraceSource, lambda n: f"{n}.csv"),
        (TraceSource, lambda n: np.full((2, 2), n)),
        (SitesSource, lambda n: pd.DataFrame({"x": [n], "y": [np.nan]})),
        (UsersSource, lambda n: [[0, n]]),
        (CatalogSource, lambda n: Catalog.from_chains([[0, 1]], n)),
        (TopologySource, lambda n: nx.path_graph(n + 1)),
    ],
)
def test_sources_compare_by_content(kind, make):
    source = kind.model_validate(make(1))
    twins = [
        kind.model_validate(make(1)),
        copy.deepcopy(source),
        pickle.loads(pickle.dumps(source)),
    ]
    assert {source, *twins} == {source}
    assert source != kind.model_validate(make(2))


def test_later_changes_to_the_data_do_nothing():
    counts = np.ones((1, 2))
    source = TraceSource.model_validate(counts)
    counts[0, 0] = source.data.value()[0, 1] = 9
    assert source.data.value().tolist() == [[1, 1]]


def test_paths_start_at_the_scenario_folder_or_else_the_working_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (study := tmp_path / "study").mkdir()
    (study / "a.csv").write_text("service,1,2\nauth,3,4\n")
    (study / "mine.toml").write_text('trace = "a.csv"')
    assert load_scenario("study/mine.toml").trace.path == study / "a.csv"
    assert TraceSource(path="a.csv").path == tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervall_s": 5}, "Did you mean 'interval_s'"),
        ({"interval_s": float("nan")}, "finite"),
        ({"interval_s": True}, "expected a number"),
        ({"start": -1}, "greater than or equal to 0"),
        ({"part": (0.8, 0.2)}, "rising fractions"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"data": [[1]]}, "either path or data"),
        ({"path": None, "data": nx.Graph()}, "not graph"),
        ({"path": ""}, "empty"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        TraceSource.model_validate({"path": "a.csv", **options})


def test_every_option_is_described():
    kinds = (TraceSource, CatalogSource, SitesSource, UsersSource, TopologySource)
    assert all(field.description for kind in kinds for field in kind.model_fields.values())


def test_naming_a_source_imports_no_heavy_library():
    code = (
        "import sys, sdaeto_env.data.sources, sdaeto_env.data.text;"
        "print(*{'pandas', 'scipy.sparse', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
