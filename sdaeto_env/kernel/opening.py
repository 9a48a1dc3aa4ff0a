"""The start of an episode."""

import numpy as np

from sdaeto_env.kernel.energy import full_w
from sdaeto_env.kernel.types import NONE, ROUNDING_MB, State
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


@compiled_lean
def summarise(summaries: Array, servers: Array, task_count: int) -> None:
    """Total up a new world's servers, once."""
    summary = summaries[0]
    summary.task_count = task_count
    summary.full_power_w = summary.total_capacity_mb = summary.total_speed_ghz = 0.0
    for server in servers:
        summary.full_power_w += full_w(server)
        summary.total_capacity_mb += server.capacity_mb
        summary.total_speed_ghz += server.speed_ghz
        server.thriftier_mb = 0.0
        for other in servers:
            if full_w(other) * server.capacity_mb <= full_w(server) * other.capacity_mb:
                server.thriftier_mb += other.capacity_mb
    summary.mean_capacity_mb = summary.total_capacity_mb / max(len(servers), 1)


@inlined
def open_episode(world: World, state: State) -> None:
    """Set up a zeroed cursor, just before the first epoch."""
    rules, cursor = world.rules[0], state.cursor[0]
    has_decisions = rules.agent_deploys or world.summary[0].task_count > 0
    cursor.epoch, cursor.window_arrival_s = -1, np.inf
    state.shown[0].epoch = NONE
    cursor.last_epoch = rules.num_epochs if has_decisions else rules.num_epochs - 1
    for server in range(len(state.stores)):
        state.stores[server].limit_mb = world.hosts[server].capacity_mb + ROUNDING_MB
        for microservice in range(len(state.pulled_until_s)):
            state.pulled_until_s[microservice, server] = 0.0
    for queue in state.queues:
        queue.free_s = queue.own_done_s = queue.radio_free_s = 0.0
        queue.first_gap = queue.last_gap = NONE
    for paused in state.paused:
        paused.position = paused.turns_to_skip = 0
    spread = state.spread[0]
    spread.energy = spread.weighted = spread.tasks = spread.last_share = 0.0
