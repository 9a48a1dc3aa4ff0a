"""The user's functions, wrappers and weights in a sweep, and the warnings that come back."""

import json
import runpy

import pytest

from sdaeto_agents import evaluate, load_results
from sdaeto_agents.sweep.grid import Grid
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS
from sdaeto_env.support.errors import InputError
from tests.sweep.running import AGENT, TINY, cell_files, finish

CLOUD = TINY + 'policies = ["cloud"]\n'
CODE = """
import gymnasium as gym
import numpy as np

def everyone(generator, epoch, popularity, shape):
    return np.zeros(shape, int)

def one_ue(generator, epoch, popularity, shape):
    return np.where(np.arange(shape[1]) == 0, np.zeros(shape, int), -1)

def to_cloud(env):
    return gym.wrappers.TransformAction(env, lambda _: env.action_space.n - 1, env.action_space)

def first(observation, mask):
    return mask.argmax()

def reckless(observation, mask):
    return mask.argmin()
"""


@pytest.fixture(autouse=True)
def code(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mine.py").write_text(CODE)
    return tmp_path / "code" / "mine.py"


def test_a_varied_function_runs_on_workers_and_keeps_its_name(sweep, tmp_path):
    names = ["code/mine.py:everyone", "code/mine.py:one_ue"]
    assert sweep(f"bound = true\n{CLOUD}vary.workload = {[*names, 'none']}")[0] == 0
    results = load_results(tmp_path / "out")
    tasks = results.groupby("workload")["task_count"].agg(list)
    assert tasks[names].tolist() == [[6] * 3, [2] * 3]  # 3 UEs or 1, in 2 slots
    assert tasks["none"] == evaluate("cloud", "tiny", range(3))["task_count"].tolist()
    recorded = [scenario.get("workload") for scenario in results.attrs["scenario"].values()]
    assert recorded == [*names, None]
    cells = [json.loads(path.read_text()) for path in cell_files(tmp_path / "out")]
    assert {cell["scenario"].get("workload") for cell in cells} == {*names, None}


@pytest.mark.parametrize("key", ["set.workload", "wrapper"])
def test_an_edit_to_a_function_redoes_its_cells(tmp_path, code, key):
    name = f"code/mine.py:{'to_cloud' if key == 'wrapper' else 'everyone'}"
    text = f'{TINY}{key} = "{name}"\n{AGENT}'
    assert len(finish(tmp_path, text)) == 2
    (description,) = tmp_path.glob("out/agents/*/agent.json")
    assert f'"{name}"' in description.read_text()
    assert finish(tmp_path, text) == []
    code.write_text(CODE + "EDITED = True\n")
    assert len(finish(tmp_path, text)) == 2


@pytest.mark.parametrize("field", FUNCTION_FIELDS)
def test_a_scenario_file_runs_no_code(tmp_path, field):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    (tmp_path / "own.toml").write_text(f'preset = "tiny"\n{field} = "{tmp_path}/trap.py:f"')
    text = CLOUD.replace('"tiny"', '"own.toml"')
    with pytest.raises(InputError, match="Pass the function again"):
        finish(tmp_path, text)
    with pytest.raises(InputError, match="Pass the function again"):  # for `cloud` too
        finish(tmp_path, f'{text}{AGENT}vary.{field} = ["none"]')
    assert len(finish(tmp_path, f'{text}set.{field} = "none"')) == 1
    assert not (tmp_path / "ran").exists()


def test_the_command_line_names_a_file_from_either_folder(tmp_path, code, monkeypatch):
    file = tmp_path / "grid.toml"
    file.write_text(CLOUD)
    monkeypatch.chdir(code.parent)
    for name in ("code/mine.py:everyone", "mine.py:everyone"):
        function = Grid(file, changes={"workload": name}).entries[0].point.scenario.workload
        assert (function.name, function.location) == (name, f"{code.resolve()}:everyone")
    (tmp_path / "mine.py").write_text(CODE)
    with pytest.raises(InputError, match="may mean"):
        Grid(file, wrapper="mine.py:to_cloud")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('set.workload = "gone.py:f"', "There is no file"),
        ('vary.workload = ["code/mine.py:everyon"]', "Did you mean 'everyone'?"),
        ("set.workload = 3", "Write it as file.py:name"),
        ('wrapper = "code/mine.py"', "Write it as file.py:name"),
        ('wrapper = "code/mine.py:np"', "Name a function"),
        ('wrapper = "code/mine.py:everyone"', "code/mine.py:everyone"),
        ("vary.score_weights.peer_shar = [1]", "peer_share"),
    ],
)
def test_a_bad_name_is_refused_before_any_work(sweep, tmp_path, line, message):
    code, errors = sweep(CLOUD + line)
    assert (code, message in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_an_entrys_own_wrapper_wins_over_the_common_one(sweep, tmp_path):
    entry = '[[policies]]\npolicy = "code/mine.py:first"\n'
    text = f'{TINY}{entry}name = "common"\n{entry}name = "own"\nwrapper = "none"'
    assert sweep(text, "--wrapper", "code/mine.py:to_cloud")[0] == 0
    shares = load_results(tmp_path / "out").groupby("policy")["cloud_share"].mean()
    assert shares["common"] == 1 > shares["own"]
    assert finish(tmp_path, 'wrapper = "code/mine.py:to_cloud"\n' + text) == []


def test_score_weights_are_set_and_varied_by_dotted_keys(sweep, tmp_path):
    text = CLOUD + "set.deadline_s = 0.001\nset.score_weights.peer_share = 1\n"
    text += "vary.score_weights.deadline_miss_rate = [0, -2]"
    finish(tmp_path, text)
    assert sweep(text)[0] == 0
    scores = load_results(tmp_path / "out").groupby("score_weights.deadline_miss_rate")["score"]
    assert scores.mean()[-2] == pytest.approx(scores.mean()[0] - 2)  # the cloud misses them all


def test_warnings_are_kept_reported_and_printed_once(sweep, tmp_path, code):
    (tmp_path / "trace.csv").write_text("time,service\n" + "0,a\n0,b\n" * 99)
    text = f'{TINY}set.trace = "trace.csv"\nvary.energy_weight = [1, 2]\n'
    text += 'policies = ["cloud", {policy = "code/mine.py:reckless", name = "mine"}]'
    with pytest.warns(UserWarning):
        policy = {"mine": runpy.run_path(code)["reckless"]}
        direct = evaluate(policy, "tiny", range(3), trace=tmp_path / "trace.csv")
    (illegal,) = (sentence for sentence in direct.attrs["warnings"] if "illegal" in sentence)
    for _ in ("first run", "rerun"):
        code, errors = sweep(text)
        assert (code, errors.count(illegal), errors.count("wraps round")) == (0, 1, 1)
    assert illegal in load_results(tmp_path / "out").attrs["warnings"]
    reports = list(tmp_path.glob("out/reports/*/warnings.txt"))
    assert [illegal in path.read_text() for path in reports] == [True, True]


def test_a_warning_of_some_reports_names_them(sweep, tmp_path):
    text = f'{TINY}policies = ["cloud", {{policy = "code/mine.py:reckless", vary.idle_w = [1]}}]'
    finish(tmp_path, text)
    assert "(In the report tiny+idle_w=1.0.)" in sweep(text)[1]
