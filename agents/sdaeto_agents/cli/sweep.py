"""`sdaeto sweep`."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import MetricsOption, SetOption, parse_assignments
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.support.values import split_list


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file of the grid.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Default: results/ and the file's name.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Use this in place of the file's scenarios. Repeatable."),
    ] = None,
    assignments: SetOption = None,
    wrapper: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Use this in place of the file's own wrapper."),
    ] = None,
    metrics: MetricsOption = None,
    processes: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Local workers, or 0 to work in this process. Default: one per processor.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that no sweep wrote.")
    ] = False,
) -> None:
    """Score policies and train agents over a grid. A rerun does only what is missing.

    Example: sdaeto sweep load.toml --out results/load, where load.toml is

    \b
    format_version = 1
    policies = ["sd-aeto", "greedy"]
    vary.num_ues = [20, 40, 80]
    """
    from sdaeto_agents.sweep.grid import Grid  # slow, so not for --help
    from sdaeto_agents.sweep.runner import Sweep, choose_workers
    from sdaeto_agents.sweep.summary import check_output

    start_workers = choose_workers(processes, scheduler, say)
    changes = parse_assignments(assignments, "observed_popularity")
    shown = None if metrics is None else split_list(metrics)
    out = out or Path("results", file.stem)
    with warnings.catch_warnings(record=True) as caught:  # many entries may give the same one
        grid = Grid(file, scenario or (), changes, wrapper, shown)
        check_output(out, overwrite=overwrite)
        work = Sweep(grid, out)
    early = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    for sentence in early:
        say(f"Warning: {sentence}")
    try:
        missing, outdated = work.count_missing()
        say(f"{len(grid.entries)} entries on {len(grid.seeds)} seed(s): {missing} cell(s) to do")
        if outdated:
            say(
                f"{outdated} of them are redone because sdaeto's source code has changed since "
                f"they were done. The old cells and agents stay in {out}."
            )
        if missing:
            with closing(start_workers()) as workers, progress_bar(missing) as advance:
                work.run(workers, advance)
        results = work.summarise()
    except KeyboardInterrupt:
        say("Interrupted. The finished cells are saved; run the same command to go on.")
        raise typer.Exit(130) from None
    for table in work.suite.values():
        print(table.text())
    reports = results["report"].nunique() if len(results) else 0
    print(f"{out}: {len(results)} rows and {reports} report(s)")
    for sentence in results.attrs["warnings"]:
        if not sentence.startswith(early):
            say(f"Warning: {sentence}")
    for title, cause in work.failures.items():
        say(f"Failed to {title}: {cause}")
    if work.failures:
        say(
            f"{len(work.failures)} cell(s) failed. The rest is saved, and a rerun tries only these."
        )
        raise typer.Exit(1)
