"""Asking the processor early for what the next envs will read. Nothing here affects a result.

A batch is larger than the cache, and a step reads through a chain of indices. So while one env
steps, the links of that chain are fetched for the envs that follow it, one link per turn.
"""

import numpy as np

from sdaeto_env.kernel.batching.intrinsics import prefetch
from sdaeto_env.kernel.types import OFFLOADING, State
from sdaeto_env.support.jit import inlined
from sdaeto_env.world.types import World

FLOATS_PER_LINE, DOUBLES_PER_LINE = 16, 8


@inlined
def fetch_first_links(worlds: World, states: State, index: int) -> None:
    """What the cursor points at."""
    env = np.uint32(index)
    cursor = states.cursor[env, 0]
    prefetch(worlds.tasks[env], cursor.task + 1)
    prefetch(worlds.services[env, cursor.epoch], cursor.service)
    prefetch(worlds.chain[env], cursor.link + 1)
    prefetch(states.missing[env], cursor.service)


@inlined
def fetch_last_links(worlds: World, states: State, index: int) -> None:
    """The next microservice, the sender and the servers."""
    env = np.uint32(index)
    cursor, servers = states.cursor[env, 0], states.stores.shape[1]
    service, link = worlds.services[env, cursor.epoch, cursor.service], cursor.link + 1
    rank = min(cursor.service + 1, states.missing.shape[1] - 1)
    if cursor.phase == OFFLOADING:
        task = worlds.tasks[env, min(cursor.task + 1, worlds.tasks.shape[1] - 1)]
        rank, slot = task.service, min(task.release_slot, worlds.uplinks.shape[1] - 1)
        for ue in (worlds.tasks[env, cursor.task].ue, task.ue):
            prefetch(worlds.uplinks[env, slot], ue)
            prefetch(states.queues[env], servers + ue)
    following = worlds.services[env, cursor.epoch, rank].first_link
    part = worlds.chain[env, link if cursor.position + 1 < service.length else following]
    prefetch(worlds.microservices[env], part)
    prefetch(states.stock[env], part)
    prefetch(states.stored[env, part], 0)
    prefetch(states.held_before[env, part], 0)
    for server in range(0, servers, 3):
        prefetch(states.queues[env], server)
    for entry in range(0, states.plan_entries.shape[1], FLOATS_PER_LINE):
        prefetch(states.plan_entries[env], entry)
    if states.outlooks.shape[1]:
        _fetch_for_v1(worlds, states, env, rank, part)


@inlined
def _fetch_for_v1(worlds: World, states: State, env: np.uint32, rank: int, part: int) -> None:
    cursor = states.cursor[env, 0]
    prefetch(worlds.recent_requests[env, cursor.epoch, rank], 0)
    if cursor.phase != OFFLOADING:
        prefetch(worlds.claims[env, cursor.epoch], part)
        for site in range(0, worlds.site_claims.shape[3], DOUBLES_PER_LINE):
            prefetch(worlds.site_claims[env, cursor.epoch, part], site)
            prefetch(worlds.site_shares[env, cursor.epoch], site)
            prefetch(worlds.site_popularity[env, cursor.epoch, rank], site)
        for server in range(states.outlooks.shape[1]):
            prefetch(states.outlooks[env], server)
