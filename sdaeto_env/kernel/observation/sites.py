"""Which sites the offered service reaches. Where reach is not limited, the cell is one site."""

from sdaeto_env.kernel.types import State
from sdaeto_env.support.jit import inlined, one_if
from sdaeto_env.support.records import Array
from sdaeto_env.world.claims import demand_at
from sdaeto_env.world.radio import reaches
from sdaeto_env.world.types import World


@inlined
def reach_weight(world: World, server: int, site: int) -> float:
    """1 within reach, and else 0."""
    return one_if(reaches(world, server, site))


@inlined
def keep_demand(world: World, state: State) -> None:
    """Note each site's demand for the offered service."""
    cursor, sites = state.cursor[0], state.sites
    for site in range(len(sites)):
        sites[site].demand = demand_at(world, cursor.epoch, cursor.service, site)


@inlined
def count_copies(world: World, state: State, holders: Array) -> None:
    """Note at each site how many of the holders reach it."""
    sites = state.sites
    for site in range(len(sites)):
        sites[site].copies = 0
    for server in range(len(holders)):
        if holders[server]:
            for site in range(len(sites)):
                sites[site].copies += reaches(world, server, site)


@inlined
def find_unserved(world: World, state: State) -> float:
    """The service's demand at the sites that reach all earlier links of its chain but not this.

    If a server is legal, each site is left with its part of that, and with its copies of this link.
    """
    cursor, sites = state.cursor[0], state.sites
    if not world.rules[0].limited_reach:
        cell = sites[0]
        cell.copies = state.stock[cursor.microservice].copies
        cell.unserved = 0.0 if cursor.lost or cell.copies else cell.demand
        return cell.unserved
    if cursor.lost and not cursor.legal_count:  # an earlier link is nowhere
        return 0.0
    for site in sites:
        site.unserved = 0.0 if cursor.lost else site.demand
    if not cursor.lost:
        for earlier in range(cursor.link - cursor.position, cursor.link):
            count_copies(world, state, state.stored[world.chain[earlier]])
            for site in sites:
                site.unserved *= one_if(site.copies > 0)
    count_copies(world, state, state.stored[cursor.microservice])
    total = 0.0
    for site in sites:
        site.unserved *= one_if(site.copies == 0)
        total += site.unserved
    return total
