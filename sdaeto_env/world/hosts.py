"""Servers and UEs: where they stand, their hardware, and what the UEs hold."""

import math
from typing import Any

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.jit import compiled, compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.backhaul import link_sites
from sdaeto_env.world.spec import WorldSpec, prefer_given
from sdaeto_env.world.streams import Keys, Stream, between, draw_distinct, subset, uniform
from sdaeto_env.world.tracks import move_to_spots
from sdaeto_env.world.types import World
from sdaeto_env.world.user_models import LARGEST, UserModel

REFERENCE_GHZ = 10.0  # the speed at which a host draws the scenario's busy_w

# What a `server_model` decides, and the lowest value of each.
SERVER_FIELDS = {
    "speed_ghz": 1e-9,
    "capacity_mb": 0.0,
    "idle_w": 0.0,
    "storage_w": 0.0,
    "busy_w": 0.0,
    "x_m": -LARGEST,
    "y_m": -LARGEST,
}


def draw_servers(spec: WorldSpec, keys: Keys, world: World) -> None:
    """The servers and the backhaul between them."""
    scenario, inputs, place_key = spec.scenario, spec.inputs, keys[Stream.SERVER_PLACE]
    servers, nodes = world.hosts[: scenario.num_servers], None
    _scatter(
        servers,
        (place_key, keys[Stream.SERVER_SPEED], keys[Stream.SERVER_CAPACITY]),
        scenario.cell_radius_m,
        bounds(scenario.server_speed_ghz),
        bounds(scenario.server_capacity_mb),
    )
    if inputs and inputs.sites:
        nodes = _move_to_points(servers, inputs.sites, place_key)
    elif inputs and inputs.stage and inputs.stage.server_spots_m is not None:
        move_to_spots(servers, inputs.stage.server_spots_m, place_key)
    _rate_power(servers, scenario.idle_w, scenario.storage_w, scenario.busy_w)
    if scenario.server_model is not None:
        model = UserModel(scenario, "server_model", keys[Stream.SERVER_MODEL])
        _apply_model(model, servers, scenario.busy_w)
    if not scenario.caching:
        servers["storage_w"] = 0.0
    if not spec.linked:
        return
    if inputs and inputs.backhaul_s is not None:
        nodes = subset(place_key, len(inputs.backhaul_s), len(servers)) if nodes is None else nodes
        world.backhaul_s[:] = inputs.backhaul_s[np.ix_(nodes, nodes)]
        hops = inputs.backhaul_hops[np.ix_(nodes, nodes)]  # type: ignore[index]
    else:
        hops = link_sites(servers, scenario.backhaul_hop_s, world.backhaul_s)
    if scenario.reach_hops is not None:
        world.in_reach[:] = hops <= scenario.reach_hops


def draw_ues(spec: WorldSpec, keys: Keys, world: World) -> None:
    """The UEs, where they start, and the microservices that they hold."""
    scenario, ues = spec.scenario, world.hosts[spec.scenario.num_servers :]
    ue_keys = (keys[Stream.UE_PLACE], keys[Stream.UE_SPEED], 0)
    _scatter(ues, ue_keys, scenario.cell_radius_m, bounds(scenario.ue_speed_ghz), (0.0, 0.0))
    if spec.inputs and spec.inputs.users:
        _move_to_points(ues, spec.inputs.users, keys[Stream.UE_PLACE])
    own_w = scenario.ue_busy_w  # at 1 GHz
    _rate_power(ues, 0.0, 0.0, scenario.busy_w if own_w is None else own_w * REFERENCE_GHZ**3)
    _draw_holders(
        keys[Stream.HOLDINGS],
        world.hosts,
        scenario.num_servers,
        world.microservices,
        world.holders,
        spec.by_sharing,
        spec.sharing_cumulative,
    )


@inlined
def point_in_cell(key: int, index: int, radius_m: float) -> tuple[float, float]:
    """A uniform point of the cell, from the stream's numbers `index` and `index + 1`."""
    reach_m = radius_m * math.sqrt(uniform(key, index))
    angle = 2 * math.pi * uniform(key, index + 1)
    return reach_m * math.cos(angle), reach_m * math.sin(angle)


@inlined
def _cubic_w(busy_w: float, speed_ghz: Any) -> Any:
    return busy_w * (speed_ghz / REFERENCE_GHZ) ** 3


@compiled_lean
def _scatter(
    hosts: Array,
    keys: tuple[int, int, int],
    radius_m: float,
    speed_ghz: tuple[float, float],
    capacity_mb: tuple[float, float],
) -> None:
    place_key, speed_key, capacity_key = keys
    for index in range(len(hosts)):
        host = hosts[index]
        host.x_m, host.y_m = point_in_cell(place_key, 2 * index, radius_m)
        host.speed_ghz = between(speed_key, index, speed_ghz)
        host.capacity_mb = between(capacity_key, index, capacity_mb)


@compiled_lean
def _rate_power(hosts: Array, idle_w: float, storage_w: float, busy_w: float) -> None:
    for host in hosts:
        host.idle_w, host.storage_w = idle_w, storage_w
        host.busy_w = _cubic_w(busy_w, host.speed_ghz)


def _move_to_points(hosts: Array, points: Any, key: int) -> Array:
    rows = subset(key, len(points.names), len(hosts))
    hosts["x_m"], hosts["y_m"] = points.xy_m[rows].T
    prefer_given(hosts["speed_ghz"], points.speed_ghz[rows])
    prefer_given(hosts["capacity_mb"], points.capacity_mb[rows])
    return rows


def _apply_model(model: UserModel, servers: Array, busy_w: float) -> None:
    changes = model.changes({name: servers[name].copy() for name in SERVER_FIELDS}, SERVER_FIELDS)
    for name, values in changes.items():
        servers[name] = model.each(values, name, len(servers), SERVER_FIELDS[name])
    if "speed_ghz" in changes and "busy_w" not in changes:
        servers["busy_w"] = _cubic_w(busy_w, servers["speed_ghz"])


@compiled
def _draw_holders(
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
