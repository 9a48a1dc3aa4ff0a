"""A guess at a plan's score, from observed popularity and imagined windows without peers."""

import numpy as np

from sdaeto_agents.baselines.greedy.outlook import Outlook
from sdaeto_env.kernel.types import NONE, ratio
from sdaeto_env.scheme.rules import start_time
from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array


@compiled
def forecast_score(outlook: Outlook, stored: Array, windows: Array, server_work: float) -> float:
    """Rate `stored`. `windows` holds services by [window, task], in queue order.

    `server_work` is the share of the work that is expected to stay off peers.
    """
    parts, servers = stored.shape
    holders, copies = np.empty((parts, servers), np.int32), np.zeros(parts, np.int64)
    free_s, awake = outlook.backlog_s.copy(), np.zeros(servers, np.bool_)
    imagined_s = max(len(windows) * outlook.slot_s, outlook.epoch_s)
    power_w = 0.0
    for part in range(parts):
        for server in range(servers):
            if stored[part, server]:
                host = outlook.servers[server]
                holders[part, copies[part]] = server
                copies[part] += 1
                pull_s = 0.0 if outlook.held[part, server] else outlook.pull_s[part]
                free_s[server] += pull_s
                power_w += host.storage_w * ratio(outlook.size_mb[part], host.capacity_mb)
                power_w += host.busy_w * pull_s / imagined_s
                power_w += 0.0 if awake[server] else host.idle_w
                awake[server] = True
    hit_rate = cloud_s = 0.0
    for service in range(len(outlook.popularity)):
        missing = 0
        for link in range(outlook.chain_start[service], outlook.chain_start[service + 1]):
            missing += copies[outlook.chain[link]] == 0
        hit_rate += outlook.popularity[service] * (missing == 0)
        cloud_s += outlook.popularity[service] * missing * outlook.cloud_delay_s
    refused, edge_s, energy_j = _imagine(outlook, holders, copies, windows, free_s, server_work)
    power_w += energy_j * outlook.tasks_per_slot / outlook.slot_s
    costs = outlook.score_per_w * power_w + outlook.score_per_s * (edge_s + cloud_s)
    return hit_rate * (1 - refused) - costs


@inlined
def _imagine(
    outlook: Outlook, holders: Array, copies: Array, windows: Array, free_s: Array, work: float
) -> tuple[float, float, float]:
    """Per task: the chance of meeting a full queue, the time at the edge, and the energy."""
    refused = edge_s = energy_j = 0.0
    for window in range(len(windows)):
        now_s = window * outlook.slot_s
        for service in windows[window]:
            done_s, site, lost = now_s, NONE, False
            for link in range(outlook.chain_start[service], outlook.chain_start[service + 1]):
                part = outlook.chain[link]
                best, best_s, best_run_s = NONE, np.inf, 0.0
                for copy in range(copies[part]):
                    server = holders[part, copy]
                    ready_s = done_s + (0.0 if site == NONE else outlook.backhaul_s[site, server])
                    start_s = start_time(ready_s, free_s[server])
                    run_s = work * outlook.gcycles[part] / outlook.servers[server].speed_ghz
                    if start_s - ready_s <= outlook.queue_limit_s and start_s + run_s < best_s:
                        best, best_s, best_run_s = server, start_s + run_s, run_s
                if best != NONE:
                    packed_s = max(free_s[best], now_s) + best_run_s
                    free_s[best] = packed_s if outlook.backfill else best_s
                    energy_j += outlook.servers[best].busy_w * best_run_s
                    edge_s += best_s - done_s
                    done_s, site = best_s, best
                elif copies[part]:
                    lost = True
                    edge_s += outlook.cloud_delay_s + outlook.queue_limit_s
            refused += lost
    return refused / windows.size, edge_s / windows.size, energy_j / windows.size
