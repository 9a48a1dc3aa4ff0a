"""A sweep from Python."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.runner import Sweep, choose_workers
from sdaeto_agents.sweep.summary import check_output


def run_sweep(
    grid: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    processes: int | None = 0,
    scheduler: str | None = None,
    progress: Callable[[str], object] | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Do what `sdaeto sweep` does, and return every row. A rerun does only what is missing.

    `grid` is a sweep file, or a dict with the same keys. The work is done in this process, unless
    `processes` asks for that many workers (None is one per processor) or `scheduler` names a Dask
    cluster. A script that starts workers needs the guard `if __name__ == "__main__":`.

    The key `metrics` lists those of the tables and curves, by default those of `scoreboard`. To
    change it redoes no cell.

    A cell that fails is raised as a warning, and kept in `attrs["failures"]`.
    """
    tell, folder = progress or (lambda message: None), Path(out)
    if scheduler and processes == 0:  # the default, which a cluster replaces
        processes = None
    start_workers = choose_workers(processes, scheduler, tell)
    laid_out = Grid(grid if isinstance(grid, Mapping) else Path(grid))
    check_output(folder, overwrite=overwrite)
    work = Sweep(laid_out, folder)
    if work.count_missing()[0]:
        with closing(start_workers()) as workers:
            work.run(workers, tell)
    results = work.summarise()
    results.attrs["failures"] = work.failures
    failures = [f"Failed to {task}: {cause}" for task, cause in work.failures.items()]
    for sentence in (*results.attrs["warnings"], *failures):
        warnings.warn(sentence, stacklevel=2)
    return results
