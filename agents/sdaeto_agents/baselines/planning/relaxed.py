"""Placement as a linear programme, rounded at random."""

from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.planning.problem import EpochProblem, SimulatedRequests
from sdaeto_agents.baselines.planning.simulation import (
    awake_cost,
    cloud_cost,
    copy_cost,
    simulated_score,
)
from sdaeto_agents.bound.program import Program
from sdaeto_env.internal import NONE, ROUNDING_MB, Array, busy_j, compiled, inlined

MOST_PLACEMENTS = 30_000  # beyond that, HiGHS takes many seconds for an epoch


class _Shares(NamedTuple):
    """The relaxed plan: every choice is a share from 0 to 1."""

    awake: Array  # [server]
    stored: Array  # [microservice, server]
    served: Array  # [service, site]


def can_relax(problem: EpochProblem) -> bool:
    """Whether the programme is small enough."""
    servers, sites = problem.in_reach.shape
    return len(np.unique(problem.chain)) * servers + len(problem.chain) * sites <= MOST_PLACEMENTS


def best_rounding(
    problem: EpochProblem, requests: SimulatedRequests, generator: np.random.Generator, count: int
) -> Array:
    """Solve the relaxation, round it `count` times, and keep the plan that scores best."""
    shares = _relax(problem)
    plans = (_round(problem, shares, generator) for _ in range(count))
    return max(plans, key=lambda plan: simulated_score(problem, plan, requests))


def _round(problem: EpochProblem, shares: _Shares, generator: np.random.Generator) -> Array:
    random = generator.random
    awake = random(len(shares.awake)) < shares.awake
    # What the draw leaves out may still fill the room that is left, most wanted first.
    chosen = random(shares.served.shape) < shares.served
    order = np.lexsort((-problem.site_demand.ravel(), ~chosen.ravel()))
    # The largest of these keys picks a server with a chance in proportion to its share.
    keys = np.log(shares.stored + 1e-6 + np.where(problem.held, 1e-3, 0.0))
    keys += generator.gumbel(size=keys.shape)
    return _place(problem, awake, order, int(chosen.sum()), keys)


def _relax(problem: EpochProblem) -> _Shares:
    used, link_rows = np.unique(problem.chain, return_inverse=True)
    count, sites = problem.in_reach.shape
    lengths, size_mb, program = np.diff(problem.chain_start), problem.size_mb[used], Program()
    costs, awake_costs = _costs(problem, used)
    fits = size_mb[:, np.newaxis] <= problem.servers["capacity_mb"] + ROUNDING_MB
    awake = program.variables(count, cost=awake_costs)
    stored = program.variables(len(used), count, cost=costs, limit=fits)
    gain = problem.load * problem.site_demand * (1 + cloud_cost(problem) * lengths[:, np.newaxis])
    served = program.variables(len(lengths), sites, cost=-gain)

    room = program.rows(count)
    program.add(room, awake, problem.servers["capacity_mb"])
    program.add(room, stored, -size_mb[:, np.newaxis])
    # A service is served at a site as far as each of its microservices is stored within reach.
    reached, summed = program.variables(len(used), sites), program.rows(len(used), sites)
    server, site = problem.in_reach.nonzero()
    program.add(summed[:, site], stored[:, server])
    program.add(summed, reached, -1.0)
    needs = program.rows(len(link_rows), sites)
    program.add(needs, reached[link_rows])
    program.add(needs, np.repeat(served, lengths, axis=0), -1.0)
    # Pulls that keep a queue above its limit turn tasks away.
    limit_s = problem.queue_limit_s + np.where(problem.slept, problem.epoch_s, 0.0)
    pull_s = np.where(problem.held[used], 0.0, problem.pull_s[used, np.newaxis])
    program.add(program.rows(count, at_least=-limit_s), stored, -pull_s)

    values = program.solve().clip(0, 1)
    by_microservice = np.zeros(problem.held.shape)
    by_microservice[used] = values[stored]
    return _Shares(values[awake], by_microservice, values[served])


@compiled
def _costs(problem: EpochProblem, used: Array) -> tuple[Array, Array]:
    """Of each copy, with its work and the wait for its pull; and of each server."""
    costs, awake_costs = np.empty((len(used), len(problem.servers))), np.empty(len(problem.servers))
    for server, host in enumerate(problem.servers):
        awake_costs[server] = awake_cost(problem, server)
        for row, microservice in enumerate(used):
            work_s = problem.demand[microservice] * problem.gcycles[microservice] / host.speed_ghz
            busy_w = busy_j(host, work_s) * problem.tasks_per_slot / problem.slot_s
            pull_s = 0.0 if problem.held[microservice, server] else problem.pull_s[microservice]
            wait_s = pull_s * problem.slot_s / problem.horizon_s
            running = problem.score_per_w * busy_w + problem.score_per_s * (work_s + wait_s / 3)
            costs[row, server] = (
                copy_cost(problem, microservice, server) + running / problem.in_reach.shape[1]
            )
    return costs, awake_costs


@compiled
def _place(problem: EpochProblem, awake: Array, order: Array, chosen: int, keys: Array) -> Array:
    """Complete the pairs of a service and a site in `order`, each wholly or not at all."""
    plan, room_mb = np.zeros(keys.shape, np.bool_), np.empty(len(awake))
    for server in range(len(awake)):
        room_mb[server] = (
            problem.servers[server].capacity_mb + ROUNDING_MB if awake[server] else -1.0
        )
    added = np.empty((len(problem.chain), 2), np.int64)
    for turn, pair in enumerate(order):
        service, site = divmod(pair, problem.in_reach.shape[1])
        count, whole = 0, problem.site_demand[service, site] > 0
        for microservice in problem.chain[
            problem.chain_start[service] : problem.chain_start[service + 1]
        ]:
            best = _draw_server(problem, plan, room_mb, keys, microservice, site) if whole else NONE
            # What only fills the room is not worth a pull that the programme did not want.
            whole = best != NONE and (
                turn < chosen
                or plan[microservice, best]
                or problem.held[microservice, best]
                or not problem.pull_s[microservice]
            )
            if whole and not plan[microservice, best]:
                plan[microservice, best] = True
                added[count, 0] = microservice
                added[count, 1] = best
                room_mb[best], count = room_mb[best] - problem.size_mb[microservice], count + 1
        if whole:
            continue
        for index in range(count):
            plan[added[index, 0], added[index, 1]] = False
            room_mb[added[index, 1]] += problem.size_mb[added[index, 0]]
    return plan


@inlined
def _draw_server(
    problem: EpochProblem, plan: Array, room_mb: Array, keys: Array, microservice: int, site: int
) -> int:
    """One within reach that has the microservice already, or else one with room, or `NONE`."""
    best = NONE
    for server in range(len(room_mb)):
        if problem.in_reach[server, site] and plan[microservice, server]:
            return server
        fits = problem.in_reach[server, site] and problem.size_mb[microservice] <= room_mb[server]
        if fits and (best == NONE or keys[microservice, server] > keys[microservice, best]):
            best = server
    return best
