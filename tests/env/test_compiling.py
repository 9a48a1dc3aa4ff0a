"""The compile cache misses no change, and compiles for no other."""

import importlib
import logging
import sys
from types import SimpleNamespace

import pytest

from sdaeto_env.support.jit import cache, decorators, notice
from tests.env.test_contract import run_python

FILES = {
    "made_up_constants": """
from typing import NamedTuple
import numpy as np
HELP = "some text"
FACTOR = 10
TABLE = np.array([100, 200])
class Pair(NamedTuple):
    low: int
    high: int
""",
    "made_up_callee": """
import made_up_constants
from made_up_constants import FACTOR
from sdaeto_env.support.jit import compiled, inlined
@inlined
def scaled(value, extra=0):
    '''A docstring.'''
    return FACTOR * value + made_up_constants.TABLE[0] + extra
@compiled
def low_scaled(pair):
    return scaled(pair.low)
def unreached():
    return "plain"
""",
    "made_up_caller": """
from made_up_callee import low_scaled
from sdaeto_env.support.jit import compiled
@compiled
def ask(pair):
    return low_scaled(pair) + 1000
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the files anew after an edit. Gives the answer, and the functions that compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(decorators, "cache_folder", lambda: tmp_path / "cache")

    def edited(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        constants, callee, caller = map(importlib.import_module, FILES)
        answer = caller.ask(constants.Pair(1, 2))
        functions = (callee.low_scaled, caller.ask)
        return answer, [one.__name__ for one in functions if one.stats.cache_misses]

    assert edited() == (1110, ["low_scaled", "ask"])
    yield edited
    for name in FILES:
        del sys.modules[name]


def test_a_change_that_compiled_code_reaches_is_never_missed(run):
    for old, new, answer in [
        ("FACTOR = 10", "FACTOR = 20", 1120),
        ("[100, 200]", "[300, 200]", 1310),
        ("FACTOR * value", "FACTOR + value", 1111),
        ("extra=0", "extra=5", 1115),
        ("low: int\n    high: int", "high: int\n    low: int", 1120),
    ]:
        assert run(old, new) == (answer, ["low_scaled", "ask"]), new


def test_no_other_change_compiles_anything(run):
    for old, new in [("some text", "other"), ("A docstring", "Two\nlines"), ("plain", "other")]:
        assert run(old, new) == (1110, [])


def test_a_changed_caller_leaves_its_callee_compiled(run):
    assert run("+ 1000", "+ 2000") == (2110, ["ask"])


def test_a_file_of_the_cache_that_was_cut_short_is_made_again(run, tmp_path):
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert run() == (1110, ["low_scaled", "ask"])
    assert run() == (1110, [])


def test_code_that_was_changed_in_a_running_process_is_not_stored(run, tmp_path):
    before = set((tmp_path / "cache").iterdir())
    sys.modules["made_up_callee"].FACTOR = 20
    pair = sys.modules["made_up_constants"].Pair(1.0, 2.0)
    assert sys.modules["made_up_caller"].ask(pair) == 1120
    assert set((tmp_path / "cache").iterdir()) == before


def test_another_process_compiles_nothing():
    code = """import logging, sys, gymnasium as gym
logging.basicConfig(stream=sys.stdout)
env = gym.make("sdaeto_env:SDAETO-v1", scenario="city"); env.reset(seed=0); env.step(0)"""
    run_python(code, PYTHONHASHSEED="1")
    assert run_python(code, PYTHONHASHSEED="2") == ""


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = """from sdaeto_env.scheme.rules import queue_order
from sdaeto_env.support.jit.cache import cache_folder
import numpy as np
print(queue_order(np.array([0, 1]), np.array([0.1, 0.9])), cache_folder())"""
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache")) == "[1 0] None"


def test_the_user_hears_how_long_compiling_takes_and_how_far_it_is(monkeypatch, caplog):
    clock = iter([0, 1, 2, 5, 100, 101, 200, 204])  # the long gaps are not compilation
    monkeypatch.setattr(notice, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    listener = notice.CompileNotice()
    ours = SimpleNamespace(data={"dispatcher": SimpleNamespace(py_func=cache.cache_folder)})
    start, end = listener.on_start, listener.on_end
    with caplog.at_level(logging.WARNING, "sdaeto"):
        for happens in (start, start, end, end, start, end, start, end):
            happens(ours)
    assert "usually takes" in caplog.messages[0]
    assert caplog.messages[1:] == [
        "Compiling: 2 functions done in 5 s...",
        "Compiling: 4 functions done in 10 s...",
    ]
