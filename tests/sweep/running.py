"""Sweeps in this process, without the cost of starting a worker."""

from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.runner import Sweep, ThisProcess

TINY = 'scenarios = ["tiny"]\nseeds = "0:3"\n'
AGENT = """[[agents]]
algo = "cem"
settings = {steps = 200, pairs = 4, threads = 1, checkpoints = 1, validation_seeds = 1}
"""


def cell_files(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "cells").glob("[!.]*.json")}


def finish(tmp_path, text):
    """Do a sweep's missing cells, and return their titles."""
    (tmp_path / "grid.toml").write_text(text)
    work, done = Sweep(Grid(tmp_path / "grid.toml"), tmp_path / "out"), []
    work.run(ThisProcess(), done.append)
    assert not work.failures
    return done
