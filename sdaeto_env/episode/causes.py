"""Why an episode has no tasks, or latencies beyond its own length, and what would change that."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.scenario.files import scenario_inputs
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.records import Array
from sdaeto_env.world.radio import rate_bps, task_uplinks
from sdaeto_env.world.services import epoch_catalog
from sdaeto_env.world.types import World

# Twice the radius of the default cell. A weak signal from nearer is not due to distance.
_FAR_M = 1000.0


class Work(NamedTuple):
    """What the tasks of the scored epochs ask for, in all."""

    tasks: Array
    subtasks: float
    gcycles: float
    uploads_s: Array
    """By task, to its site."""


def scored_uplinks(scenario: Scenario, world: World) -> Array:
    return world.uplinks[: scenario.num_epochs * scenario.slots_per_epoch]


def work_of(scenario: Scenario, world: World) -> Work:
    gcycles = subtasks = 0.0
    by_service = []
    for epoch in range(scenario.num_epochs):
        catalog = epoch_catalog(world, epoch)
        per_task = np.add.reduceat(catalog.gcycles[catalog.chain], catalog.chain_start[:-1])
        by_service.append(per_task)
        gcycles += float(per_task @ world.services[epoch]["task_count"])
        subtasks += float(np.diff(catalog.chain_start) @ world.services[epoch]["task_count"])
    tasks = world.tasks[: world.first_task[-2]]
    if len(world.work_scales):
        epochs = tasks["arrival_slot"] // scenario.slots_per_epoch
        gcycles = float(
            np.array(by_service)[epochs, tasks["service"]] @ world.work_scales[: len(tasks)]
        )
    uploads_s = tasks["input_bits"] / task_uplinks(world, tasks)["rate_bps"]
    return Work(tasks, subtasks, gcycles, uploads_s)


def why_no_tasks(scenario: Scenario, world: World) -> str:
    """The cause and the fix, for a world without tasks."""
    present = scored_uplinks(scenario, world)["present"]
    if not scenario.num_ues:
        return "There are no UEs. Raise num_ues."
    if not present.any():
        return _why_absent(scenario)
    if scenario.workload is not None:
        return "The function in workload requests nothing from the UEs that are present. Change it."
    if not scenario.task_arrival_rate:
        return "UEs never send one. Raise task_arrival_rate."
    expected = scenario.task_arrival_rate * present.mean() * scenario.num_ues
    expected *= scenario.num_epochs * scenario.slots_per_epoch
    if expected >= 10 and scenario.trace_volume:
        return "The trace has few requests then. Set trace_volume = false, or set trace.start."
    if expected >= 10 and scenario.bursts_per_s and scenario.burst_factor < 1:
        return "Bursts stop the load. Raise burst_factor, or lower bursts_per_s."
    return f"Only {expected:.2g} are expected in an episode. Raise task_arrival_rate or num_epochs."


def _why_absent(scenario: Scenario) -> str:
    inputs = scenario_inputs(scenario)
    assert scenario.tracks and inputs and inputs.stage
    if not len(starts_s := inputs.stage.start_ranges_s):
        return (
            "No UE is ever present for long, as no track has two positions close in time. Raise "
            "tracks.max_gap_s, or check tracks.name_column and tracks.time_unit."
        )
    if (start_s := scenario.tracks.start_s) is None:
        return "UEs are present for less than a slot. Lower slot_s, or check tracks.time_unit."
    nearest_s = starts_s[np.abs(starts_s[:, 0] - start_s).argmin(), 0]
    return (
        f"No UE is present from {start_s:.10g} s on, where episodes start. Leave out "
        f"tracks.start_s, or set tracks.start_s = {np.ceil(nearest_s):.0f}."
    )


def why_slow(scenario: Scenario, world: World, peer_share: float) -> str:
    """The cause and the fix for whatever takes most of a task's time."""
    work, servers = work_of(scenario, world), world.hosts[: scenario.num_servers]
    count = max(len(work.tasks), 1)
    chain, gcycles = work.subtasks / count, work.gcycles / count
    upload_s, cloud_s = work.uploads_s.sum() / count, chain * scenario.cloud_delay_s
    run_s = gcycles / servers["speed_ghz"].mean() if len(servers) else 0.0
    peer_s = peer_share * gcycles / world.hosts["speed_ghz"][len(servers) :].mean()
    backhaul_s = world.backhaul_s.mean() if world.backhaul_s.size else 0.0
    pulls_s = scenario.wake_s + servers["capacity_mb"].max(initial=0) / scenario.pull_mb_per_s
    backlog_s = work.gcycles / servers["speed_ghz"].sum() if len(servers) else 0.0
    pulls_s, backlog_s = (min(scenario.queue_limit_s, wait_s) for wait_s in (pulls_s, backlog_s))
    faster = "Change server_model" if scenario.server_model else "Raise server_speed_ghz"
    causes = [
        (upload_s, f"to upload. {why_uploads_are_slow(scenario, world, work)}"),
        (cloud_s, "in the cloud. Lower cloud_delay_s or task_arrival_rate, or raise slot_s."),
        (run_s, f"to run on a server. {faster}, or raise slot_s."),
        (peer_s, "to run on peers. Raise ue_speed_ghz, or lower ue_acceptance."),
        (peer_share * _peer_upload_s(scenario, world, work), "to reach peers. Lower d2d_range_m."),
        (backhaul_s, f"to cross the backhaul. {how_to_shorten_backhaul(scenario)}"),
        (backlog_s, f"of waiting for other tasks. {faster}, or lower queue_limit_s."),
        (pulls_s, "of waiting for pulls. Raise pull_mb_per_s, or lower wake_s or queue_limit_s."),
    ]
    if scenario.device_target != "peer":
        local_s = gcycles / world.hosts["speed_ghz"][len(servers) :].mean()
        causes.append((local_s, "to run on its sender. Raise ue_speed_ghz, or set drop_late."))
    seconds, cause = max(causes)
    return f"A UE's tasks wait for each other, and one can take {in_seconds(seconds)} {cause}"


def in_seconds(time_s: float) -> str:
    return f"{time_s:,.0f} s" if time_s >= 100 else f"{time_s:.3g} s"


def why_uploads_are_slow(scenario: Scenario, world: World, work: Work) -> str:
    """The cause and the fix, judged by the slowest upload."""
    too_large = "Lower input_kb, or raise bandwidth_mhz or tx_power_dbm."
    if not len(work.tasks):
        return too_large
    uplink = task_uplinks(world, work.tasks)[work.uploads_s.argmax()]
    site = world.hosts[uplink.site] if scenario.num_servers else {"x_m": 0, "y_m": 0}
    distance_m = np.hypot(uplink.x_m - site["x_m"], uplink.y_m - site["y_m"])
    if uplink.rate_bps >= uplink.band_hz:
        return f"The input is too large for the radio. {too_large}"
    if scenario.radio == "path_loss" and distance_m > _FAR_M:
        return f"A UE is {distance_m / 1000:,.1f} km from its site. {_how_to_get_closer(scenario)}"
    if scenario.channel_model is not None and uplink.gain < 1:
        return "The gains of channel_model are too low. Change it, or raise tx_power_dbm."
    return f"The signal is too weak. {too_large}"


def how_to_shorten_backhaul(scenario: Scenario) -> str:
    if scenario.topology:
        return "Check topology.delay_unit and topology.length_unit, or lower backhaul_hop_s."
    return "Lower backhaul_hop_s."


def _how_to_get_closer(scenario: Scenario) -> str:
    for field in ("mobility_model", "server_model"):
        if getattr(scenario, field) and not (scenario.tracks or scenario.users or scenario.sites):
            return f"Check the positions that {field} gives, or lower cell_radius_m."
    areas = [f"{field}.area" for field in ("sites", "users", "tracks") if getattr(scenario, field)]
    if not areas:
        return "Lower cell_radius_m, or raise num_servers."
    if scenario.sites:
        return f"Choose one small place with {' and '.join(areas)}."
    return f"Choose a smaller {areas[0]}, or give sites near the UEs."


def _peer_upload_s(scenario: Scenario, world: World, work: Work) -> float:
    """To a peer at the end of the range, or at the other end of the map."""
    if not len(work.tasks):
        return 0.0
    across_m = np.hypot(np.ptp(world.uplinks["x_m"]), np.ptp(world.uplinks["y_m"]))
    uplink = task_uplinks(world, work.tasks[:1])[0]
    slowest_bps = rate_bps(world.rules[0], uplink, min(scenario.d2d_range_m, across_m))
    return float(work.tasks["input_bits"].mean() / max(slowest_bps, 1e-300))
