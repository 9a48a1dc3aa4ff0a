"""`sdaeto explain`."""

from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import (
    JsonOption,
    NetworkOption,
    OverwriteOption,
    ScenarioOption,
    SetOption,
    TrustOption,
    WrapperOption,
    chosen_scenario,
    typed_fields,
)
from sdaeto_agents.cli.terminal import leave_warnings_to_report, say, show
from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_env import InputError

_MANIFEST = ".explanation.json"


def explain(
    policies: Annotated[
        str, typer.Option(metavar="A,B", help="Two policies, as for compare. It shows B minus A.")
    ] = "sd-aeto,greedy",
    scenario: ScenarioOption = "paper",
    assignments: SetOption = None,
    seed: Annotated[int, typer.Option(min=0, help="The world to play.")] = VALIDATION_SEEDS[0],
    wrapper: WrapperOption = None,
    network: NetworkOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write tables, logs and plots here.")
    ] = None,
    as_json: JsonOption = False,
    trust_pickle: TrustOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Show why one policy scored less than another in one world.

    Example: sdaeto explain --policies greedy,lru --scenario scarce --seed 9000 --out results/why
    """
    from sdaeto_agents.cli.lineup import chosen_policies  # slow, so not for --help
    from sdaeto_agents.evaluation.recording import record
    from sdaeto_agents.reports.comparison import subject_of
    from sdaeto_agents.reports.explaining.report import FILES, explanation
    from sdaeto_agents.reports.folders import check_folder

    chosen = chosen_scenario(scenario, assignments)
    lineup = chosen_policies(policies, wrapper, network, chosen, trust_pickle=trust_pickle).lineup
    if len(lineup) != 2:
        raise InputError(
            f"explain takes two policies, not {len(lineup)}. Write --policies sd-aeto,greedy."
        )
    if out is not None:
        check_folder(out, overwrite=overwrite, names=FILES)
    leave_warnings_to_report(chosen)
    first, second = (record(label, *entry, chosen, seed) for label, entry in lineup.items())
    report = explanation(first, second, chosen, subject_of(scenario, typed_fields(assignments)))
    show(report, as_json=as_json)
    if out is not None:
        report.write(out, _MANIFEST)
        say(f"Wrote the tables, logs and plots to {out}")
