"""Drawing a whole world, from the seed and from the scenario's files."""

from typing import TYPE_CHECKING

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.scheme.planner import SdAetoPlanner
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array
from sdaeto_env.world import network, services, workload
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Stream, shuffled, stream_keys, uniform
from sdaeto_env.world.types import World

if TYPE_CHECKING:
    from sdaeto_env.data.inputs import MapPositions

Keys = list[int]


def draw_world(spec: WorldSpec, seed: int, world: World) -> None:
    """Overwrite `world` with the one that belongs to `seed`."""
    scenario = spec.scenario
    keys = stream_keys(seed)
    pinned = scenario.network_seed
    _draw_network(spec, keys if pinned is None else stream_keys(pinned), world)
    chain_start = _draw_catalog(spec, keys, world)
    popularity, ids, is_new = _draw_popularity(spec, keys)
    requests = _draw_requests(spec, keys, popularity)
    observed = services.estimate_popularity(requests, is_new) if spec.estimated else popularity
    tie_order = shuffled(keys[Stream.TIES], scenario.num_services)
    ranks = services.rank_services(
        world.services, popularity, observed, ids, is_new, chain_start, tie_order
    )
    _draw_tasks(spec, keys, requests, ranks, world)
    if scenario.control == "offloading":
        _plan_deployments(spec, world)


def epoch_catalog(world: World, epoch: int) -> Catalog:
    """The services of one epoch, in descending observed popularity."""
    ranked = world.services[epoch]
    chain_start = np.zeros(len(ranked) + 1, np.int64)
    np.cumsum(ranked["length"], out=chain_start[1:])
    links = np.repeat(ranked["first_link"] - chain_start[:-1], ranked["length"])
    chain = world.chain[links + np.arange(len(links))].astype(np.int64)
    parts = world.microservices
    return Catalog(chain_start, chain, parts["size_mb"].copy(), parts["gcycles"].copy())


def _draw_network(spec: WorldSpec, keys: Keys, world: World) -> None:
    scenario, inputs = spec.scenario, spec.inputs
    servers, ues = world.hosts[: scenario.num_servers], world.hosts[scenario.num_servers :]
    network.draw_hosts(
        servers,
        (keys[Stream.SERVER_PLACE], keys[Stream.SERVER_SPEED], keys[Stream.SERVER_CAPACITY]),
        scenario.cell_radius_m,
        bounds(scenario.server_speed_ghz),
        bounds(scenario.server_capacity_mb),
    )
    ue_keys = (keys[Stream.UE_PLACE], keys[Stream.UE_SPEED], 0)
    ue_speed_ghz = bounds(scenario.ue_speed_ghz)
    network.draw_hosts(ues, ue_keys, scenario.cell_radius_m, ue_speed_ghz, (0.0, 0.0))
    if inputs and inputs.users:
        _move_to_points(ues, inputs.users, keys[Stream.UE_PLACE])
    nodes = None
    if inputs and inputs.sites:
        nodes = _move_to_points(servers, inputs.sites, keys[Stream.SERVER_PLACE])
    if inputs and inputs.backhaul_s is not None:
        if nodes is None:
            nodes = _subset(keys[Stream.SERVER_PLACE], len(inputs.backhaul_s), len(servers))
        world.backhaul_s[:] = inputs.backhaul_s[np.ix_(nodes, nodes)]
    elif scenario.backhaul:
        network.link_sites(servers, scenario.backhaul_hop_s, world.backhaul_s)

    power_w = (scenario.idle_w, scenario.storage_w, scenario.busy_w)
    network.equip_hosts(world.hosts, spec.rules, world.summary[0], *power_w)
    network.draw_holders(
        keys[Stream.HOLDINGS],
        world.hosts,
        scenario.num_servers,
        world.microservices,
        world.holders,
        spec.by_sharing,
        spec.sharing_cumulative,
    )


def _subset(key: int, available: int, wanted: int) -> Array:
    """Rows of a file: a random choice in the file's order, or all in turn if they are too few."""
    if wanted >= available:
        return np.arange(wanted) % available
    return np.sort(shuffled(key, available)[:wanted])


def _move_to_points(hosts: Array, points: "MapPositions", key: int) -> Array:
    rows = _subset(key, len(points.names), len(hosts))
    hosts["x_m"], hosts["y_m"] = points.xy_m[rows].T
    _prefer_given(hosts["speed_ghz"], points.speed_ghz[rows])
    _prefer_given(hosts["capacity_mb"], points.capacity_mb[rows])
    return rows


def _prefer_given(drawn: Array, given: Array) -> None:
    np.copyto(drawn, given, where=~np.isnan(given))


def _draw_catalog(spec: WorldSpec, keys: Keys, world: World) -> Array:
    scenario, catalog = spec.scenario, spec.catalog
    services.draw_microservices(
        world.microservices,
        (keys[Stream.SIZES], keys[Stream.CYCLES]),
        bounds(scenario.microservice_size_mb),
        bounds(scenario.microservice_gcycles),
    )
    if catalog is not None:
        _prefer_given(world.microservices["size_mb"], catalog.size_mb)
        _prefer_given(world.microservices["gcycles"], catalog.gcycles)
        world.chain[:] = catalog.chain
        return catalog.chain_start.copy()
    chain_start = np.empty(spec.pool_size + 1, np.int64)
    length = bounds(scenario.chain_length)
    services.draw_chains(
        keys[Stream.CHAINS], chain_start, world.chain, length, spec.sharing_cumulative
    )
    return chain_start


def _draw_popularity(spec: WorldSpec, keys: Keys) -> tuple[Array, Array, Array]:
    scenario, key = spec.scenario, keys[Stream.POPULARITY]
    shape = (scenario.num_epochs + 2, scenario.num_services)
    ids, is_new = np.empty(shape, np.int32), np.zeros(shape, bool)
    if scenario.trace is not None and spec.counts is not None:
        intervals, start = spec.counts.shape[0], scenario.trace.start
        if start is None:
            start = int(uniform(key, 0) * max(intervals - scenario.num_epochs, 1))
        counts = spec.counts[(start + np.arange(shape[0])) % intervals].toarray()
        ids[:] = np.arange(shape[1])
        return counts / counts.sum(axis=1, keepdims=True, dtype=float), ids, is_new

    popularity = np.empty(shape)
    ids[0] = np.arange(shape[1])
    if spec.inputs and spec.inputs.popularity is not None:
        popularity[0] = spec.inputs.popularity
    else:
        popularity[0] = spec.zipf_popularity[shuffled(key, shape[1])]
    services.draw_arrivals(
        keys[Stream.NEWCOMERS],
        popularity,
        ids,
        is_new,
        scenario.candidates_per_epoch,
        scenario.service_arrival_rate,
        bounds(scenario.new_popularity),
        spec.catalog is None,
    )
    return popularity, ids, is_new


def _draw_requests(spec: WorldSpec, keys: Keys, popularity: Array) -> Array:
    scenario, key = spec.scenario, keys[Stream.REQUESTS]
    shape = (scenario.slots_per_epoch, scenario.num_ues)
    requests = np.empty((len(popularity), *shape), np.int32)
    if scenario.workload is None:
        workload.draw_requests(key, popularity, scenario.task_arrival_rate, requests)
        return requests
    generator = np.random.default_rng(key % 2**64)
    for row, shares in enumerate(popularity):
        drawn = np.asarray(scenario.workload(generator, row - 1, shares.copy(), shape))
        in_range = drawn.dtype.kind in "iu" and ((drawn >= -1) & (drawn < len(shares))).all()
        if drawn.shape != shape or not in_range:
            raise InputError(
                f"workload must return integers from -1 (no task) to {len(shares) - 1} in shape "
                f"{shape}. It gave {drawn.dtype} in shape {drawn.shape}: {drawn.ravel()[:5]}..."
            )
        requests[row] = drawn
    return requests


def _draw_tasks(spec: WorldSpec, keys: Keys, requests: Array, ranks: Array, world: World) -> None:
    scenario = spec.scenario
    workload.draw_acceptance(keys[Stream.ACCEPTANCE], scenario.ue_acceptance, world.accepts)
    workload.schedule_tasks(
        spec.rules, requests, ranks, world.services, world.tasks, world.first_task
    )
    workload.draw_task_details(
        world.tasks[: world.first_task[-1]],
        (keys[Stream.INPUTS], keys[Stream.DEADLINES]),
        scenario.num_ues,
        bounds(scenario.input_kb),
        spec.deadline_s,
    )
    world.summary["task_count"] = world.first_task[-2]


def _plan_deployments(spec: WorldSpec, world: World) -> None:
    """SD-AETO's plans do not depend on the agent's offloading, so they can be made at once."""
    scenario = spec.scenario
    capacity_mb = world.hosts["capacity_mb"][: scenario.num_servers].copy()
    planner = SdAetoPlanner(capacity_mb, scenario.required_hit_rate)
    for epoch, ranked in enumerate(world.services):
        catalog = epoch_catalog(world, epoch)
        deployment = planner.plan(catalog, ranked["observed"].copy(), ranked["id"].astype(np.int64))
        world.builtin_plan[epoch] = deployment.placement.T
