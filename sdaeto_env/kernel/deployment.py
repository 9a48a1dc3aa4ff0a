"""The deployment phase: offering microservices and storing copies."""

from sdaeto_env.kernel.energy import busy_j, idle_w, storage_w
from sdaeto_env.kernel.reward import charge_energy, credit_complete_service
from sdaeto_env.kernel.types import DEPLOYMENT, State, current_totals, ratio
from sdaeto_env.scheme.rules import start_time
from sdaeto_env.support.jit import inlined, one_if
from sdaeto_env.support.records import Record
from sdaeto_env.world.types import World

NEEDED_POPULARITY = 0.95  # what `needed_mb` covers


@inlined
def open_deployment(world: World, state: State) -> None:
    """Start the cursor's epoch with an empty plan."""
    cursor = state.cursor[0]
    cursor.phase, cursor.lost = DEPLOYMENT, False
    cursor.service = cursor.position = cursor.awake = cursor.copies = 0
    cursor.observed_hit_rate = cursor.awake_capacity_mb = cursor.used_mb = 0.0
    cursor.unoffered = 1.0 - world.services[cursor.epoch, 0].observed
    for store in state.stores:
        store.used_mb = store.used_share = store.reserved_share = store.load = 0.0
        store.slept, store.awake = cursor.epoch > 0 and not store.awake, False
    for microservice in range(len(state.stock)):
        stock = state.stock[microservice]
        stock.copies, stock.end_dependent, stock.demand, stock.held_before = 0, 0, 0.0, False
        for server in range(len(state.stores)):
            held = cursor.epoch > 0 and state.stored[microservice, server]
            state.held_before[microservice, server] = held
            state.stored[microservice, server] = False
            if held:
                stock.held_before = True
                share = ratio(
                    world.microservices[microservice].size_mb, world.hosts[server].capacity_mb
                )
                state.stores[server].reserved_share += share
    cursor.most_room_mb = _most_room_mb(state)
    _index_services(world, state)


@inlined
def serve_everything(world: World, state: State) -> None:
    """Without caching, this takes the place of an epoch's offers."""
    cursor, totals, servers = state.cursor[0], current_totals(world, state), len(state.stores)
    if servers == 0:
        return
    for server in range(servers):
        state.stores[server].awake, state.stores[server].reserved_share = True, 0.0
        charge_energy(totals, idle_w(world.hosts[server]) * world.rules[0].epoch_s)
    for microservice in range(len(state.stock)):
        state.stock[microservice].copies = servers
        for server in range(servers):
            state.stored[microservice, server] = True
    for missing in state.missing:
        missing.count, missing.size_mb = 0, 0.0
    cursor.awake, cursor.awake_capacity_mb = servers, world.summary[0].total_capacity_mb
    cursor.observed_hit_rate = 1.0
    totals.awake += servers
    totals.hit_rate += 1.0


@inlined
def _index_services(world: World, state: State) -> None:
    """Total each microservice's demand and list the services that use it."""
    cursor = state.cursor[0]
    services = world.services[cursor.epoch]
    cursor.demand_ghz = cursor.needed_mb = covered = 0.0
    cursor.newcomers_ahead = 0
    for rank in range(len(services)):
        service, missing = services[rank], state.missing[rank]
        missing.count, missing.size_mb = service.length, 0.0
        for link in range(service.first_link, service.first_link + service.length):
            microservice = world.chain[link]
            missing.size_mb += world.microservices[microservice].size_mb
            if covered < NEEDED_POPULARITY and state.stock[microservice].end_dependent == 0:
                cursor.needed_mb += world.microservices[microservice].size_mb
            state.stock[microservice].demand += service.observed
            state.stock[microservice].end_dependent += 1
        covered += service.observed
        missing.needed_so_far_mb = cursor.needed_mb
        if service.is_new and rank > 0:
            cursor.newcomers_ahead += 1
    start = 0
    for microservice in range(len(state.stock)):
        stock = state.stock[microservice]
        count = stock.end_dependent
        stock.first_dependent = stock.end_dependent = start
        start += count
        cursor.demand_ghz += demand_ghz(world.rules[0], world.microservices[microservice], stock)
    for rank in range(len(services)):
        service = services[rank]
        for link in range(service.first_link, service.first_link + service.length):
            stock = state.stock[world.chain[link]]
            state.dependents[stock.end_dependent] = rank
            stock.end_dependent += 1


@inlined
def demand_ghz(rules: Record, microservice: Record, stock: Record) -> float:
    """The work that a microservice is expected to get."""
    return rules.expected_tasks_per_s * stock.demand * microservice.gcycles


@inlined
def list_placements(world: World, state: State) -> None:
    """Work out what storing the offered microservice would cost on each server."""
    rules, cursor = world.rules[0], state.cursor[0]
    microservice = cursor.microservice
    size_mb = world.microservices[microservice].size_mb
    now_s = cursor.epoch * rules.slots_per_epoch * rules.slot_s
    if size_mb > cursor.most_room_mb:
        return
    count, stored = 0, state.stored[microservice]
    for server in range(rules.num_servers):  # list those with room without a branch
        store = state.stores[server]
        legal = (store.used_mb + size_mb <= store.limit_mb) & (not stored[server])
        state.legal[server], state.legal_servers[count] = legal, server
        count += legal
    cursor.legal_count = count
    for index in range(count):
        server = state.legal_servers[index]
        host, store, option = world.hosts[server], state.stores[server], state.options[server]
        pulled = one_if(_needs_pull(state, server))
        pull_s = pulled * size_mb / rules.pull_mb_per_s
        start_s = start_time(now_s, pulled * state.queues[server].free_s)  # only a pull waits
        wake_s, wake_j = wake_costs(rules, store)
        power_w = storage_w(host, size_mb) + idle_w(host) * one_if(not store.awake)
        run_s = wake_s + pull_s
        option.host, option.run_s, option.blocking_s = server, run_s, run_s
        option.start_s, option.wait_s, option.finish_s = start_s, start_s - now_s, start_s + run_s
        option.energy_j = power_w * rules.epoch_s + busy_j(host, pull_s) + wake_j


@inlined
def _most_room_mb(state: State) -> float:
    """A little more than the roomiest server has, so that rounding cannot hide a fit."""
    most_mb = 0.0
    for store in state.stores:
        most_mb = max(most_mb, store.limit_mb * (1 + 1e-12) - store.used_mb)
    return most_mb


@inlined
def _needs_pull(state: State, server: int) -> bool:
    """The first epoch's copies are there for free."""
    cursor = state.cursor[0]
    return (cursor.epoch > 0) & (not state.held_before[cursor.microservice, server])


@inlined
def wake_costs(rules: Record, store: Record) -> tuple[float, float]:
    """The time and energy that a server's next copy would take for waking it."""
    waking = one_if(store.slept & (not store.awake))
    return waking * rules.wake_s, waking * rules.wake_j


@inlined
def store_copy(world: World, state: State, server: int) -> None:
    """Store the offered microservice on a server where that is legal."""
    rules, cursor = world.rules[0], state.cursor[0]
    totals = current_totals(world, state)
    microservice, store, option = cursor.microservice, state.stores[server], state.options[server]
    size_mb = world.microservices[microservice].size_mb
    capacity_mb = world.hosts[server].capacity_mb
    cursor.copies += 1
    if not store.awake:
        store.awake = True
        cursor.awake += 1
        cursor.awake_capacity_mb += capacity_mb
        totals.awake += 1
    store.used_mb += size_mb
    store.used_share = min(ratio(store.used_mb, capacity_mb), 1.0)
    cursor.used_mb += size_mb
    cursor.most_room_mb = _most_room_mb(state)
    totals.storage_mb += size_mb
    charge_energy(totals, option.energy_j)
    if state.held_before[microservice, server]:
        store.reserved_share = max(store.reserved_share - ratio(size_mb, capacity_mb), 0.0)
    pulled = _needs_pull(state, server)
    totals.pulled_mb += size_mb if pulled else 0.0
    if option.run_s > 0:
        state.queues[server].free_s = option.finish_s
    if pulled and rules.backfill:
        state.pulled_until_s[microservice, server] = option.finish_s
    if rules.recording and cursor.epoch < rules.num_epochs:
        state.pull_log_s[cursor.epoch, microservice, server] = (
            size_mb / rules.pull_mb_per_s if pulled else 0.0
        )
    _share_load(world, state, server)
    state.stored[microservice, server] = True
    state.stock[microservice].copies += 1
    if state.stock[microservice].copies == 1:
        _supply_services(world, state, totals)


@inlined
def _share_load(world: World, state: State, newcomer: int) -> None:
    """Split the microservice's expected work evenly over its copies and one more."""
    microservice = state.cursor[0].microservice
    copies = state.stock[microservice].copies
    work_ghz = demand_ghz(
        world.rules[0], world.microservices[microservice], state.stock[microservice]
    )
    each_ghz = work_ghz / (copies + 1)
    state.stores[newcomer].load += each_ghz / world.hosts[newcomer].speed_ghz
    if copies == 0:
        return
    for server in range(len(state.stores)):
        if state.stored[microservice, server]:
            state.stores[server].load -= each_ghz / copies / world.hosts[server].speed_ghz


@inlined
def _supply_services(world: World, state: State, totals: Record) -> None:
    """Note a microservice's first copy with each service that uses it, and credit the complete."""
    cursor = state.cursor[0]
    stock = state.stock[cursor.microservice]
    for dependent in range(stock.first_dependent, stock.end_dependent):
        rank = state.dependents[dependent]
        missing, service = state.missing[rank], world.services[cursor.epoch, rank]
        missing.count -= 1
        missing.size_mb = max(
            missing.size_mb - world.microservices[cursor.microservice].size_mb, 0.0
        )
        if missing.count == 0:
            missing.size_mb = 0.0
            cursor.observed_hit_rate += service.observed
            totals.hit_rate += service.popularity
            credit_complete_service(world.rules[0], totals, service)


@inlined
def next_offer(world: World, state: State) -> bool:
    """Move on from the offered microservice. False if it was the epoch's last."""
    cursor = state.cursor[0]
    services = world.services[cursor.epoch]
    cursor.lost |= state.stock[cursor.microservice].copies == 0
    cursor.position += 1
    if cursor.position < services[cursor.service].length:
        return True
    cursor.position, cursor.lost = 0, False
    if cursor.service + 1 == len(services):
        cursor.unoffered = 0.0
        return False
    cursor.service += 1
    cursor.unoffered -= services[cursor.service].observed
    if services[cursor.service].is_new:
        cursor.newcomers_ahead -= 1
    return True
