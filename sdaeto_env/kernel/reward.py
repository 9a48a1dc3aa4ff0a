"""The score, and the rewards that add up to max(tasks, 1) times it."""

import numpy as np

from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.types import State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.score import RATIOS
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.types import World

# A step's rewards are their sum and then these terms. The last is there only with `score_weights`.
_TERMS = ("reward_offloading", "reward_energy", "reward_latency", "reward_weighted")
_SUM, _OFFLOADING, _ENERGY, _LATENCY, _WEIGHTED = range(5)


def reward_terms(scenario: Scenario) -> tuple[str, ...]:
    """The keys of a step's `info`."""
    return _TERMS if scenario.score_weights else _TERMS[:-1]


def score(scenario: Scenario, metrics: dict[str, float]) -> float:
    """An episode's score, from its other metrics."""
    costs = scenario.energy_weight * metrics["eur"] + scenario.latency_weight * metrics["latency_s"]
    weighted = [weight * metrics[name] for name, weight in (scenario.score_weights or {}).items()]
    return metrics["offloading_rate"] - costs + sum(weighted)


def score_per_w(scenario: Scenario, full_power_w: float) -> float:
    """The score that is lost for each watt that the servers draw on average."""
    return scenario.energy_weight * eur(1.0, full_power_w, 1.0)


def set_prices(scenario: Scenario, world: World, prices: Array) -> None:
    """Work out the reward that `score_weights` give for one unit of each total."""
    scored = world.services[: scenario.num_epochs]
    tasks = world.tasks[: world.first_task[scenario.num_epochs]]
    counts = {
        "tasks": len(tasks),
        "subtasks": int((scored["task_count"].astype(np.int64) * scored["length"]).sum()),
        "windows": len(np.unique(tasks["window_end"])),
        "epochs": scenario.num_epochs,
        "episodes": 1,
    }
    prices.view(np.float64).fill(0.0)
    for metric, weight in (scenario.score_weights or {}).items():
        total, divisor = RATIOS[metric]
        prices[total] = weight * max(len(tasks), 1) / counts[divisor] if counts[divisor] else 0.0


@inlined
def credit_complete_service(rules: Record, totals: Record, service: Record) -> None:
    """Under early credit, the copy that completes a service earns all its tasks of the epoch."""
    if rules.early_credit:
        totals.owed_tasks += service.task_count


@inlined
def credit_task(rules: Record, totals: Record, complete: bool, offloaded: bool) -> None:
    """Settle a task, at its first subtask in the cloud or else at its end."""
    if offloaded:
        totals.owed_tasks += 1
    if rules.early_credit and complete:  # it was paid in advance
        totals.owed_tasks -= 1


@inlined
def charge_energy(totals: Record, server_j: float) -> None:
    """Count energy that a server spends."""
    totals.server_j += server_j
    totals.owed_j += server_j


@inlined
def pay(world: World, state: State) -> None:
    """Turn what is owed into reward."""
    rules, summary, totals = world.rules[0], world.summary[0], state.totals[0]
    rewards = state.rewards
    spent = eur(totals.owed_j, summary.full_power_w * rules.epoch_s, rules.num_epochs)
    energy = -rules.energy_weight * max(summary.task_count, 1) * spent
    latency = -rules.latency_weight * totals.owed_s
    rewards[_OFFLOADING], rewards[_ENERGY], rewards[_LATENCY] = totals.owed_tasks, energy, latency
    rewards[_SUM] = totals.owed_tasks + energy + latency
    totals.owed_tasks = totals.owed_j = totals.owed_s = 0.0
    if rules.weighted:
        earned = _dot(state.totals.view(np.float64), state.prices.view(np.float64))
        rewards[_WEIGHTED], totals.paid_weighted = earned - totals.paid_weighted, earned
        rewards[_SUM] += rewards[_WEIGHTED]


@inlined
def _dot(totals: Array, prices: Array) -> float:
    product = 0.0
    for index in range(len(prices)):
        product += totals[index] * prices[index]
    return product
