"""A short climb over which servers to wake, how many replicas to keep and how long to pull."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.greedy.build import Weights, build_plan
from sdaeto_agents.baselines.planning.problem import EpochProblem, SimulatedRequests
from sdaeto_agents.baselines.planning.simulation import simulated_score
from sdaeto_env.internal import Array, busy_j, entry_point, idle_w, order_by_worth, storage_w

# Tuned on seeds below 1000.
PULL_MARKUP = 4.0  # extra cost of an MB that must be pulled, per second of the pull
MOST_ROUNDS = 12


class Choice(NamedTuple):
    """What the climb varies."""

    awake: frozenset[int]
    replicas: int
    pull_s: float


def climb(
    problem: EpochProblem, requests: SimulatedRequests, last: Choice | None
) -> tuple[Choice, Array]:
    """The best choice near the `last` one, and its plan by [microservice, server]."""
    markup = np.where(problem.held.any(axis=1), 1.0, 1 + PULL_MARKUP * problem.pull_s)
    capacity_mb, catalog, weights = problem.servers["capacity_mb"], problem.catalog, Weights()
    cost_mb = problem.size_mb * markup
    order = order_by_worth(
        catalog, problem.popularity, cost_mb, capacity_mb.sum(), capacity_mb.max()
    )
    build = entry_point(build_plan, problem, weights, order, np.zeros(0, bool), 0, 0.0)
    simulate = entry_point(simulated_score, problem, problem.held, requests)
    plans: dict[Choice, Array] = {}
    scores: dict[Choice, float] = {}

    def plan_of(choice: Choice) -> Array:
        awake = np.zeros(len(problem.servers), bool)
        awake[list(choice.awake)] = True
        return build(problem, weights, order, awake, choice.replicas, choice.pull_s)

    def score(choice: Choice) -> float:
        if choice not in scores:
            plans[choice] = plan_of(choice)
            scores[choice] = simulate(problem, plans[choice], requests)
        return scores[choice]

    by_thrift = servers_by_thrift(problem)
    choice = (last or max(_openings(by_thrift), key=score))._replace(pull_s=math.inf)
    for _ in range(MOST_ROUNDS):
        better = max(_neighbours(choice, by_thrift, problem), key=score)
        if better == choice:
            break
        choice = better
    return choice, plans[choice]


def servers_by_thrift(problem: EpochProblem) -> list[int]:
    """Servers by what an MB on them costs in score, were the work spread evenly."""
    servers = problem.servers
    work_s = (
        float(problem.demand @ problem.gcycles) / max(len(servers) / 2, 1) / servers["speed_ghz"]
    )
    busy_w = busy_j(servers, work_s) * problem.tasks_per_slot / problem.slot_s
    cost = problem.score_per_w * (
        idle_w(servers) + storage_w(servers, servers["capacity_mb"]) + busy_w
    )
    cost += problem.score_per_s * work_s * (1 + problem.tasks_per_slot / 8)
    return np.argsort(cost / np.maximum(servers["capacity_mb"], 1e-9), kind="stable").tolist()


def _openings(by_thrift: list[int]) -> Iterator[Choice]:
    for count in sorted({round(len(by_thrift) * share**2) for share in np.linspace(0, 1, 16)}):
        yield Choice(frozenset(by_thrift[:count]), 0, math.inf)


def _neighbours(choice: Choice, by_thrift: list[int], problem: EpochProblem) -> Iterator[Choice]:
    yield choice
    for step in (-4, -1, 1, 4, 8):
        yield choice._replace(replicas=max(choice.replicas + step, 0))
    if problem.pull_s.any():
        for pulls in (0, 1, 2, 3, 5):
            yield choice._replace(pull_s=(pulls + 0.01) * float(problem.pull_s.mean()))
    joining = [server for server in by_thrift if server not in choice.awake][:2]
    leaving = [server for server in by_thrift if server in choice.awake]
    for server in joining:
        for replicas in (0, 6):
            yield Choice(choice.awake | {server}, choice.replicas + replicas, math.inf)
    for server in {*leaving[:1], *leaving[-2:]}:
        yield Choice(choice.awake - {server}, choice.replicas // 2, math.inf)
        for other in joining:
            yield Choice(choice.awake - {server} | {other}, choice.replicas, math.inf)
