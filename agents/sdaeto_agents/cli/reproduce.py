"""`sdaeto reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import OverwriteOption, ScenarioOption, SetOption, chosen_scenario
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.paper.experiments import ENOUGH_SEEDS, all_runs
from sdaeto_agents.support.seeds import REPORTING_SEEDS, VALIDATION_SEEDS, checked_seeds
from sdaeto_env import InputError

FULL_SEEDS, QUICK_SEEDS = REPORTING_SEEDS[:ENOUGH_SEEDS], VALIDATION_SEEDS[:3]


def reproduce(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the results go.")] = Path(
        "results/paper"
    ),
    quick: Annotated[
        bool,
        typer.Option("--quick", help=f"Use {len(QUICK_SEEDS)} validation seeds, for a first look."),
    ] = False,
    seeds: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST:END", help=f"Other seeds than {FULL_SEEDS.start}:{FULL_SEEDS.stop}."
        ),
    ] = None,
    scenario: ScenarioOption = "paper",
    assignments: SetOption = None,
    processes: Annotated[int, typer.Option(min=1, metavar="N", help="How many work at once.")] = 2,
    page: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also rewrite the verdict section of this page."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Remake the paper's result plots, and judge its claims.

    Writes each plot as PNG, PDF and CSV, all measurements as by_seed.csv, and verdicts.md.

    Example: sdaeto reproduce --quick --out results/first-look
    """
    from sdaeto_agents.paper import report, runner  # slow, so not for --help

    if quick and seeds is not None:
        raise InputError("--quick chooses the seeds itself. Pass --quick or --seeds, not both.")
    usual = QUICK_SEEDS if quick else FULL_SEEDS
    chosen = checked_seeds(usual if seeds is None else seeds)
    if len(chosen) < 2:
        raise InputError("An interval needs at least 2 seeds, such as --seeds 9000:9010.")
    base = chosen_scenario(scenario, assignments)
    report.check_destination(out, page, overwrite=overwrite)

    with progress_bar(len(all_runs())) as advance:
        results = runner.run_all(base, chosen, processes, advance)
    report.save(results, out, overwrite=overwrite)
    if page is not None:
        report.update_page(page, results, out)
    for found in report.findings(results).values():
        for claim, readings, _ in found:
            for name, (_, verdict) in readings.items():
                print(f"{verdict:<28} {claim}{f' ({name.lower()})' if name else ''}")
    if len(chosen) < ENOUGH_SEEDS:
        say(report.FEW_SEEDS)
    say(f"Wrote the plots, their tables and verdicts.md to {out}.")
