"""What a rerun keeps, and what it does again."""

import json
import os
import shutil
from pathlib import Path

import pytest

from sdaeto_agents import load_results
from sdaeto_agents.sweep import cells, runner
from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.runner import Sweep
from tests.sweep.running import AGENT, TINY, cell_files, finish

V1 = Path(__file__).parents[1] / "stored" / "v1"
CLOUD = TINY + 'policies = ["cloud"]\n'


def test_a_cell_is_redone_when_its_content_changes(tmp_path):
    sites, code = tmp_path / "sites.csv", tmp_path / "mine.py"
    sites.write_text("x,y\n0,0\n90,10\n")
    code.write_text("def first(observation, mask):\n    return mask.argmax()\n")
    finish(tmp_path, TINY + AGENT + "training_seeds = [0, 1]")
    agent, other = sorted(tmp_path.glob("out/agents/*"))
    agent = agent.rename(tmp_path / "agent")
    text = TINY + 'policies = ["cloud", "mine.py:first", "agent"]\nset.sites = "sites.csv"'
    assert len(finish(tmp_path, text)) == 3
    os.utime(sites, (0, 0))
    assert finish(tmp_path, text) == []
    code.write_text(code.read_text().replace("argmax", "argmin"))
    assert finish(tmp_path, text) == ["score mine.py:first on tiny"]
    (agent / "weights.npz").write_bytes((other / "weights.npz").read_bytes())
    assert finish(tmp_path, text) == ["score agent on tiny"]
    sites.write_text("x,y\n0,0\n90,11\n")
    assert Sweep(Grid(tmp_path / "grid.toml"), tmp_path / "out").count_missing() == (3, 0)
    assert len(finish(tmp_path, text)) == 3


def test_an_edit_to_the_package_redoes_the_cells_and_says_so(sweep, tmp_path, monkeypatch):
    with monkeypatch.context() as before_the_edit:
        for module in (cells, runner):
            before_the_edit.setattr(module, "source_hash", lambda: "earlier")
        finish(tmp_path, CLOUD)
    old = cell_files(tmp_path / "out")
    code, errors = sweep(CLOUD.replace('"cloud"', '"cloud", "lru"'))
    assert (code, "2 cell(s) to do" in errors) == (0, True)
    assert "1 of them are redone because sdaeto's source code has changed" in errors
    assert old.items() < cell_files(tmp_path / "out").items()


def test_the_cells_of_the_first_release_stay_and_are_redone(sweep, tmp_path):
    out = shutil.copytree(V1 / "sweep", tmp_path / "out")
    old = {path: path.read_bytes() for path in [*out.glob("cells/*"), *out.glob("agents/*/*")]}
    code, errors = sweep((V1 / "sweep.toml").read_text())
    assert (code, "4 of them are redone because" in errors) == (0, True)
    assert {path: path.read_bytes() for path in old} == old
    now, then = (load_results(one).query("policy == 'lru'") for one in (out, V1 / "sweep"))
    assert now["score"].tolist() == pytest.approx(then["score"].tolist())


def test_damaged_cells_are_redone_and_newer_ones_refused(sweep, tmp_path):
    finish(tmp_path, CLOUD)
    (file,) = cell_files(tmp_path / "out")
    cell = json.loads(file.read_text())
    rows = cell["results"]
    damaged_rows = [None, [None] * 3, [{}] * 3, [1, 2, 3], rows[:2], [rows[0]] * 3]
    damaged_rows += [[row | {"score": score} for row in rows] for score in (None, "high", 0.5)]
    documents = [cell | {"results": damaged} for damaged in damaged_rows]
    documents += [None, [], {"format_version": 1}, cell | {"format_version": None}]
    for text in [*map(json.dumps, documents), json.dumps(cell)[:50], "[" * 100_000]:
        file.write_text(text)
        assert finish(tmp_path, CLOUD) == ["score cloud on tiny"]
    file.write_text(json.dumps(cell, indent=4))
    assert finish(tmp_path, CLOUD) == []
    file.write_text('{"format_version": 2}')
    assert "Upgrade sdaeto" in sweep(CLOUD)[1]


@pytest.mark.parametrize("name", ["agent.json", "weights.npz", "progress.csv"])
def test_a_damaged_agent_is_trained_again(tmp_path, name):
    finish(tmp_path, TINY + AGENT)
    (file,) = tmp_path.glob(f"out/agents/*/{name}")
    for damage in (lambda: file.write_bytes(file.read_bytes()[:-9]), file.unlink):
        damage()
        assert finish(tmp_path, TINY + AGENT)[0] == "train cem seed=0 on tiny"


@pytest.mark.parametrize("files", [None, 3, [None, [], "cells"]])
def test_a_damaged_list_of_summary_files_is_rewritten(sweep, tmp_path, files):
    finish(tmp_path, CLOUD)
    manifest = tmp_path / "out" / "sweep.json"
    manifest.write_text(json.dumps({"format_version": 1, "files": files}))
    assert sweep(CLOUD)[0] == 0
    assert "results.json" in json.loads(manifest.read_text())["files"]
