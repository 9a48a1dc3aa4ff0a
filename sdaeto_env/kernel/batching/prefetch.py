"""Asking the processor early for what a group of envs will read. Nothing here affects a result.

A batch is larger than the cache, and a step reads through a chain of indices. Each function asks
for one link of that chain. Called for several envs in a row, their waits for memory overlap.
"""

from sdaeto_env.kernel.batching.intrinsics import prefetch, prefetch_all
from sdaeto_env.kernel.types import OFFLOADING, State
from sdaeto_env.support.jit import inlined
from sdaeto_env.world.radio import uplink_row
from sdaeto_env.world.types import World

_LINKS = 4  # of a service. A fixed number needs no branch


@inlined
def fetch_cursor(world: World, state: State) -> None:
    """What every step starts from."""
    prefetch_all(state.cursor)
    prefetch(world.summary, 0)


@inlined
def fetch_for_action(world: World, state: State, action: int) -> None:
    """What the cursor and the action point at."""
    cursor = state.cursor[0]
    for ahead in range(2):
        prefetch(world.tasks, cursor.task + ahead)
        prefetch(world.services[cursor.epoch], cursor.service + ahead)
    prefetch(world.chain, cursor.link + 1)
    prefetch(state.missing, cursor.service)
    prefetch(state.stock, cursor.microservice)
    prefetch(state.legal, 0)
    prefetch(state.options, action)
    prefetch_all(state.totals[:1])


@inlined
def fetch_next_item(world: World, state: State) -> None:
    """The microservice that will probably come up, and the senders."""
    cursor = state.cursor[0]
    services = world.services[cursor.epoch]
    rank = min(cursor.service + 1, len(services) - 1)
    if cursor.phase == OFFLOADING:
        task = world.tasks[min(cursor.task + 1, len(world.tasks) - 1)]
        rank = task.service
        for ue in (world.tasks[cursor.task].ue, task.ue):
            prefetch(world.uplinks[uplink_row(world, task.release_slot)], ue)
            prefetch(state.queues, len(state.stores) + ue)
    goes_on = cursor.position + 1 < services[cursor.service].length
    microservice = world.chain[cursor.link + 1 if goes_on else services[rank].first_link]
    prefetch(world.microservices, microservice)
    prefetch(state.stock, microservice)
    prefetch(state.stored[microservice], 0)


@inlined
def fetch_for_observation(world: World, state: State) -> None:
    """The service that has come up, with its links."""
    cursor, is_v1 = state.cursor[0], len(state.sites) > 0
    service = world.services[cursor.epoch, cursor.service]
    for position in range(_LINKS):
        microservice = world.chain[service.first_link + min(position, service.length - 1)]
        prefetch(world.microservices, microservice)
        prefetch(state.stock, microservice)
        prefetch(state.stored[microservice], 0)
        prefetch(state.held_before[microservice], 0)
        if is_v1:
            prefetch(world.claims[cursor.epoch], microservice)
    prefetch(state.missing, cursor.service)
    prefetch(state.kept_entries, 0)
    if is_v1:
        prefetch(world.recent_requests[cursor.epoch, cursor.service], 0)
    if is_v1 and cursor.phase != OFFLOADING:
        prefetch_all(world.site_claims[cursor.epoch, cursor.microservice])
        prefetch_all(world.site_shares[cursor.epoch])
        prefetch_all(world.site_popularity[cursor.epoch, cursor.service])
