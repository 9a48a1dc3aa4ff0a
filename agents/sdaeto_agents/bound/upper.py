"""An upper bound on an episode's score.

Tasks, their release times and the peers that could take them depend on the seed alone. Given those,
a linear programme minimises lost tasks, energy and latency, weighted as in the score. Any real
episode gives a solution of it that costs no more than the episode did, because each rule that it
leaves out can only forbid a choice or add a cost. It leaves out:

- whole copies, and the dispatch order, so one bound serves every queue order and backfilling;
- the queue limit, queues at peers, and work left over from earlier slots;
- backhaul delay, the time for which a pull blocks its server, and moves between servers;
- limited reach, and the time and energy of waking;
- SD-AETO's part under one-phase control;
- pulls between blocks of epochs.

The figure comes from dual prices, so it holds even where the solver is inexact. There is no time
limit, so it is repeatable.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sdaeto_agents.bound.demand import Demand, Prices, hindsight
from sdaeto_agents.bound.relaxation import Relaxation
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import RATIOS, ScenarioLike, WorldSpec, whole_number

MAX_EPOCH_SIZE = 100_000
MAX_EPISODE_SIZE = 5_000_000
_BLOCK_EPOCHS, _BLOCK_STEPS = 10, 10_000  # the solver's time grows faster than a programme does
_ROUNDING = 1e-9  # keeps a policy that attains the bound from passing it in the last digit
_NOT_RELAXED = {
    "device_target": "no subtask runs on its sender",
    "caching": "a server runs only what it stores",
    "gcycles_per_mb": "a microservice's work is the same in every task",
    "task_model": "a microservice's work is the same in every task",
    "overlapping_tasks": "a UE's tasks run in turn",
    "drop_late": "every task is run to its end",
}


def score_bound(scenario: ScenarioLike = "paper", seed: int = 0, **overrides: Any) -> float:
    """A score that no policy exceeds in the episode of `seed`, even one that knows the future.

    It holds under any queue order and any control mode. Further keywords override the
    scenario's fields.
    """
    scenario = load_scenario(scenario, **overrides)
    check_size(scenario)
    for sentence in bound_warnings(scenario):
        warnings.warn(sentence, stacklevel=2)
    world, prices, demands = hindsight(scenario, whole_number("seed", seed, 0))
    cost = sum(Relaxation(world, prices, block).least_cost() for block in _blocks(demands))
    tasks = int(world.summary["task_count"][0])
    bound = (tasks - cost) / max(tasks, 1)
    return bound + _ROUNDING * max(abs(bound), 1.0)


def with_gaps(results: pd.DataFrame, bounds: dict[int, float]) -> pd.DataFrame:
    """Results of one scenario with each seed's bound, and how far each score is below it."""
    ceiling = results["seed"].map(bounds)
    return results.assign(score_bound=ceiling, gap_to_bound=ceiling - results["score"])


def bound_warnings(scenario: Scenario) -> list[str]:
    """The costs in `score_weights` that the relaxation leaves out."""
    return [
        f"The bound leaves out the weight of {metric}. It still holds, but is looser."
        for metric, weight in (scenario.score_weights or {}).items()
        if weight and RATIOS[metric][0] not in Prices._fields
    ]


def check_size(scenario: Scenario) -> None:
    """Refuse, whatever the seed, a scenario whose programme would take too long or not hold."""
    for name, reason in _NOT_RELAXED.items():
        if getattr(scenario, name) != Scenario.model_fields[name].default:
            raise InputError(
                f"The bound does not hold with this {name}, as it assumes that {reason}. Go "
                "without the bound. On a tiny scenario, optimal_score gives the exact optimum."
            )
    for metric, weight in (scenario.score_weights or {}).items():
        if weight > 0:
            raise InputError(
                f"The bound does not hold where the score rewards {metric}, as it only leaves out "
                "costs. Use negative score_weights, or go without the bound."
            )
    spec = WorldSpec(scenario, recording=False)
    tasks = scenario.num_ues * scenario.slots_per_epoch
    subtasks, links = tasks * spec.longest_chain, scenario.num_services * spec.longest_chain
    size = subtasks + min(subtasks, links, spec.num_microservices) * scenario.num_servers
    if size > MAX_EPOCH_SIZE:
        raise InputError(
            f"This scenario is too large for the bound: an epoch's subtasks and placements number "
            f"up to {size:,}, above the limit of {MAX_EPOCH_SIZE:,}. Use fewer UEs, slots per "
            "epoch or servers, or go without the bound."
        )
    if (size + links) * scenario.num_epochs > MAX_EPISODE_SIZE:
        raise InputError(
            f"This scenario is too long for the bound: its subtasks, placements and offers number "
            f"up to {(size + links) * scenario.num_epochs:,}, above the limit of "
            f"{MAX_EPISODE_SIZE:,}. Lower num_epochs, or go without the bound."
        )


def _blocks(demands: list[Demand]) -> Iterator[list[Demand]]:
    """Runs of epochs to solve apart, which only drops the cost of the pulls between them."""
    block: list[Demand] = []
    for demand in demands:
        if len(block) == _BLOCK_EPOCHS or sum(len(one.kind) for one in block) > _BLOCK_STEPS:
            yield block
            block = []
        block.append(demand)
    yield block
