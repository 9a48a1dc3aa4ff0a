"""The start of an epoch, as the packer and the planning observations read it."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.envs.planning.order import order_by_worth
from sdaeto_env.kernel.deployment import NEEDED_POPULARITY
from sdaeto_env.kernel.energy import full_w
from sdaeto_env.kernel.types import State
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.services import ranked_catalog
from sdaeto_env.world.types import World

LEADING = 16  # the services that have a value in the action
PULL_MARKUP = 4.0  # what an MB counts more if it must be pulled, per second of its pull


class Situation(NamedTuple):
    """Services are by descending observed popularity. Without limited reach there is one site."""

    catalog: Catalog
    popularity: Array
    site_demand: Array  # [service, site]
    in_reach: Array  # [server, site]
    gcycles_per_task: Array  # [microservice]
    pull_s: Array  # [microservice]
    cost_mb: Array  # [microservice, whether it is in place]
    pull_limit_s: float  # a server begins no pull later than this
    held: Array  # [microservice, server] in the last epoch
    servers: Array
    by_thrift: Array  # the servers in canonical order: least full power per MB first
    gain: Array  # in that order, the popularity for which each adds room
    leaning: Array  # in that order, what is added to each server's value


@compiled
def read_situation(world: World, state: State) -> Situation:
    """The present and the past of an episode that stands at the start of an epoch."""
    rules, epoch = world.rules[0], state.cursor[0].epoch
    catalog = ranked_catalog(world.services[epoch], world.chain, world.microservices)
    services, parts, servers = (
        len(state.missing),
        len(state.stock),
        world.hosts[: rules.num_servers],
    )
    popularity = np.empty(services)
    site_demand = np.empty((services, max(len(world.in_reach), 1)))
    for service in range(services):
        popularity[service] = site_demand[service, 0] = world.services[epoch, service].observed
        local = world.site_popularity[epoch, service]
        for site in range(len(world.in_reach)):
            share = local[site] if len(local) else popularity[service]
            site_demand[service, site] = world.site_shares[epoch, site] * share
    gcycles, pull_s, cost_mb = np.empty(parts), np.empty(parts), np.empty((parts, 2))
    for part in range(parts):
        size_mb = catalog.size_mb[part]
        gcycles[part] = state.stock[part].demand * catalog.gcycles[part]
        pull_s[part] = size_mb / rules.pull_mb_per_s * (epoch > 0)
        cost_mb[part, 0], cost_mb[part, 1] = size_mb * (1 + PULL_MARKUP * pull_s[part]), size_mb
    mb_per_w = np.empty(len(servers))
    for server in range(len(servers)):
        mb_per_w[server] = servers[server].capacity_mb / (full_w(servers[server]) + 1e-9)
    by_thrift = stable_order(mb_per_w)
    gain, leaning = _weigh_servers(world, state, catalog, popularity, by_thrift)
    return Situation(
        catalog,
        popularity,
        site_demand,
        world.in_reach if rules.limited_reach else np.ones((len(servers), 1), np.bool_),
        gcycles,
        pull_s,
        cost_mb,
        rules.queue_limit_s,
        state.held_before,
        servers,
        by_thrift,
        gain,
        leaning,
    )


@compiled
def _weigh_servers(
    world: World, state: State, catalog: Catalog, popularity: Array, by_thrift: Array
) -> tuple[Array, Array]:
    """Fill the servers in canonical order with services by popularity per missing MB."""
    summary, count = world.summary[0], len(by_thrift)
    gain, leaning, have = np.zeros(count), np.empty(count), np.zeros(len(state.stock), np.bool_)
    order = order_by_worth(catalog, popularity, catalog.size_mb, summary.total_capacity_mb, np.inf)
    room_mb = covered = 0.0
    turn = 0
    for rank in range(count):
        store = state.stores[by_thrift[rank]]
        # The nearer to the margin, the less it takes to change the decision.
        need = 1.0 if world.rules[0].limited_reach else (NEEDED_POPULARITY - covered) / 0.2
        leaning[rank] = 0.4 * min(max(need, -1.0), 1.0) + (0.1 - 0.2 * store.slept) * (
            state.cursor[0].epoch > 0
        )
        room_mb += store.limit_mb
        while turn < len(order) and room_mb > 0:
            service, turn = order[turn], turn + 1
            for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
                room_mb -= catalog.size_mb[catalog.chain[link]] * (not have[catalog.chain[link]])
                have[catalog.chain[link]] = True
            gain[rank] += popularity[service]
        covered += gain[rank]
    return gain, leaning
