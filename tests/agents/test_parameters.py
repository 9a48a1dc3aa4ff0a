import pytest

from sdaeto_agents import evaluate
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.evaluation.parameters import find_entry
from sdaeto_agents.support.values import split_list
from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.runner import Sweep
from sdaeto_env import InputError
from tests.sweep.running import TINY, finish

MINE = """
import numpy as np
from sdaeto_agents import Baseline

class Hoard(Baseline):
    servers = 0

    def __init__(self, first):
        self._first = first

    def plan(self, view):
        plan = np.zeros(view.placement.shape, bool)
        plan[self._first : self._first + self.servers, view.catalog.chain[0]] = True
        return plan

def pick(observation, mask, last=False):
    return len(mask) - 1 if last else mask.argmax()
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def test_arguments_and_attributes_reach_the_policy():
    names = split_list(
        "mine.py:Hoard(first=0, servers=2), mine.py:Hoard(first=1,servers=2),"
        "mine.py:pick(last=true),mine.py:pick"
    )
    results = evaluate(names, "tiny", [0])
    assert dict(zip(results["policy"], results["servers_awake"], strict=True)) == {
        "Hoard first=0 servers=2": 2,
        "Hoard first=1 servers=2": 1,
        "pick last=True": 0,
        "pick": 2,
    }


def test_a_built_in_class_is_left_as_it_was():
    changed = find_entry("greedy(moves=1e2,by_site=false)").baseline
    assert (changed.moves, type(changed.moves), changed.by_site) == (100, int, False)
    assert Greedy.by_site


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("greedy(move=1)", "Did you mean 'moves'"),
        ("greedy(plan=1)", "no parameter 'plan'"),
        ("greedy(by_site=no)", "true or false"),
        ("greedy(moves=0.5)", "whole number"),
        ("greedy(moves)", "Write it like"),
        ("gredy(moves=1)", "Did you mean 'greedy'"),
        ("pretrained(moves=1)", "no parameters"),
        ("mine.py:Hoard(servers=1)", "needs the parameter 'first'"),
        ("mine.py:pick(mask=1)", "no parameter 'mask'"),
    ],
)
def test_a_wrong_parameter_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        find_entry(name)


def test_a_sweep_tunes_a_parameter_and_keeps_a_cell_for_each_value(tmp_path):
    text = TINY + '[[policies]]\npolicy = "mine.py:Hoard"\nname = "h"\nsettings.first = 0\n'
    assert len(finish(tmp_path, text + "tune.servers = [0, 1]")) == 2
    assert finish(tmp_path, text + "tune.servers = [0, 1, 2]") == ["score h servers=2 on tiny"]
    results = Sweep(Grid(tmp_path / "grid.toml"), tmp_path / "out").summarise()
    assert results["servers"].tolist() == results["servers_awake"].tolist()
    assert set(results["servers"]) == {0, 1, 2}
