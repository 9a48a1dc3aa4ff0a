"""A guess at a plan's score, from the forecast and from simulated requests without peers."""

import numpy as np

from sdaeto_agents.baselines.planning.problem import EpochProblem, SimulatedRequests
from sdaeto_env.internal import (
    NONE,
    Array,
    busy_j,
    compiled,
    idle_w,
    inlined,
    start_time,
    storage_w,
)

SERVER_WORK = 0.85  # the share of the work that stays off peers; tuned on seeds below 1000


@inlined
def copy_cost(problem: EpochProblem, microservice: int, server: int) -> float:
    """What a copy takes off the score, its effect on the queues aside."""
    host, size_mb = problem.servers[server], problem.size_mb[microservice]
    cost = problem.score_per_w * storage_w(host, size_mb) + problem.score_per_stored_mb * size_mb
    if not problem.held[microservice, server]:
        cost += problem.score_per_w * busy_j(host, problem.pull_s[microservice]) / problem.horizon_s
        cost += problem.score_per_pulled_mb * size_mb
    return cost


@inlined
def awake_cost(problem: EpochProblem, server: int) -> float:
    """What a server takes off the score for being awake."""
    waking_w = problem.wake_j / problem.horizon_s if problem.slept[server] else 0.0
    return (
        problem.score_per_w * (idle_w(problem.servers[server]) + waking_w)
        + problem.score_per_server
    )


@inlined
def cloud_cost(problem: EpochProblem) -> float:
    """What one subtask per task in the cloud costs, the lost task aside."""
    return problem.score_per_s * problem.cloud_delay_s + problem.score_per_cloud_subtask


@compiled
def simulated_score(problem: EpochProblem, stored: Array, requests: SimulatedRequests) -> float:
    """Rate `stored[microservice, server]`."""
    (num_microservices, servers), sites = stored.shape, problem.in_reach.shape[1]
    holders = np.empty((num_microservices, servers), np.int32)
    copies = np.zeros(num_microservices, np.int64)
    reached = np.zeros((num_microservices, sites), np.bool_)
    free_s, awake = problem.backlog_s.copy(), np.zeros(servers, np.bool_)
    cost = 0.0
    for microservice in range(num_microservices):
        for server in range(servers):
            if stored[microservice, server]:
                holders[microservice, copies[microservice]] = server
                copies[microservice] += 1
                cost += copy_cost(problem, microservice, server)
                free_s[server] += (
                    0.0 if problem.held[microservice, server] else problem.pull_s[microservice]
                )
                awake[server] = True
                for site in range(sites):
                    reached[microservice, site] |= problem.in_reach[server, site]
    for server in range(servers):
        if awake[server]:
            cost += awake_cost(problem, server)
        if problem.slept[server]:
            free_s[server] += problem.wake_s
    hit_rate = in_cloud = 0.0
    for service in range(len(problem.popularity)):
        for site in range(sites):
            missing = 0
            for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
                if not reached[problem.chain[link], site]:
                    missing += 1
            if missing == 0:
                hit_rate += problem.site_demand[service, site]
            in_cloud += problem.site_demand[service, site] * missing
    refused, edge_s, late, energy_j = _play(problem, holders, copies, reached, requests, free_s)
    cost += problem.score_per_w * energy_j * problem.tasks_per_slot / problem.slot_s
    delay = problem.score_per_s * edge_s + cloud_cost(problem) * in_cloud
    return problem.load * (hit_rate * (1 - refused) - delay - problem.score_per_miss * late) - cost


@inlined
def _play(
    problem: EpochProblem,
    holders: Array,
    copies: Array,
    reached: Array,
    requests: SimulatedRequests,
    free_s: Array,
) -> tuple[float, float, float, float]:
    """Per task: the chance of a full queue, the time at the edge, lateness, and the energy."""
    refused = edge_s = late = energy_j = 0.0
    (windows, tasks), by_site = requests.services.shape, reached.shape[1] > 1
    for window in range(windows):
        now_s = window * problem.slot_s
        for task in range(tasks):
            service, home = requests.services[window, task], requests.sites[window, task]
            done_s, cloud_s, site, lost = now_s, 0.0, home if by_site else NONE, False
            for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
                microservice = problem.chain[link]
                best, best_s, best_run_s = NONE, np.inf, 0.0
                for copy in range(copies[microservice]):
                    server = holders[microservice, copy]
                    ready_s = done_s + (0.0 if site == NONE else problem.backhaul_s[site, server])
                    start_s = start_time(ready_s, free_s[server])
                    run_s = (
                        SERVER_WORK
                        * problem.gcycles[microservice]
                        / problem.servers[server].speed_ghz
                    )
                    admits = start_s - ready_s <= problem.queue_limit_s
                    if admits and start_s + run_s < best_s and problem.in_reach[server, home]:
                        best, best_s, best_run_s = server, start_s + run_s, run_s
                if best != NONE:
                    packed_s = max(free_s[best], now_s) + best_run_s
                    free_s[best] = packed_s if problem.backfill else best_s
                    energy_j += busy_j(problem.servers[best], best_run_s)
                    edge_s += best_s - done_s
                    done_s, site = best_s, best
                    continue
                cloud_s += problem.cloud_delay_s
                if reached[microservice, home]:
                    lost = True
                    edge_s += problem.cloud_delay_s + problem.queue_limit_s
            if lost:
                refused += 1
            if problem.score_per_miss:
                late += _chance_late(done_s + cloud_s - now_s, problem.deadline_s)
    count = windows * tasks
    return refused / count, edge_s / count, late / count, energy_j / count


@inlined
def _chance_late(latency_s: float, deadline_s: tuple[float, float]) -> float:
    low_s, high_s = deadline_s
    return min(max((latency_s - low_s) / (high_s - low_s + 1e-9), 0.0), 1.0)
