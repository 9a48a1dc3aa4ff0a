"""`sdaeto compare`."""

import glob
import json
import warnings
from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.baselines.registry import SCOREBOARD
from sdaeto_agents.cli.options import (
    JsonOption,
    OverwriteOption,
    ScenarioOption,
    SetOption,
    chosen_scenario,
)
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.cli.train import DEFAULT_FOLDER
from sdaeto_agents.evaluation.evaluate import Lineup, labelled, score_lineup
from sdaeto_agents.evaluation.report import ComparisonReport, check_folder
from sdaeto_agents.evaluation.seeds import VALIDATION_SEEDS, checked_seeds
from sdaeto_agents.evaluation.values import split_list
from sdaeto_agents.learned.folder import DESCRIPTION, PROGRESS, read_description
from sdaeto_env.episode.inspection import warn_once
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.functions import load_function


def compare(
    policies: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Names, agent folders or file.py:name. A pattern such as 'runs/ppo-*' groups "
            f"training seeds. Default: {', '.join(SCOREBOARD)}, and {DEFAULT_FOLDER} if it exists.",
        ),
    ] = None,
    scenario: ScenarioOption = "paper",
    assignments: SetOption = None,
    seeds: Annotated[
        str, typer.Option(metavar="FIRST:END", help="Keep 10000:10100 for published results.")
    ] = f"{VALIDATION_SEEDS.start}:{VALIDATION_SEEDS.stop}",
    baseline: Annotated[
        str | None, typer.Option(metavar="POLICY", help="For differences. Default: the first.")
    ] = None,
    wrapper: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="A function from env to env, for all policies. POLICY=FILE.py:NAME gives it to "
            "one policy or pattern. Repeatable.",
        ),
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add each policy's gap to an upper bound on the score.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write CSV, tables and plots here.")
    ] = None,
    as_json: JsonOption = False,
    trust_pickle: Annotated[
        bool, typer.Option("--trust-pickle", help="Load SB3 zips, which can run any code.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Score policies on the same seeds.

    Example: sdaeto compare --policies sd-aeto,greedy --set num_ues=60 --out results/sixty
    """
    chosen, episodes = chosen_scenario(scenario, assignments), checked_seeds(seeds)
    names = _defaults(chosen, bool(wrapper)) if policies is None else split_list(policies)
    groups = {name: _matches(name) for name in map(str.strip, names) if name}
    found = labelled([one for group in groups.values() for one in group], trust_pickle=trust_pickle)
    found = _with_wrappers(found, groups, wrapper or [])
    baseline = baseline or next(iter(found))
    if baseline not in found:
        raise InputError(f"--baseline must be among the policies. {suggestion(baseline, found)}")
    if out is not None:
        check_folder(out, overwrite=overwrite)
    with warnings.catch_warnings(action="ignore"):
        warn_once(chosen)  # marks them as shown, which the report will do
    with progress_bar((len(found) + bound) * len(episodes)) as advance:
        results = score_lineup(found, chosen, episodes, bound, advance)
    report = ComparisonReport(results, baseline, groups)
    if out is not None:
        runs = {
            name: group
            for name, group in groups.items()
            if all(Path(one, PROGRESS).is_file() for one in group)
        }
        report.save(out, runs, overwrite=overwrite)
        say(f"Wrote the results, tables and plots to {out}")
    for sentence in report.warnings if as_json else []:  # the text has them at its end
        say(f"Warning: {sentence}")
    print(json.dumps(report.document()) if as_json else report.text().rstrip())


def _with_wrappers(lineup: Lineup, groups: dict[str, list[str]], options: list[str]) -> Lineup:
    named: dict[str, str] = {}  # by label, and under "" for all the rest
    for option in options:
        target, _, name = option.rpartition("=")
        # "file.py:Mine" is labelled "Mine".
        members = [
            one if one in lineup else one.rpartition(":")[2] for one in groups.get(target, [])
        ]
        if target and target not in lineup and not (members and set(members) <= lineup.keys()):
            hint = suggestion(target, lineup)
            raise InputError(f"--wrapper names {target!r}, which is not among the policies. {hint}")
        for label in members or [target]:
            if named.setdefault(label, name) != name:
                raise InputError(
                    f"{label or 'Every policy'} gets two wrappers. Apply both in one function."
                )
    wrappers = {label: load_function(name) for label, name in named.items()}
    return {
        label: (policy, wrappers.get(label, wrappers.get("")))
        for label, (policy, _) in lineup.items()
    }


def _defaults(scenario: Scenario, wrapped: bool) -> list[str]:
    trained = (DEFAULT_FOLDER / DESCRIPTION).is_file()
    agent = read_description(DEFAULT_FOLDER) if trained else {}
    if agent.get("control") in ("joint", scenario.control) and (
        wrapped or not agent.get("needs_wrapper")
    ):
        return [*SCOREBOARD, str(DEFAULT_FOLDER)]
    return list(SCOREBOARD)


def _matches(name: str) -> list[str]:
    if Path(name).exists():
        return [name]
    return sorted(glob.glob(name)) or [name]  # noqa: PTH207 (Path.glob takes no absolute pattern)
