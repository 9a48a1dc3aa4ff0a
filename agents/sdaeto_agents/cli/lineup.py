"""The policies that `--policies` and `--wrapper` name."""

import glob
from pathlib import Path
from typing import NamedTuple

from sdaeto_agents.baselines.registry import DEVICES_SCOREBOARD, SCOREBOARD
from sdaeto_agents.cli.train import DEFAULT_FOLDER
from sdaeto_agents.evaluation.evaluate import Lineup, labelled
from sdaeto_agents.networks.folder import DESCRIPTION, PROGRESS, read_description
from sdaeto_agents.support.values import split_list
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import load_function, suggestion


class ChosenPolicies(NamedTuple):
    """`groups` has what each name or pattern matched."""

    lineup: Lineup
    groups: dict[str, list[str]]

    @property
    def runs(self) -> dict[str, list[str]]:
        """The groups that have learning curves."""
        return {
            name: group
            for name, group in self.groups.items()
            if all(Path(one, PROGRESS).is_file() for one in group)
        }


def chosen_policies(
    policies: str | None,
    wrappers: list[str] | None,
    networks: list[str] | None,
    scenario: Scenario,
    *,
    trust_pickle: bool,
) -> ChosenPolicies:
    """The named policies, or else those of the default scoreboard."""
    names = (
        _defaults(scenario, bool(wrappers), bool(networks))
        if policies is None
        else split_list(policies)
    )
    groups = {name: _matches(name) for name in names}
    matched = [one for group in groups.values() for one in group]
    classes = [load_function(name) for name in networks or []]
    found = labelled(matched, network=classes, trust_pickle=trust_pickle)
    return ChosenPolicies(_with_wrappers(found, groups, wrappers or []), groups)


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


def _defaults(scenario: Scenario, wrapped: bool, has_network: bool) -> list[str]:
    trained = (DEFAULT_FOLDER / DESCRIPTION).is_file()
    agent = read_description(DEFAULT_FOLDER) if trained else {}
    names = list(SCOREBOARD if scenario.caching else DEVICES_SCOREBOARD)
    fits = agent.get("control") in ("joint", scenario.control)
    if not scenario.caching:
        fits = agent.get("control") == "offloading"
    lacks_wrapper = agent.get("needs_wrapper") and not wrapped
    lacks_network = agent.get("network") and not has_network
    if fits and not (lacks_wrapper or lacks_network):
        names.append(str(DEFAULT_FOLDER))
    return names


def _matches(name: str) -> list[str]:
    if Path(name).exists():
        return [name]
    return sorted(glob.glob(name)) or [name]  # noqa: PTH207 (Path.glob takes no absolute pattern)
