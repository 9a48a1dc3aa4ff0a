import sys

import pytest

from sdaeto_agents.cli import main


@pytest.fixture(autouse=True)
def short_input_samples(monkeypatch):
    """The searches' full sample is sized for whole presets, and takes longer than a test's run."""
    monkeypatch.setattr("sdaeto_agents.training.search.whitening.STEPS", 450)


@pytest.fixture
def sdaeto(capsys, monkeypatch, tmp_path):
    """Run the command in an empty folder; return its output, or its message if it should fail."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, code=0):
        monkeypatch.setattr(sys, "argv", ["sdaeto", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed.err if code else printed.out

    return run
