"""An episode's tasks with hindsight, gathered into kinds that the relaxation treats alike."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sdaeto_env import Scenario
from sdaeto_env.internal import (
    OFFLOADING,
    Array,
    Simulator,
    World,
    cloud_action,
    compiled_lean,
    peer_action,
    rate_bps,
    score_per_w,
    task_uplinks,
)


class Demand(NamedTuple):
    """One epoch's tasks. Those of a kind share a service and the steps that a peer could run."""

    release_slots: int  # in which some task is released
    held_s: float  # the tasks' total wait for their windows
    tasks: Array  # [kind]
    service: Array  # [kind], numbered from 0 among those requested
    upload_s: Array  # [kind], in total, over the uplink
    kind: Array  # [step]: the steps of every kind's chain, end to end
    microservice: Array  # [step]
    peer_s: Array  # [step]: the least time that a peer adds to `upload_s`; inf without a peer


class Prices(NamedTuple):
    """What the score charges, in tasks, for one unit of the totals that the relaxation has."""

    server_j: float
    pulled_mb: float
    storage_mb: float
    awake: float
    peer_subtasks: float
    cloud_subtasks: float


def hindsight(scenario: Scenario, seed: int) -> tuple[World, Prices, list[Demand]]:
    """The world of a seed, its prices, and what each scored epoch asks for."""
    # These fields leave the tasks and their release alone, and the relaxation ignores their order.
    simulator = Simulator(
        scenario.replace(control="joint", queue_order="arrival", priority_model=None), 1
    )
    simulator.load(0, seed)
    peer_s = _peer_times(simulator)
    world = simulator.worlds[0]
    return (
        world,
        _prices(simulator),
        [_demand(world, epoch, peer_s) for epoch in range(scenario.num_epochs)],
    )


def _prices(simulator: Simulator) -> Prices:
    scenario, summary = simulator.scenario, simulator.worlds[0].summary[0]
    weighted = Prices(*(-simulator.states[0].prices[total].sum() for total in Prices._fields))
    duration_s = scenario.num_epochs * scenario.slots_per_epoch * scenario.slot_s
    per_j = score_per_w(scenario, summary["full_power_w"]) * summary["task_count"] / duration_s
    return weighted._replace(server_j=weighted.server_j + per_j)


def _peer_times(simulator: Simulator) -> dict[int, list[float]]:
    """For each task, the time of each of its subtasks on the fastest peer that could take it.

    An episode played in the cloud leaves all peers idle, so the kernel offers exactly that peer.
    """
    state, observations = simulator.states[0], simulator.new_observations()
    servers = simulator.scenario.num_servers
    peer = peer_action(servers)
    cursor, option = state.cursor[0], state.options[peer]
    times: dict[int, list[float]] = defaultdict(list)
    simulator.look(0, observations)
    while not cursor["over"]:
        if cursor["phase"] == OFFLOADING:
            work_s = option["finish_s"] - option["start_s"] if state.legal[peer] else np.inf
            times[int(cursor["task"])].append(work_s)
        simulator.step_alone(cloud_action(servers), observations[0])
    return times


@compiled_lean
def _set_best_rates(rules: Array, uplinks: Array) -> None:
    for uplink in uplinks:
        uplink.rate_bps = rate_bps(rules[0], uplink, 0.0)


def _demand(world: World, epoch: int, peer_s: dict[int, list[float]]) -> Demand:
    rules, first = world.rules[0], world.first_task[epoch]
    tasks = world.tasks[first : world.first_task[epoch + 1]]
    uplinks = task_uplinks(world, tasks)
    upload_s = tasks["input_bits"] / uplinks["rate_bps"]
    # A slower peer may be nearer than the fastest, so every peer gets the best link there is.
    _set_best_rates(world.rules, uplinks)
    saving_s = upload_s - tasks["input_bits"] / uplinks["rate_bps"]
    kinds = defaultdict(list)
    for task, service in enumerate(tasks["service"].tolist()):
        kinds[service, tuple(time_s < np.inf for time_s in peer_s[first + task])].append(task)
    ordered = list(kinds.items())
    steps: list[tuple[int, int, float]] = []
    for kind, ((service, reachable), members) in enumerate(ordered):
        times_s = np.array([peer_s[first + task] for task in members])
        times_s[:, 0] -= saving_s[members]
        chain = world.chain[world.services["first_link"][epoch, service] :][: len(reachable)]
        steps += zip([kind] * len(chain), chain, times_s.min(axis=0), strict=True)
    table = np.array(steps, [("kind", int), ("microservice", int), ("peer_s", float)])
    return Demand(
        release_slots=len(np.unique(tasks["release_slot"])),
        held_s=float((tasks["release_slot"] - tasks["arrival_slot"]).sum() * rules["slot_s"]),
        tasks=np.array([len(members) for _, members in ordered], float),
        service=np.unique([service for (service, _), _ in ordered], return_inverse=True)[1],
        upload_s=np.array([upload_s[members].sum() for _, members in ordered]),
        kind=table["kind"],
        microservice=table["microservice"],
        peer_s=table["peer_s"],
    )
