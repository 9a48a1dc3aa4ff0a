"""Drawing a whole world, from the seed, the scenario's files and the user's functions."""

import numpy as np

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scheme.planner import SdAetoPlanner
from sdaeto_env.support.records import Array
from sdaeto_env.world import demand, estimate, hosts, radio, services, tasks
from sdaeto_env.world.claims import draw_claims
from sdaeto_env.world.mobility import move_ues
from sdaeto_env.world.popularity import draw_popularity
from sdaeto_env.world.priorities import interleave_subtasks
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, shuffled, stream_keys
from sdaeto_env.world.types import UPLINK, World
from sdaeto_env.world.work import draw_work


def world_keys(scenario: Scenario, seed: int) -> tuple[Keys, Keys]:
    """The keys of an episode, and those of its servers and UEs."""
    keys = stream_keys(seed)
    return keys, keys if scenario.network_seed is None else stream_keys(scenario.network_seed)


def draw_world(spec: WorldSpec, seed: int, world: World) -> None:
    """Overwrite `world` with the one that belongs to `seed`."""
    scenario = spec.scenario
    keys, network_keys = world_keys(scenario, seed)
    hosts.draw_servers(spec, network_keys, world)
    hosts.draw_ues(spec, network_keys, world)

    # The epoch before the first has requests too, so its UEs need places.
    before = scenario.slots_per_epoch if spec.links_vary else 0
    shape = (before + len(world.uplinks), scenario.num_ues)
    uplinks = np.zeros(shape, UPLINK) if before else world.uplinks
    move_ues(spec, keys, network_keys, world.hosts[scenario.num_servers :], uplinks)
    distances_m = radio.attach_to_sites(uplinks, world.hosts[: scenario.num_servers])
    if before:
        world.uplinks.view(np.uint8)[:] = uplinks[before:].view(np.uint8)

    requests, ranks = _draw_demand(spec, keys, uplinks, world)
    tasks.draw_tasks(spec, keys, requests, ranks, world)
    if spec.work_varies:
        draw_work(spec, keys, world)
    radio.draw_channels(scenario, keys, distances_m[before:], world)
    if spec.interleaved:
        interleave_subtasks(scenario, keys, world)
    if spec.plans_itself:
        _plan_deployments(spec, world)


def _draw_demand(spec: WorldSpec, keys: Keys, uplinks: Array, world: World) -> tuple[Array, Array]:
    """Draw the services, and return the requests and each requested place's rank by epoch."""
    scenario, local = spec.scenario, None
    chain_start = services.draw_catalog(spec, keys, world)
    table, volume = draw_popularity(spec, keys)
    requests = demand.draw_requests(spec, keys, table.shares, volume, uplinks)
    if spec.by_site:
        sites = world.site_shares.shape[1]
        shares = demand.share_out_sites(uplinks, scenario.slots_per_epoch, len(requests), sites)
        world.site_shares[:] = shares[1:]
    if scenario.local_demand > 0:
        key, weight = keys[Stream.LOCAL_DEMAND], scenario.local_demand
        local = demand.localise(key, weight, uplinks, shares, table.shares, requests)
    counts = estimate.count_requests(
        requests, scenario.num_services, world.slot_tasks, world.epoch_tasks
    )
    observed = (
        estimate.estimate_popularity(counts, table.is_new) if spec.estimated else table.shares
    )
    tie_order = shuffled(keys[Stream.TIES], scenario.num_services)
    ranks = services.rank_services(world.services, *table, observed, chain_start, tie_order)
    services.recall_requests(counts, table.is_new, ranks, world.recent_requests)
    if local is not None:
        if spec.estimated:
            estimate.estimate_by_site(requests, uplinks, table.is_new, observed, local)
        world.site_popularity[np.arange(len(ranks))[:, np.newaxis], ranks] = local[1:]
    if spec.claim_sites:
        draw_claims(spec, counts, table.is_new, ranks, world)
    return requests, ranks


def _plan_deployments(spec: WorldSpec, world: World) -> None:
    """SD-AETO's plans do not depend on the agent's offloading, so they can be made at once."""
    scenario = spec.scenario
    capacity_mb = world.hosts["capacity_mb"][: scenario.num_servers].copy()
    planner = SdAetoPlanner(capacity_mb, scenario.required_hit_rate)
    for epoch, ranked in enumerate(world.services):
        catalog = services.epoch_catalog(world, epoch)
        deployment = planner.plan(catalog, ranked["observed"].copy(), ranked["id"].astype(np.int64))
        world.builtin_plan[epoch] = deployment.placement.T
