"""What the command loads before it answers, and how it ends on Ctrl-C."""

import os
import signal
import subprocess
import sys

import pytest

import sdaeto_agents
import sdaeto_env

HELP = """
import sys
from sdaeto_agents.cli import main
for command in ("", "compare", "explain", "train", "reproduce", "sweep", "inspect"):
    sys.argv = ["sdaeto", *command.split(), "--help"]
    try:
        main()
    except SystemExit as end:
        assert end.code == 0
loaded = {"pandas", "numba", "scipy", "matplotlib", "torch"} & set(sys.modules)
assert not loaded, loaded
"""

# The command as installed, with Ctrl-C pressed just as it imports a module.
SCRIPT = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def press():
    signal.raise_signal(signal.SIGINT)

def in_a_loading_library():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None

def in_a_callback():
    type("Freed", (), {{"__del__": lambda self: press()}})()
    for _ in range(3000):
        time.sleep(0.01)

class Finder:
    def find_spec(name, *_):
        if name == {module!r}:
            {how}()

sys.meta_path.insert(0, Finder)
from sdaeto_agents.cli import main
main()
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_help_loads_nothing_slow():
    ended = python("-c", HELP)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.skipif(os.name != "posix", reason="the exit codes are those of POSIX")
@pytest.mark.parametrize(
    ("module", "how", "code"),
    [
        ("numpy", "press", -signal.SIGINT),
        ("typer", "press", 130),
        ("pandas", "in_a_loading_library", 130),
        ("typer", "in_a_callback", 130),
    ],
)
def test_ctrl_c_gives_no_traceback(module, how, code, tmp_path):
    (tmp_path / "sdaeto").write_text(SCRIPT.format(module=module, how=how))
    ended = python(tmp_path / "sdaeto", "compare", "--scenario", "tiny")
    assert (ended.returncode, ended.stdout, ended.stderr.strip()) == (code, "", "")


def test_importing_registers_the_envs_and_leaves_ctrl_c_alone():
    program = "import signal; usual = signal.default_int_handler; signal.signal(2, usual); "
    program += "import gymnasium, sdaeto_agents; gymnasium.spec('SDAETO-v0'); "
    ended = python("-c", program + "assert signal.getsignal(2) is usual")
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize("package", [sdaeto_env, sdaeto_agents])
def test_every_public_name_is_found(package):
    assert all(hasattr(package, name) and name in dir(package) for name in package.__all__)
    assert not hasattr(package, "absent")
