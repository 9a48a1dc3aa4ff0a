import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from sdaeto_agents import evaluate, load_results, score_bound
from sdaeto_agents.support.workers import attempt
from sdaeto_agents.sweep.cells import Cell, run_cell
from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.runner import Sweep
from sdaeto_agents.sweep.summary import _lines
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.version import __version__
from tests.sweep.running import TINY, cell_files, finish

FRONT = f"""{TINY}
bound = true
[[policies]]
policy = "sd-aeto"
name = "=paper"
vary.required_hit_rate = [0.5, 0.9]
[[agents]]
algo = "cem"
training_seeds = [0, 1, 2, 3, 4]
settings = {{steps = 200, pairs = 4, threads = 1, checkpoints = 1, validation_seeds = 1}}
"""


def test_a_sweep_matches_evaluate_and_a_rerun_adds_nothing(sweep, tmp_path):
    out = tmp_path / "out"
    assert sweep(FRONT)[0] == 0
    results = load_results(out)
    for rate in (0.5, 0.9):
        rows = results.query("policy == '=paper' and required_hit_rate == @rate")
        direct = evaluate("sd-aeto", "tiny", range(3), required_hit_rate=rate)
        assert rows["score"].tolist() == direct["score"].tolist()
        assert rows["score_bound"].tolist() == [score_bound("tiny", seed) for seed in range(3)]
    (agent,) = out.glob("agents/cem+seed=4+*")
    direct = evaluate(agent, "tiny", range(3))
    assert results.query("training_seed == 4")["score"].tolist() == direct["score"].tolist()
    table = pd.read_csv(out / "results.csv", dtype=str)
    assert (table["policy"].iloc[0], table["training_seed"].iloc[-1]) == ("'=paper", "4")
    report = out / "reports" / "tiny+required_hit_rate=0.9"
    assert load_results(report).attrs["scenario"]["required_hit_rate"] == 0.9
    assert pd.read_csv(report / "training_seeds.csv")["runs"].tolist() == [5]
    assert sorted(path.name for path in out.glob("fronts/*")) == ["tiny.pdf", "tiny.png"]
    cells = cell_files(out)
    for path in cells:
        cell = json.loads(path.read_text())
        assert (cell["format_version"], cell["sdaeto_version"]) == (1, __version__)
        assert cell["scenario"]["num_ues"] == 3

    # A smaller grid is all there, and its summary leaves nothing stale and spares the user's file.
    (report / "notes.txt").write_text("mine")
    code, errors = sweep(FRONT.split("[[agents]]")[0].replace("[0.5, 0.9]", "[0.5]"))
    assert (code, "0 cell(s) to do" in errors) == (0, True)
    assert cell_files(out) == cells
    assert [path.name for path in report.iterdir()] == ["notes.txt"]
    assert not (out / "fronts").exists()


def test_server_counts_get_fronts_and_reports_of_their_own(tmp_path):
    lists = "vary.num_servers = [1, 2]\nvary.energy_weight = [1, 2]\n"
    finish(tmp_path, TINY + 'policies = ["greedy"]\n' + lists)
    Sweep(Grid(tmp_path / "grid.toml"), tmp_path / "out").summarise()
    fronts = sorted(path.stem for path in tmp_path.glob("out/fronts/*.png"))
    assert fronts == ["tiny+num_servers=1", "tiny+num_servers=2"]
    assert len(list(tmp_path.glob("out/reports/*"))) == 4


def test_a_front_averages_training_seeds_and_follows_one_field_per_line():
    along = ["required_hit_rate", "energy_weight"]
    rows = [("agent", 0.9, 1, 0.2), ("agent", 0.9, 1, 0.4), ("agent", 0.9, 2, 0.1)]
    rows += [("both", rate, weight, rate) for rate in (0.5, 0.9) for weight in (1, 2)]
    table = pd.DataFrame(rows, columns=["group", *along, "eur"])
    lines = _lines(table.assign(seed=0, reads="view", num_servers=2), along)
    assert lines.groupby("policy")["eur"].agg(list).to_dict() == {
        "agent": [pytest.approx(0.3), 0.1],
        "both energy_weight=1": [0.5, 0.9],
        "both energy_weight=2": [0.5, 0.9],
    }


def test_a_failed_cell_or_killed_process_loses_nothing_else(sweep, tmp_path, fatal_policy):
    policies = ["fatal.py:once", "fatal.py:raises", "fatal.py:always", "cloud"]
    code, errors = sweep(f"{TINY}policies = {policies}", "--processes", "1")
    assert code == 1
    assert fatal_policy.exists()
    assert "fatal.py:raises on tiny: RuntimeError: no idea" in errors
    assert "fatal.py:always on tiny: Its process died" in errors
    assert set(load_results(tmp_path / "out")["policy"]) == {"fatal.py:once", "cloud"}


def test_ctrl_c_keeps_finished_cells_and_stops_the_workers(tmp_path):
    mark = tmp_path / "pid"
    (tmp_path / "slow.py").write_text(
        "import os, time\ndef policy(observation, mask):\n"
        f"    os.symlink(str(os.getpid()), {str(mark)!r})\n    time.sleep(300)\n"
    )
    (tmp_path / "grid.toml").write_text(TINY + 'policies = ["cloud", "slow.py:policy"]')
    program = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    program += "from sdaeto_agents.cli import main; main()"
    command = [sys.executable, "-c", program, "sweep", "grid.toml", "--processes", "1"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while not mark.is_symlink() and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert len(cell_files(tmp_path / "results" / "grid")) == 1
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.readlink().name), 0)


def test_other_results_are_replaced_only_when_asked(sweep, tmp_path):
    text = TINY + 'policies = ["cloud"]'
    finish(tmp_path, text)
    (tmp_path / "out" / "results.csv").write_text("mine")
    assert "already holds" in sweep(text)[1]
    assert (tmp_path / "out" / "results.csv").read_text() == "mine"
    assert sweep(text, "--overwrite")[0] == 0
    assert len(pd.read_csv(tmp_path / "out" / "results.csv")) == 3


def test_a_worker_with_other_source_declines():
    cell = Cell("bound", "", "other", load_scenario("tiny"), {}, {}, {"seeds": [0]})
    assert "other source code" in attempt(run_cell, cell, {}).cause
