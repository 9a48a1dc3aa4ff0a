"""`sdaeto compare`."""

from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import (
    JsonOption,
    MetricsOption,
    NetworkOption,
    OverwriteOption,
    SetOption,
    TrustOption,
    WrapperOption,
    chosen_scenario,
)
from sdaeto_agents.support.seeds import VALIDATION_SEEDS, checked_seeds
from sdaeto_agents.support.values import split_list
from sdaeto_env import PRESETS, SUITE, InputError


def compare(
    policies: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Names, agent folders or file.py:name. 'greedy(moves=0)' sets a heuristic's "
            "parameter. A pattern such as 'runs/ppo-*' groups training seeds. Default: the main "
            "baselines and shipped agents, and runs/agent if it exists.",
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"A TOML file or a preset: {', '.join(PRESETS)}. Default: paper, with scarce "
            "beside it unless --set, --vary or --json is given.",
        ),
    ] = None,
    assignments: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=A,B", help="Give curves along these values. Repeatable."),
    ] = None,
    suite: Annotated[
        bool, typer.Option("--suite", help=f"Give one score over {', '.join(SUITE)}.")
    ] = False,
    seeds: Annotated[
        str, typer.Option(metavar="FIRST:END", help="Keep 10000:10100 for published results.")
    ] = f"{VALIDATION_SEEDS.start}:{VALIDATION_SEEDS.stop}",
    baseline: Annotated[
        str | None, typer.Option(metavar="POLICY", help="For differences. Default: the first.")
    ] = None,
    metrics: MetricsOption = None,
    wrapper: WrapperOption = None,
    network: NetworkOption = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add each policy's gap to an upper bound on the score.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write CSV, tables and plots here.")
    ] = None,
    as_json: JsonOption = False,
    trust_pickle: TrustOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Score policies on the same seeds.

    Example: sdaeto compare --policies sd-aeto,greedy --vary num_ues=20,40,60 --out results/load
    """
    from sdaeto_agents.cli.comparison import Comparison  # slow, so not for --help
    from sdaeto_agents.cli.lineup import chosen_policies
    from sdaeto_agents.evaluation.metrics import checked_metrics

    if suite and (scenario or vary):
        raise InputError("--suite chooses the scenarios itself. Leave out --scenario and --vary.")
    shown = checked_metrics(None if metrics is None else split_list(metrics), bound=bound)
    name = "paper" if scenario is None else scenario
    base, episodes = chosen_scenario(name, assignments), checked_seeds(seeds)
    chosen = chosen_policies(policies, wrapper, network, base, trust_pickle=trust_pickle)
    baseline = baseline or next(iter(chosen.lineup))
    work = Comparison(
        chosen, assignments, episodes, baseline, shown, bound, out, overwrite, as_json
    )
    if suite:
        work.on_suite()
    elif vary:
        work.along(name, base, vary)
    else:
        work.on_one(name, base, with_scarce=not (scenario or assignments or as_json))
