"""The score, and the rewards that add up to max(tasks, 1) times it."""

import numpy as np

from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.types import FIXED, SCORED, State, ratio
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
    rules, totals, rewards = world.rules[0], state.totals[SCORED], state.rewards
    energy, latency = _energy_reward(world, totals.owed_j), -rules.latency_weight * totals.owed_s
    rewards[_OFFLOADING], rewards[_ENERGY], rewards[_LATENCY] = totals.owed_tasks, energy, latency
    rewards[_SUM] = totals.owed_tasks + energy + latency
    totals.owed_tasks = totals.owed_j = totals.owed_s = 0.0
    if rules.weighted:
        earned = _weighted_reward(state, SCORED)
        rewards[_WEIGHTED], totals.paid_weighted = earned - totals.paid_weighted, earned
        rewards[_SUM] += rewards[_WEIGHTED]
    if rules.spreads_fixed:
        _pay_share(world, state)


@inlined
def _pay_share(world: World, state: State) -> None:
    """Give a task that has ended its even part of the reward that no action changes."""
    rules, cursor, spread = world.rules[0], state.cursor[0], state.spread[0]
    begun, ended = min(cursor.epoch + 1, rules.num_epochs), state.totals[SCORED].tasks
    # Without caching all epochs cost the same, so the cost of the whole episode is known.
    known = begun if rules.caching else rules.num_epochs
    share = ratio(ended - spread.tasks, world.first_task[known] - spread.tasks)
    share = 1.0 if cursor.over else share
    energy = _energy_reward(world, state.totals[FIXED].server_j) * known / begun
    energy = share * (energy - spread.energy)
    weighted = 0.0
    if rules.weighted:
        weighted = share * (_weighted_reward(state, FIXED) * known / begun - spread.weighted)
        state.rewards[_WEIGHTED] += weighted
    spread.energy += energy
    spread.weighted += weighted
    spread.tasks, spread.last_share = ended, energy + weighted
    state.rewards[_ENERGY] += energy
    state.rewards[_SUM] += spread.last_share


@inlined
def _energy_reward(world: World, server_j: float) -> float:
    rules, summary = world.rules[0], world.summary[0]
    spent = eur(server_j, summary.full_power_w * rules.epoch_s, rules.num_epochs)
    return -rules.energy_weight * max(summary.task_count, 1) * spent


@inlined
def _weighted_reward(state: State, which: int) -> float:
    """What `score_weights` give for one set of totals."""
    totals, prices = state.totals[which:].view(np.float64), state.prices.view(np.float64)
    reward = 0.0
    for index in range(len(prices)):
        reward += totals[index] * prices[index]
    return reward
