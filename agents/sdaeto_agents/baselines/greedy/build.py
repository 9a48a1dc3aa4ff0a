"""One candidate plan, for a given choice of servers, replicas and time for pulls."""

from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.planning.problem import EpochProblem
from sdaeto_env.internal import NONE, ROUNDING_MB, Array, busy_j, compiled, inlined


class Weights(NamedTuple):
    """How a copy's server is chosen. Tuned on seeds below 1000."""

    balance: float = 1.0  # spread the load
    together: float = 1.6  # a discount for sharing a server with the rest of the chain
    pulls: float = 1.0  # spread the pulls
    settled: float = 1.5  # a bonus for replicas that are already there


class Draft(NamedTuple):
    """A plan in the making."""

    stored: Array  # [microservice, server]
    copies: Array
    wanted: Array  # copies of each microservice to aim for
    room_mb: Array  # negative on a server that sleeps
    load_s: Array  # each server's work per task
    pulling_s: Array


@compiled
def build_plan(
    problem: EpochProblem,
    weights: Weights,
    order: Array,
    awake: Array,
    replicas: int,
    pull_s: float,
) -> Array:
    """Place services in `order`, leaving copies where they were, with `pull_s` for each server."""
    num_microservices, servers = problem.held.shape
    draft = Draft(
        np.zeros((num_microservices, servers), np.bool_),
        np.zeros(num_microservices, np.int64),
        np.zeros(num_microservices, np.int64),
        np.empty(servers),
        np.zeros(servers),
        np.zeros(servers),
    )
    for server in range(servers):
        capacity_mb = problem.servers[server].capacity_mb
        draft.room_mb[server] = capacity_mb + ROUNDING_MB if awake[server] else -1.0
    _choose_copies(problem, weights, draft, order, replicas)
    for microservice in range(num_microservices):
        if not draft.wanted[microservice]:
            continue
        for server in range(servers):
            stays = problem.held[microservice, server] and awake[server]
            if stays and draft.copies[microservice] < draft.wanted[microservice]:
                _change(problem, draft, microservice, server, 1)
    added = np.empty((len(problem.chain), 2), np.int64)
    for service in order:
        _place_service(problem, weights, draft, service, pull_s, added)
    return draft.stored


@inlined
def _choose_copies(
    problem: EpochProblem, weights: Weights, draft: Draft, order: Array, replicas: int
) -> None:
    """Share out the storage: replicas of the busiest microservices, then services in order."""
    room_mb, awake = 0.0, 0
    for server_mb in draft.room_mb:
        if server_mb >= 0:
            room_mb += server_mb
            awake += 1
    for _ in range(replicas):
        best, best_work = NONE, 0.0
        for microservice in range(len(draft.wanted)):
            copies = draft.wanted[microservice] + 1
            work = problem.demand[microservice] * problem.gcycles[microservice] / copies
            if work * weights.settled > best_work and copies < awake:
                held = 0
                for server in range(len(draft.room_mb)):
                    held += problem.held[microservice, server]
                work *= weights.settled if held > copies else 1.0
                if work > best_work and problem.size_mb[microservice] <= room_mb / 4:
                    best, best_work = microservice, work
        if best != NONE:
            draft.wanted[best] += 1
            room_mb -= problem.size_mb[best]
    for service in order:  # `copies` marks the first copies for now
        links = range(problem.chain_start[service], problem.chain_start[service + 1])
        missing_mb = 0.0
        for link in links:
            microservice = problem.chain[link]
            missing_mb += 0.0 if draft.copies[microservice] else problem.size_mb[microservice]
        if missing_mb <= room_mb:
            room_mb -= missing_mb
            for link in links:
                draft.copies[problem.chain[link]] = 1
    for microservice in range(len(draft.wanted)):
        draft.wanted[microservice] = (
            draft.wanted[microservice] + 1 if draft.copies[microservice] else 0
        )
        draft.copies[microservice] = 0


@inlined
def _place_service(
    problem: EpochProblem, weights: Weights, draft: Draft, service: int, pull_s: float, added: Array
) -> None:
    """Give each of a service's microservices its copies, or undo them all if one gets none."""
    count = 0
    for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
        microservice = problem.chain[link]
        while draft.copies[microservice] < max(draft.wanted[microservice], 1):
            server = _best_server(problem, weights, draft, service, microservice, pull_s)
            if server == NONE:
                draft.wanted[microservice] = 0
                break
            _change(problem, draft, microservice, server, 1)
            if draft.copies[microservice] == 1:
                added[count, 0], added[count, 1] = microservice, server
                count += 1
        if draft.copies[microservice] == 0:
            for index in range(count):
                if draft.copies[added[index, 0]] == 1:
                    _change(problem, draft, added[index, 0], added[index, 1], -1)
            return


@inlined
def _best_server(
    problem: EpochProblem,
    weights: Weights,
    draft: Draft,
    service: int,
    microservice: int,
    pull_s: float,
) -> int:
    first, end = problem.chain_start[service], problem.chain_start[service + 1]
    demand = problem.demand[microservice] / max(draft.wanted[microservice], 1)
    best, best_cost = NONE, np.inf
    for server in range(len(draft.room_mb)):
        own_pull_s = 0.0 if problem.held[microservice, server] else problem.pull_s[microservice]
        pulled_s = draft.pulling_s[server] + own_pull_s
        fits = problem.size_mb[microservice] <= draft.room_mb[server] and pulled_s <= pull_s
        if not fits or draft.stored[microservice, server]:
            continue
        host = problem.servers[server]
        work_s = demand * problem.gcycles[microservice] / host.speed_ghz
        shared = 0.0
        for link in range(first, end):
            if draft.stored[problem.chain[link], server]:
                shared += 1 / (end - first)
        queue_s = problem.tasks_per_slot * (draft.load_s[server] + work_s)
        delay_s = work_s + weights.balance * demand * queue_s * (1 - weights.together * shared)
        delay_s += weights.pulls * own_pull_s * pulled_s / problem.epoch_s
        power_w = busy_j(host, work_s) * problem.tasks_per_slot / problem.slot_s
        cost = problem.score_per_s * delay_s + problem.score_per_w * power_w
        if cost < best_cost:
            best, best_cost = server, cost
    return best


@inlined
def _change(problem: EpochProblem, draft: Draft, microservice: int, server: int, step: int) -> None:
    """Add a copy (step 1) or take it back (step -1)."""
    draft.stored[microservice, server] = step > 0
    draft.copies[microservice] += step
    draft.room_mb[server] -= step * problem.size_mb[microservice]
    gcycles = (
        problem.demand[microservice]
        * problem.gcycles[microservice]
        / max(draft.wanted[microservice], 1)
    )
    draft.load_s[server] += step * gcycles / problem.servers[server].speed_ghz
    draft.pulling_s[server] += (
        0.0 if problem.held[microservice, server] else step * problem.pull_s[microservice]
    )
