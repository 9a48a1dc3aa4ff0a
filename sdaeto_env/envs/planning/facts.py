"""The start of an epoch, as the packer and the planning observations read it."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.envs.planning.order import order_by_worth
from sdaeto_env.kernel.deployment import NEEDED_POPULARITY
from sdaeto_env.kernel.energy import eur, full_w, idle_w, storage_w
from sdaeto_env.kernel.types import State
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.claims import demand_at
from sdaeto_env.world.services import ranked_catalog
from sdaeto_env.world.types import World

LEADING = 16  # the services that have a value in the action
PULL_MARKUP = 4.0  # what an MB counts more if it must be pulled, per second of its pull
PULL_SHARE = 0.25  # of the queue limit. Pulls block a server, so they are spread
MOST_LEANING = 0.9  # so that a server's value of 1 or -1 always decides


class EpochFacts(NamedTuple):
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
def read_facts(world: World, state: State) -> EpochFacts:
    """The present and the past of an episode that stands at the start of an epoch."""
    rules, epoch = world.rules[0], state.cursor[0].epoch
    catalog = ranked_catalog(world.services[epoch], world.chain, world.microservices)
    services, num_microservices = len(state.missing), len(state.stock)
    servers = world.hosts[: rules.num_servers]
    popularity = np.empty(services)
    site_demand = np.empty((services, max(len(world.in_reach), 1)))
    for service in range(services):
        popularity[service] = world.services[epoch, service].observed
        for site in range(site_demand.shape[1]):
            site_demand[service, site] = demand_at(world, epoch, service, site)
    gcycles = np.empty(num_microservices)
    pull_s = np.empty(num_microservices)
    cost_mb = np.empty((num_microservices, 2))
    for microservice in range(num_microservices):
        size_mb = catalog.size_mb[microservice]
        gcycles[microservice] = state.stock[microservice].demand * catalog.gcycles[microservice]
        pull_s[microservice] = size_mb / rules.pull_mb_per_s if epoch > 0 else 0.0
        cost_mb[microservice, 0] = size_mb * (1 + PULL_MARKUP * pull_s[microservice])
        cost_mb[microservice, 1] = size_mb
    mb_per_w = np.empty(len(servers))
    for server in range(len(servers)):
        mb_per_w[server] = servers[server].capacity_mb / (full_w(servers[server]) + 1e-9)
    by_thrift = stable_order(mb_per_w)
    gain, leaning = _weigh_servers(world, state, catalog, popularity, by_thrift)
    return EpochFacts(
        catalog,
        popularity,
        site_demand,
        world.in_reach if rules.limited_reach else np.ones((len(servers), 1), np.bool_),
        gcycles,
        pull_s,
        cost_mb,
        PULL_SHARE * rules.queue_limit_s,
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
    room_mb, covered, turn = 0.0, np.zeros(count + 1), 0
    for rank in range(count):
        room_mb += state.stores[by_thrift[rank]].limit_mb
        while turn < len(order) and room_mb > 0:
            service, turn = order[turn], turn + 1
            for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
                if not have[catalog.chain[link]]:
                    room_mb -= catalog.size_mb[catalog.chain[link]]
                    have[catalog.chain[link]] = True
            gain[rank] += popularity[service]
        covered[rank + 1] = covered[rank] + gain[rank]
    for rank in range(count):
        need = (NEEDED_POPULARITY - covered[rank]) / 0.2
        if covered[count] < NEEDED_POPULARITY:  # all are needed then, so ask whether each pays
            need = gain[rank] / (_cost_awake(world, by_thrift[rank]) + 1e-9) - 1
        leaning[rank] = _leaning(world, state, by_thrift[rank], need)
    return gain, leaning


@inlined
def _cost_awake(world: World, server: int) -> float:
    """The score that a server takes for being awake and full."""
    host = world.hosts[server]
    awake_w = idle_w(host) + storage_w(host, host.capacity_mb)
    return world.rules[0].energy_weight * eur(awake_w, world.summary[0].full_power_w, 1.0)


@inlined
def _leaning(world: World, state: State, server: int, need: float) -> float:
    """The nearer a server is to the margin, the less it takes to change the decision."""
    rules = world.rules[0]
    leaning = 0.4 * (1.0 if rules.limited_reach else min(max(need, -1.0), 2.0))
    if state.cursor[0].epoch > 0:  # the longer a server takes to fill, the more it stays as it was
        epochs_to_fill = world.hosts[server].capacity_mb / rules.pull_mb_per_s / rules.epoch_s
        inertia = min(max(epochs_to_fill, 0.1), 0.8)
        leaning += -inertia if state.stores[server].slept else inertia
    return min(max(leaning, -MOST_LEANING), MOST_LEANING)
