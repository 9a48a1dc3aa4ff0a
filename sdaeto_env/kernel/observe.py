"""Writing the observation. Every entry lies in [0, 1]; `sdaeto_env.observation` explains each."""

from typing import NamedTuple

from sdaeto_env.jit import inlined
from sdaeto_env.kernel.offloading import due_time_s
from sdaeto_env.kernel.types import IDLE, NONE, OFFLOADING, State, ratio
from sdaeto_env.records import Array
from sdaeto_env.world.types import World

# The value of each quantity that shows as 0.5.
HALF_TIME_S = 0.05
HALF_POPULARITY = 0.02
HALF_ENERGY = 0.01
HALF_SIZE = 0.2
HALF_GCYCLES = 0.04
HALF_LOAD = 0.2
HALF_SPEED_GHZ = 10.0


class Item(NamedTuple):
    """The offered microservice or the subtask, and the moment at which it comes up."""

    offloading: float
    popularity: float
    demand: float
    size: float
    cycles: float
    copies: float
    lacking: float
    worth: float
    chain_position: float
    chain_left: float
    lost: float
    epoch_progress: float
    window_left: float
    delay: float
    urgency: float
    first_epoch: float
    offered_load: float
    awake_share: float
    spare_storage: float
    hit_rate: float
    unoffered: float


class Row(NamedTuple):
    """One target."""

    legal: float
    run_time: float
    wait: float
    blocking: float
    energy: float
    neighbour: float
    backlog: float
    storage_used: float
    reserved: float
    awake: float
    held_before: float
    expected_load: float
    speed: float
    is_peer: float
    is_cloud: float


TOP_COUNT = 16
ITEM_SIZE = len(Item._fields)
ROW_SIZE = len(Row._fields)
ROWS_START = ITEM_SIZE + TOP_COUNT


def observation_size(num_servers: int) -> int:
    """The length of the observation."""
    return ROWS_START + (num_servers + 2) * ROW_SIZE


@inlined
def squash(value: float, half: float) -> float:
    """Map [0, inf) onto [0, 1), with `half` at the middle."""
    return value / (value + half)


@inlined
def observe(world: World, state: State, out: Array) -> None:
    """Write the item, the highest popularities and a row per target."""
    rules, cursor = world.rules[0], state.cursor[0]
    slot = cursor.epoch * rules.slots_per_epoch
    if cursor.phase == OFFLOADING:
        slot = world.tasks[cursor.task].release_slot
    item = _item(world, state, slot)
    for index in range(ITEM_SIZE):
        out[index] = item[index]
    services = world.services[cursor.epoch]
    for rank in range(TOP_COUNT):
        out[ITEM_SIZE + rank] = services[rank].observed if rank < len(services) else 0.0
    for action in range(len(state.legal)):
        row = _row(world, state, action, slot * rules.slot_s)
        cells = out[ROWS_START + action * ROW_SIZE :]
        for index in range(ROW_SIZE):
            cells[index] = row[index]


@inlined
def _item(world: World, state: State, slot: int) -> Item:
    rules, summary, cursor = world.rules[0], world.summary[0], state.cursor[0]
    service, lack = world.services[cursor.epoch, cursor.service], state.lacks[cursor.service]
    microservice, stock = world.microservices[cursor.microservice], state.stock[cursor.microservice]
    progress = 1.0 if cursor.phase == IDLE else cursor.service / len(state.lacks)
    window_left = delay_s = urgency = 0.0
    if cursor.phase == OFFLOADING:
        task = world.tasks[cursor.task]
        progress = slot / rules.slots_per_epoch - cursor.epoch
        window_left = task.window_end - cursor.task - 1.0
        due_s = due_time_s(rules, task, state.queues)
        delay_s = due_s - slot * rules.slot_s
        slack_s = max(task.arrival_slot * rules.slot_s + task.deadline_s - due_s, 0.0)
        urgency = HALF_TIME_S / (slack_s + HALF_TIME_S)
    half_size_mb = HALF_SIZE * summary.mean_capacity_mb
    worth_mb = service.observed * summary.total_capacity_mb
    spare_mb = max(cursor.awake_capacity_mb - cursor.used_mb, 0.0)
    return Item(
        offloading=1.0 * (cursor.phase == OFFLOADING),
        popularity=squash(service.observed, HALF_POPULARITY),
        demand=squash(stock.demand, HALF_POPULARITY),
        size=ratio(microservice.size_mb, microservice.size_mb + half_size_mb),
        cycles=squash(microservice.gcycles, HALF_GCYCLES),
        copies=squash(stock.copies, 1.0),
        lacking=ratio(lack.size_mb, lack.size_mb + half_size_mb),
        worth=ratio(worth_mb, worth_mb + lack.size_mb),
        chain_position=cursor.position / service.length,
        chain_left=squash(service.length - cursor.position - 1, 2.0),
        lost=1.0 * cursor.lost,
        epoch_progress=progress,
        window_left=squash(window_left, 20.0),
        delay=squash(delay_s, HALF_TIME_S),
        urgency=urgency,
        first_epoch=1.0 * (cursor.epoch == 0),
        offered_load=ratio(
            cursor.demand_ghz, cursor.demand_ghz + HALF_LOAD * summary.total_speed_ghz
        ),
        awake_share=ratio(cursor.awake, rules.num_servers),
        spare_storage=ratio(spare_mb, spare_mb + summary.mean_capacity_mb),
        hit_rate=min(cursor.observed_hit_rate, 1.0),
        unoffered=max(cursor.unoffered, 0.0),
    )


@inlined
def _row(world: World, state: State, action: int, now_s: float) -> Row:
    cursor, servers = state.cursor[0], len(state.stores)
    option, legal = state.options[action], state.legal[action]
    host = option.host if legal else action if action < servers else NONE
    backlog = speed = 0.0
    if host != NONE:
        speed = squash(world.hosts[host].speed_ghz, HALF_SPEED_GHZ)
        backlog = squash(max(state.queues[host].free_s - now_s, 0.0), HALF_TIME_S)
    run_time = wait = blocking = energy = neighbour = 0.0
    if legal:
        run_time = squash(option.run_s, HALF_TIME_S)
        wait = squash(option.wait_s, HALF_TIME_S)
        blocking = squash(option.blocking_s, HALF_TIME_S)
        if action < servers:
            energy = squash(_eur_cost(world, cursor.phase, option.energy_j), HALF_ENERGY)
            neighbour = _holds_neighbours(world, state, action)
    used = reserved = awake = held_before = load = 0.0
    if action < servers:
        store = state.stores[action]
        used, reserved, awake = store.used_share, min(store.reserved_share, 1.0), 1.0 * store.awake
        held_before = 1.0 * state.held_before[cursor.microservice, action]
        load = squash(max(store.load, 0.0), HALF_LOAD)
    return Row(
        legal=1.0 * legal,
        run_time=run_time,
        wait=wait,
        blocking=blocking,
        energy=energy,
        neighbour=neighbour,
        backlog=backlog,
        storage_used=used,
        reserved=reserved,
        awake=awake,
        held_before=held_before,
        expected_load=load,
        speed=speed,
        is_peer=1.0 * (action == servers),
        is_cloud=1.0 * (action > servers),
    )


@inlined
def _eur_cost(world: World, phase: int, energy_j: float) -> float:
    """The EUR that this energy adds if spent in every epoch, or for every task."""
    rules = world.rules[0]
    per_s = rules.expected_tasks_per_s if phase == OFFLOADING else 1.0 / rules.epoch_s
    return ratio(energy_j * per_s, world.summary[0].full_power_w)


@inlined
def _holds_neighbours(world: World, state: State, server: int) -> float:
    """Half for holding the chain's previous microservice, and half for the next."""
    cursor = state.cursor[0]
    service = world.services[cursor.epoch, cursor.service]
    link = service.first_link + cursor.position
    before = cursor.position > 0 and state.stored[world.chain[link - 1], server]
    after = cursor.position + 1 < service.length and state.stored[world.chain[link + 1], server]
    return 0.5 * before + 0.5 * after
