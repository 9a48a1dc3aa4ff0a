"""Servers, UEs, what the UEs hold, and the backhaul."""

import math

import numpy as np

from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.records import Array, Record
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.radio import distance_m, rate_bps
from sdaeto_env.world.streams import between, draw_distinct, uniform

REFERENCE_GHZ = 10.0  # the speed at which a host draws the scenario's busy_w
FIBRE_M_PER_S = 2e8


@compiled_lean
def draw_hosts(
    hosts: Array,
    keys: tuple[int, int, int],
    radius_m: float,
    speed_ghz: tuple[float, float],
    capacity_mb: tuple[float, float],
) -> None:
    """Scatter servers or UEs uniformly over the cell."""
    place_key, speed_key, capacity_key = keys
    for index in range(len(hosts)):
        host = hosts[index]
        reach_m = radius_m * math.sqrt(uniform(place_key, 2 * index))
        angle = 2 * math.pi * uniform(place_key, 2 * index + 1)
        host.x_m = reach_m * math.cos(angle)
        host.y_m = reach_m * math.sin(angle)
        host.speed_ghz = between(speed_key, index, speed_ghz)
        host.capacity_mb = between(capacity_key, index, capacity_mb)


@compiled_lean
def equip_hosts(
    hosts: Array, rules: Record, summary: Record, idle_w: float, storage_w: float, busy_w: float
) -> None:
    """Work out what follows from places and speeds: power, sites, rates and the totals."""
    servers = hosts[: rules.num_servers]
    for host in hosts:
        host.busy_w = busy_w * (host.speed_ghz / REFERENCE_GHZ) ** 3
        # Without servers there is still a base station, at the centre.
        host.site, nearest_m = 0, math.sqrt(host.x_m**2 + host.y_m**2)
        for site in range(len(servers)):
            if site == 0 or distance_m(host, servers[site]) < nearest_m:
                host.site, nearest_m = site, distance_m(host, servers[site])
        host.uplink_bps = rate_bps(rules, nearest_m)
    summary.full_power_w = summary.total_capacity_mb = summary.total_speed_ghz = 0.0
    for site in range(len(servers)):
        server = servers[site]
        server.site, server.idle_w, server.storage_w = site, idle_w, storage_w
        summary.full_power_w += idle_w + storage_w + server.busy_w
        summary.total_capacity_mb += server.capacity_mb
        summary.total_speed_ghz += server.speed_ghz
    summary.mean_capacity_mb = summary.total_capacity_mb / max(len(servers), 1)
    for server in servers:
        server.thriftier_mb = 0.0
        power_w = idle_w + storage_w + server.busy_w
        for other in servers:
            other_w = idle_w + storage_w + other.busy_w
            if other_w * server.capacity_mb <= power_w * other.capacity_mb:
                server.thriftier_mb += other.capacity_mb


@compiled
def draw_holders(
    key: int,
    hosts: Array,
    num_servers: int,
    microservices: Array,
    holders: Array,
    by_rank: Array,
    cumulative: Array,
) -> None:
    """Give each UE its microservices, and list each microservice's holders, fastest first."""
    num_ues = len(hosts) - num_servers
    held = np.empty((num_ues, len(holders) // max(num_ues, 1)), np.int32)
    speed_ghz = np.empty(num_ues)
    for microservice in microservices:
        microservice.end_holder = 0
    index = 0
    for ue in range(num_ues):
        speed_ghz[ue] = hosts[num_servers + ue].speed_ghz
        index = draw_distinct(key, index, cumulative, held[ue])
        for rank in held[ue]:
            microservices[by_rank[rank]].end_holder += 1
    start = 0
    for microservice in microservices:
        count = microservice.end_holder
        microservice.first_holder = microservice.end_holder = start
        start += count
    for ue in stable_order(speed_ghz):
        for rank in held[ue]:
            microservice = microservices[by_rank[rank]]
            holders[microservice.end_holder] = num_servers + ue
            microservice.end_holder += 1


@compiled
def link_sites(servers: Array, hop_s: float, backhaul_s: Array) -> None:
    """Join the sites by the shortest possible fibre (Prim's tree) and tabulate path delays."""
    count = len(servers)
    joined = np.zeros(count, np.bool_)
    parent = np.zeros(count, np.int64)
    gap_m = np.full(count, np.inf)
    for _ in range(count):
        site = -1
        for other in range(count):
            if not joined[other] and (site < 0 or gap_m[other] < gap_m[site]):
                site = other
        backhaul_s[site, site] = 0.0
        for other in range(count):
            if joined[other]:
                delay_s = backhaul_s[parent[site], other] + hop_s + gap_m[site] / FIBRE_M_PER_S
                backhaul_s[site, other] = backhaul_s[other, site] = delay_s
            elif other != site and distance_m(servers[site], servers[other]) < gap_m[other]:
                parent[other], gap_m[other] = site, distance_m(servers[site], servers[other])
        joined[site] = True
