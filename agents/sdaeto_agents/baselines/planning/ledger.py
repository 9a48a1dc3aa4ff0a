"""A plan that keeps its own accounts, so that a change of one copy is rated at once.

Hits and the cost of storage are exact for the forecast. Queues are a rough formula.
"""

from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.planning.problem import EpochProblem
from sdaeto_agents.baselines.planning.simulation import SERVER_WORK, cloud_cost, copy_cost
from sdaeto_env.internal import ROUNDING_MB, Array, busy_j, compiled_lean, inlined, record

# Rates are per task. A microservice's subtasks are split evenly over the copies in reach.
_SERVER = record(
    count=np.int64,
    room_mb=float,
    blocked_s=float,  # by its backlog, waking and pulls
    subtasks=float,
    sole_subtasks=float,  # for which it has the only copy in reach
    gcycles=float,
)


class Ledger(NamedTuple):
    """A plan and what follows from it."""

    stored: Array  # [microservice, server]
    allowed: Array  # [server]: those that may be awake
    servers: Array
    contents: Array  # [server, :count]
    reached: Array  # [microservice, site]: the copies in reach
    missing: Array  # [service, site]: the links without one
    subtasks: Array  # [microservice, site]
    worth: Array  # [microservice, site]: the demand for the complete services that use it
    first_dependent: Array  # [microservice + 1]
    dependents: Array  # the services that use each microservice
    value: Array  # [1]: the score, but for queues and for being awake


def open_ledger(problem: EpochProblem, stored: Array, allowed: Array) -> Ledger:
    """The accounts of what `stored` has on the `allowed` servers."""
    (num_microservices, count), lengths = stored.shape, np.diff(problem.chain_start)
    service = np.repeat(np.arange(len(lengths)), lengths)
    subtasks = np.zeros((num_microservices, problem.in_reach.shape[1]))
    np.add.at(subtasks, problem.chain, problem.site_demand[service])
    servers = np.zeros(count, _SERVER)
    servers["room_mb"] = problem.servers["capacity_mb"] + ROUNDING_MB
    servers["blocked_s"] = problem.backlog_s + np.where(problem.slept, problem.wake_s, 0.0)
    ledger = Ledger(
        stored=np.zeros_like(stored),
        allowed=allowed,
        servers=servers,
        contents=np.empty((count, num_microservices), np.int32),
        reached=np.zeros(subtasks.shape, np.int32),
        missing=np.repeat(lengths[:, np.newaxis], subtasks.shape[1], axis=1),
        subtasks=subtasks,
        worth=np.zeros_like(subtasks),
        first_dependent=np.r_[0, np.bincount(problem.chain, minlength=num_microservices).cumsum()],
        dependents=service[np.argsort(problem.chain, kind="stable")],
        value=np.zeros(1),
    )
    _enter(problem, ledger, stored)
    return ledger


@compiled_lean
def _enter(problem: EpochProblem, ledger: Ledger, stored: Array) -> None:
    for microservice in range(len(stored)):
        for server in range(len(ledger.servers)):
            if stored[microservice, server] and ledger.allowed[server]:
                toggle(problem, ledger, microservice, server)


@inlined
def toggle(problem: EpochProblem, ledger: Ledger, microservice: int, server: int) -> None:
    """Add the copy, or remove it if it is there."""
    own, contents = ledger.servers[server], ledger.contents[server]
    step = -1 if ledger.stored[microservice, server] else 1
    if step > 0:
        contents[own.count] = microservice
    else:
        place = 0
        while contents[place] != microservice:
            place += 1
        contents[place] = contents[own.count - 1]
    own.count += step
    own.room_mb -= step * problem.size_mb[microservice]
    own.blocked_s += (
        0.0 if problem.held[microservice, server] else step * problem.pull_s[microservice]
    )
    ledger.value[0] -= step * copy_cost(problem, microservice, server)
    for site in range(ledger.reached.shape[1]):
        if problem.in_reach[server, site]:
            _book_work(problem, ledger, microservice, site, -1.0)
    ledger.stored[microservice, server] = step > 0
    for site in range(ledger.reached.shape[1]):
        if problem.in_reach[server, site]:
            before = ledger.reached[microservice, site]
            ledger.reached[microservice, site] += step
            if before == 0 or ledger.reached[microservice, site] == 0:
                _supply(problem, ledger, microservice, site, step)
            _book_work(problem, ledger, microservice, site, 1.0)


@inlined
def _book_work(
    problem: EpochProblem, ledger: Ledger, microservice: int, site: int, sign: float
) -> None:
    copies = ledger.reached[microservice, site]
    if copies == 0:
        return
    for server in range(len(ledger.servers)):
        if ledger.stored[microservice, server] and problem.in_reach[server, site]:
            own = ledger.servers[server]
            subtasks = sign * ledger.subtasks[microservice, site] / copies
            own.subtasks += subtasks
            if copies == 1:
                own.sole_subtasks += subtasks
            own.gcycles += subtasks * problem.gcycles[microservice]


@inlined
def _supply(problem: EpochProblem, ledger: Ledger, microservice: int, site: int, step: int) -> None:
    """A site gains its first copy of a microservice (step 1), or loses its last (step -1)."""
    ledger.value[0] += (
        step * problem.load * cloud_cost(problem) * ledger.subtasks[microservice, site]
    )
    for index in range(
        ledger.first_dependent[microservice], ledger.first_dependent[microservice + 1]
    ):
        service = ledger.dependents[index]
        was_complete = ledger.missing[service, site] == 0
        ledger.missing[service, site] -= step
        if was_complete or ledger.missing[service, site] == 0:
            demand = step * problem.site_demand[service, site]
            ledger.value[0] += problem.load * demand
            for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
                ledger.worth[problem.chain[link], site] += demand


@inlined
def rating(problem: EpochProblem, ledger: Ledger) -> float:
    """The plan's score, but for the cost of being awake, which the allowed servers have anyway."""
    total, slots = ledger.value[0], problem.horizon_s / problem.slot_s
    for server in range(len(ledger.servers)):
        own, host = ledger.servers[server], problem.servers[server]
        work_s = SERVER_WORK * own.gcycles / host.speed_ghz
        window_s = work_s * problem.tasks_per_slot
        waited_s = min(own.blocked_s, problem.queue_limit_s)
        delay_s = work_s + 0.5 * own.subtasks * window_s
        delay_s += own.sole_subtasks * waited_s * (1 + waited_s / problem.slot_s) / 2 / slots
        full_s = max(own.blocked_s + window_s - problem.queue_limit_s, 0.0)
        refused = own.sole_subtasks * full_s / problem.horizon_s
        total -= problem.load * (problem.score_per_s * delay_s + refused)
        total -= problem.score_per_w * busy_j(host, window_s) / problem.slot_s
    return total
