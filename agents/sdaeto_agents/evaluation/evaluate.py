"""Running policies on the same seeds."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.bound.upper import check_size, score_bound, with_gaps
from sdaeto_agents.evaluation.seeds import VALIDATION_SEEDS, checked_seeds
from sdaeto_agents.lookup import find_policy, make_policy
from sdaeto_agents.policies import Policy, ViewPolicy
from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.envs.vector import EdgeVectorEnv
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.stored import stored_fields
from sdaeto_env.support.errors import InputError

BATCH_SIZE = 128
BATCH_CELLS = 20_000_000  # keeps a batch of large scenarios near a gigabyte

Metrics = dict[str, float]


def evaluate(
    policies: Any,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] | str = VALIDATION_SEEDS,
    *,
    bound: bool = False,
    progress: Callable[[str], object] | None = None,
    **overrides: Any,
) -> pd.DataFrame:
    """Score policies: one row per policy and seed.

    `policies` is a list of whatever `make_policy` takes, or a dict that labels them. Further
    keywords override the scenario's fields. `progress` is told the policy after each episode.
    After the metrics come `reads` (observation or view), `queue_order` and `num_servers`.
    `bound=True` adds `score_bound` and `gap_to_bound`, and tells `progress` "bound" for each seed.
    """
    scenario, seeds = load_scenario(scenario, **overrides), checked_seeds(seeds)
    entrants = labelled(policies)
    probe = EdgeEnv(scenario).view
    for policy in entrants.values():
        policy._bound_to([probe])  # a misfit is refused before any wait
    if bound:
        check_size(scenario)
    rows = []
    for label, policy in entrants.items():
        own = scenario.replace(queue_order=policy.queue_order or scenario.queue_order)
        play = _play_together if policy._batches else _play_in_turn
        setting = {"reads": policy.reads, "queue_order": own.queue_order}
        for seed, metrics in zip(seeds, play(policy, own, seeds), strict=True):
            row = {"policy": label, "seed": seed} | metrics | setting
            rows.append(row | {"num_servers": own.num_servers})
            if progress is not None:
                progress(label)
    results = pd.DataFrame(rows)
    if bound:
        bounds = {}
        for seed in seeds:
            bounds[seed] = score_bound(scenario, seed)
            if progress is not None:
                progress("bound")
        results = with_gaps(results, bounds)
    results.attrs["scenario"] = stored_fields(scenario)
    results.attrs["warnings"] = [
        f"{label}: It takes no account of {part}."
        for label, policy in entrants.items()
        if isinstance(policy, ViewPolicy)
        for part in policy._template.cannot_follow(scenario)
    ]
    for sentence in results.attrs["warnings"]:
        warnings.warn(sentence, stacklevel=2)
    return results


def labelled(policies: Any, *, trust_pickle: bool = False) -> dict[str, Policy]:
    """Look up all policies at once, so that a bad name costs no waiting, and tell them apart."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str | os.PathLike):
        pairs = [("", policy) for policy in policies]
    else:
        pairs = [("", policies)]
    found: dict[str, Policy] = {}
    for given, source in pairs:
        policy = find_policy(source, trust_pickle=trust_pickle)
        label, number = given or policy.name, 1
        while label in found:
            number += 1
            label = f"{given or policy.name} ({number})"
        found[label] = policy
    if not found:
        raise InputError("Give at least one policy, such as 'sd-aeto'.")
    return found


def _play_in_turn(policy: Policy, scenario: Scenario, seeds: list[int]) -> Iterator[Metrics]:
    env = EdgeEnv(scenario)
    act, step = make_policy(policy, env)._act, env.step
    for seed in seeds:
        observation, info = env.reset(seed=seed)
        over = False
        while not over:
            observation, _, _, over, info = step(act(observation))
        yield info["metrics"]


def _play_together(policy: Policy, scenario: Scenario, seeds: list[int]) -> Iterator[Metrics]:
    per_epoch = scenario.num_services + scenario.num_ues * scenario.slots_per_epoch
    size = min(max(BATCH_CELLS // (per_epoch * (scenario.num_epochs + 1)), 1), BATCH_SIZE)
    for first in range(0, len(seeds), size):
        batch = seeds[first : first + size]
        envs = EdgeVectorEnv(len(batch), scenario)
        bound = make_policy(policy, envs)
        observations, _ = envs.reset(seed=batch)
        state, starts = None, np.ones(len(batch), bool)
        finished: dict[int, Metrics] = {}
        while len(finished) < len(batch):
            actions, state = bound.predict(observations, state, starts)
            observations, _, _, starts, infos = envs.step(actions)
            for env in starts.nonzero()[0].tolist():
                finished.setdefault(env, metrics_of(infos, env))
        yield from (finished[env] for env in range(len(batch)))


def metrics_of(infos: dict[str, Any], env: int) -> Metrics:
    """One env's metrics from a vector env's infos."""
    table = infos["metrics"]
    return {name: values.item(env) for name, values in table.items() if name[0] != "_"}
