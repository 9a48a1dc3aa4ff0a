"""Running policies on the same seeds."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.bound.upper import check_size, score_bound, with_gaps
from sdaeto_agents.evaluation.lookup import listed
from sdaeto_agents.evaluation.parameters import find_entry
from sdaeto_agents.evaluation.points import GridPoint, joined, scenario_name, varied_points
from sdaeto_agents.evaluation.scoring import Scoring
from sdaeto_agents.evaluation.suite import FLOOR, REFERENCE, suite_warnings
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_agents.support.seeds import VALIDATION_SEEDS, checked_seeds
from sdaeto_env import SUITE, InputError, Scenario, load_scenario
from sdaeto_env.internal import (
    ScenarioLike,
    scenario_warnings,
    score_warnings,
    stored_fields,
    warn_once,
)

Lineup = dict[str, tuple[Policy, EnvWrapper | None]]
Progress = Callable[[str], object]

_IF_USED = ("wrapper", "env_version", "dispatch")  # columns that only some lineups need


def evaluate(
    policies: Any,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] | str = VALIDATION_SEEDS,
    *,
    bound: bool = False,
    progress: Progress | None = None,
    wrapper: EnvWrapper | None = None,
    network: Any = None,
    version: int = 0,
    vary: Mapping[str, Iterable[Any]] | None = None,
    **overrides: Any,
) -> pd.DataFrame:
    """Score policies: one row per policy and seed.

    `policies` is a list of whatever `make_policy` takes, or a dict that labels them. Further
    keywords override the scenario's fields. `progress` is told the policy after each episode.
    After the metrics come `reads` (observation or view), `interface` (stepwise, planning or
    multi-agent), `queue_order` and `num_servers`; then `wrapper`, `env_version` and `dispatch`
    if any policy has one.
    `bound=True` adds `score_bound` and `gap_to_bound`, and tells `progress` "bound" for each seed.

    `wrapper` is a function from env to env, and `{"label": (policy, wrapper)}` gives a policy its
    own. For a policy of the multi-agent or ues env, it may also wrap the PettingZoo Parallel env,
    as SuperSuit's do. Scores come from the env under it. What casts doubt on a score is raised as
    a warning, and kept in `attrs["warnings"]`.

    `network` is the class of your own network, or a list of them, for the agents that need one.

    Agents and models get the env version that they read. Other policies get `version`, unless
    they have an attribute `env_version`.

    `vary={"num_ues": [20, 40]}` scores them at each value, for `curve_table` and `plot_curves`.
    The rows then start with `report`, `scenario` and the varied fields. Several lists multiply.
    """
    name = scenario_name(scenario)
    scenario, seeds = load_scenario(scenario, **overrides), checked_seeds(seeds)
    lineup = labelled(policies, wrapper, network=network)
    if vary is not None:
        points = varied_points(name, scenario, vary, overrides)
        return _warning_of(joined(score_points(lineup, points, seeds, bound, progress, version)))
    warn_once(scenario)  # before the wait
    results = score_lineup(lineup, scenario, seeds, bound, progress, version)
    for sentence in results.attrs["warnings"][len(scenario_warnings(scenario)) :]:
        warnings.warn(sentence, stacklevel=2)
    return results


def evaluate_suite(
    policies: Any,
    seeds: Iterable[int] | str = VALIDATION_SEEDS,
    *,
    progress: Progress | None = None,
    wrapper: EnvWrapper | None = None,
    network: Any = None,
    version: int = 0,
    **overrides: Any,
) -> pd.DataFrame:
    """`evaluate` on each preset of `SUITE`, for `suite_scoreboard`. `scenario` names the preset.

    `greedy` and `cloud`, which set the scale of the suite score, are added if they are missing.
    """
    seeds, lineup = (
        checked_seeds(seeds),
        with_references(labelled(policies, wrapper, network=network)),
    )
    results = joined(score_points(lineup, suite_points(overrides), seeds, False, progress, version))
    results.attrs["warnings"] += suite_warnings(overrides)
    return _warning_of(results)


def suite_points(overrides: Mapping[str, Any]) -> list[GridPoint]:
    """The suite's presets, each with the same fields changed."""
    if taken := overrides.keys() & {"scenario", "vary", "bound"}:
        raise InputError(f"The suite takes no {min(taken)}. For that, call evaluate on a preset.")
    return [GridPoint(name, load_scenario(name, **overrides), {}) for name in SUITE]


def with_references(lineup: Lineup) -> Lineup:
    """The lineup with the suite's two reference policies, as they are built in and unwrapped."""
    references = labelled([REFERENCE, FLOOR])
    for name in references.keys() & lineup.keys():
        given = getattr(lineup[name][0], "baseline", None)
        if type(given) is not BASELINES[name] or vars(given):
            raise InputError(
                f"The suite needs the label {name} for its own. Label yours otherwise."
            )
    return lineup | references


def score_points(
    lineup: Lineup,
    points: list[GridPoint],
    seeds: list[int],
    bound: bool,
    progress: Progress | None,
    version: int = 0,
) -> dict[GridPoint, pd.DataFrame]:
    """`score_lineup` on each scenario, after a check that every policy fits all of them."""
    for point in points:
        with _naming(point.label):
            _scorings(lineup, point.scenario, bound, version)
    return {at: score_lineup(lineup, at.scenario, seeds, bound, progress, version) for at in points}


def _scorings(lineup: Lineup, scenario: Scenario, bound: bool, version: int) -> dict[str, Scoring]:
    """Each policy in its env. Whatever does not fit is refused here, before any wait."""
    scorings = {}
    for label, (policy, wrapper) in lineup.items():
        with _naming(label):
            scorings[label] = Scoring(policy, scenario, wrapper, version)
    if bound:
        check_size(scenario)
    return scorings


def _warning_of(results: pd.DataFrame) -> pd.DataFrame:
    for sentence in results.attrs["warnings"]:
        warnings.warn(sentence, stacklevel=3)
    return results


def score_lineup(
    lineup: Lineup,
    scenario: Scenario,
    seeds: list[int],
    bound: bool,
    progress: Progress | None,
    version: int = 0,
) -> pd.DataFrame:
    """`evaluate` for a caller that shows the warnings itself."""
    tell = progress or (lambda label: None)
    scorings = _scorings(lineup, scenario, bound, version)
    unused = [name for name in _IF_USED if not any(one.columns[name] for one in scorings.values())]
    rows = []
    for label, scoring in scorings.items():
        played = {name: value for name, value in scoring.columns.items() if name not in unused}
        with _naming(label):
            for seed, metrics in zip(seeds, scoring.play(seeds), strict=True):
                rows.append({"policy": label, "seed": seed} | metrics | played)
                tell(label)
    results = pd.DataFrame(rows)
    if bound:
        bounds = {}
        for seed in seeds:
            bounds[seed] = score_bound(scenario, seed)
            tell("bound")
        results = with_gaps(results, bounds)
    results.attrs["scenario"] = stored_fields(scenario)
    results.attrs["warnings"] = scenario_warnings(scenario) + [
        f"{label}: {sentence}" for label, one in scorings.items() for sentence in one.warnings
    ]
    results.attrs["warnings"] += score_warnings(scenario, rows)
    return results


def labelled(
    policies: Any,
    wrapper: EnvWrapper | None = None,
    *,
    network: Any = None,
    trust_pickle: bool = False,
) -> Lineup:
    """Look up all policies at once, so that a bad name costs no waiting, and tell them apart."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str | os.PathLike):
        pairs = [("", policy) for policy in policies]
    else:
        pairs = [("", policies)]
    entries = []
    spellings: dict[str, set[str]] = {}  # by a policy's name, the texts that gave it
    for given, entry in pairs:
        is_pair = isinstance(entry, tuple) and len(entry) == 2
        source, own_wrapper = entry if is_pair else (entry, wrapper)
        policy = find_entry(source, trust_pickle=trust_pickle).with_networks(listed(network))
        entries.append((given, source, policy, own_wrapper))
        if isinstance(source, str):
            spellings.setdefault(policy.name, set()).add(source)
    found: Lineup = {}
    for given, source, policy, own_wrapper in entries:
        # Only their files tell a.py:policy and b.py:policy apart.
        is_ambiguous = isinstance(source, str) and len(spellings[policy.name]) > 1
        name = given or (source if is_ambiguous else policy.name)
        label, number = name, 1
        while label in found:
            number += 1
            label = f"{name} ({number})"
        found[label] = policy, own_wrapper
    if not found:
        raise InputError("Give at least one policy, such as 'sd-aeto'.")
    return found


@contextmanager
def _naming(label: str) -> Iterator[None]:
    """Say in an error which policy met it."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(label):
            error.args = (f"{label}: {error}",)
        raise
