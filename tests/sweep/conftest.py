import sys
import warnings

import pytest

from sdaeto_agents.cli import main


@pytest.fixture(autouse=True)
def no_rendering(empty_figures):
    """Other tests render the figures of a sweep."""


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    """Run `sdaeto sweep` on some TOML from another folder; give its exit code and messages."""
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)  # main() replaces it

    def run(text, *options, out="out"):
        file = tmp_path / "grid.toml"
        file.write_text(text)
        where = [] if "--scheduler" in options or "--processes" in options else ["--processes", "1"]
        arguments = ["sweep", str(file), "--out", str(tmp_path / out), *where, *options]
        monkeypatch.setattr(sys, "argv", ["sdaeto", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().err

    return run


@pytest.fixture
def fatal_policy(tmp_path):
    """`fatal.py:once` kills the worker that first plays it, and `:always` each one that does."""
    (tmp_path / "fatal.py").write_text(
        f"""
import os, pathlib, signal

MARK = pathlib.Path({str(tmp_path / "killed")!r})

def always(observation, mask):
    os.kill(os.getpid(), signal.SIGKILL)

def once(observation, mask):
    if not MARK.exists():
        MARK.write_text(str(os.getpid()))
        always(observation, mask)
    return mask.argmax()

def raises(observation, mask):
    raise RuntimeError("no idea")
"""
    )
    return tmp_path / "killed"
