"""A recorded episode as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdaeto_env.episode.origins import server_origins, ue_origins
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.episode.snapshot import (
    logged_subtasks,
    present_slot,
    stored_copies,
    tiers_and_targets,
)
from sdaeto_env.kernel.energy import busy_j, idle_w, storage_w, upload_j
from sdaeto_env.kernel.types import State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.records import Array
from sdaeto_env.world.radio import task_uplinks
from sdaeto_env.world.types import World

_TABLES = ("subtasks", "placements", "servers")
# Why a subtask ran in the cloud: no server held it, none that did was in reach, theirs were all
# too busy, or a server or a peer could have taken it.
CLOUD_CAUSES = ("not stored", "out of reach", "queue full", "sent by choice")


@dataclass(frozen=True, eq=False)
class EpisodeLog(Mapping[str, pd.DataFrame]):
    """Three tables as attributes or by name, `ues` as an attribute, and their scenario."""

    subtasks: pd.DataFrame
    placements: pd.DataFrame
    servers: pd.DataFrame
    scenario: Scenario
    ues: pd.DataFrame
    epochs: int
    """How many have begun."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in _TABLES:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(_TABLES)

    def __len__(self) -> int:
        return len(_TABLES)


def build_log(simulator: Simulator) -> EpisodeLog:
    """The tables of its first env's episode so far."""
    scenario, world, state = simulator.scenario, simulator.worlds[0], simulator.states[0]
    epoch, microservice, server = np.nonzero(~np.isnan(state.pull_log_s))
    placements = pd.DataFrame(
        {
            "epoch": epoch,
            "server": server,
            "microservice": microservice,
            "size_mb": world.microservices["size_mb"][microservice],
            "pull_s": state.pull_log_s[epoch, microservice, server],
        }
    ).sort_values(["epoch", "server", "microservice"], ignore_index=True)
    awake = (~np.isnan(state.pull_log_s)).sum(axis=1) > 0
    woken = awake & ~np.vstack([awake[:1], awake[:-1]])
    first = ~placements.duplicated(["epoch", "server"])
    placements["woke"] = first & woken[placements["epoch"], placements["server"]]
    hosts = world.hosts[: scenario.num_servers]
    columns = ("speed_ghz", "capacity_mb", "idle_w", "storage_w", "busy_w", "x_m", "y_m")
    servers = pd.DataFrame({"server": range(len(hosts))} | {name: hosts[name] for name in columns})
    servers = servers.assign(**server_origins(simulator.spec, simulator.seeds[0], hosts))
    epochs = min(state.cursor["epoch"].item() + 1, scenario.num_epochs)
    slots = min(present_slot(simulator) + 1, epochs * scenario.slots_per_epoch)
    subtasks = _subtasks(scenario, world, state)
    uplinks = world.uplinks[:slots]
    ues = _ues(uplinks).assign(**ue_origins(simulator.spec, simulator.seeds[0], uplinks))
    return EpisodeLog(subtasks, placements, servers, scenario, ues, epochs)


def awake_servers(log: EpisodeLog) -> pd.DataFrame:
    """A row of epoch and server for each time that one was awake."""
    if log.scenario.caching:
        return log.placements[["epoch", "server"]].drop_duplicates()
    epoch, server = np.indices((log.epochs, len(log.servers))).reshape(2, -1)
    return pd.DataFrame({"epoch": epoch, "server": server})


def energy_by_cause(log: EpisodeLog) -> dict[str, Array]:
    """Joules by epoch. The kernel keeps one total, so the split comes from the log."""
    scenario, servers = log.scenario, log.servers.to_records()
    epoch_s = scenario.slot_s * scenario.slots_per_epoch
    copies, runs = log.placements, log.subtasks[log.subtasks["tier"] == "server"]
    awake = awake_servers(log)
    charges = {
        "awake": (awake, idle_w(servers[awake["server"]]) * epoch_s),
        "storage": (copies, storage_w(servers[copies["server"]], copies["size_mb"]) * epoch_s),
        "subtasks": (runs, busy_j(servers[runs["target"]], runs["finish_s"] - runs["start_s"])),
        "pulls": (copies, busy_j(servers[copies["server"]], copies["pull_s"])),
    }
    if not scenario.caching:
        del charges["storage"], charges["pulls"]
    elif scenario.wake_j:
        charges["waking"] = (copies, copies["woke"] * scenario.wake_j)
    return {
        cause: np.bincount(rows["epoch"], joules, log.epochs)
        for cause, (rows, joules) in charges.items()
    }


def _ues(uplinks: Array) -> pd.DataFrame:
    slot, ue = np.indices(uplinks.shape).reshape(2, -1)
    columns = ("x_m", "y_m", "site", "present", "gain", "rate_bps")
    table = pd.DataFrame(
        {"slot": slot, "ue": ue} | {name: uplinks[name].ravel() for name in columns}
    )
    return table.astype({"site": np.int64})


def _subtasks(scenario: Scenario, world: World, state: State) -> pd.DataFrame:
    log = logged_subtasks(state)
    scored = world.tasks[: world.first_task[-2]]
    # Tasks are numbered by arrival, so that the numbers hold under either queue order.
    numbers = np.argsort(np.lexsort((scored["ue"], scored["arrival_slot"])))
    tasks = scored[log["task"]]
    epoch = tasks["arrival_slot"].astype(np.int64) // scenario.slots_per_epoch
    tier, target = tiers_and_targets(log["host"], tasks["ue"], scenario.num_servers)
    run_j = busy_j(world.hosts[log["host"]], log["finish_s"] - log["start_s"])
    on_ue_j = np.where(log["host"] >= scenario.num_servers, run_j, 0.0)
    causes = _cloud_causes(world, stored_copies(scenario, state), log, epoch)
    return pd.DataFrame(
        {
            "task": numbers[log["task"]],
            "ue": tasks["ue"].astype(np.int64),
            "epoch": epoch,
            "service": world.services["id"][epoch, tasks["service"]].astype(np.int64),
            "microservice": log["microservice"].astype(np.int64),
            "tier": tier,
            "target": target,
            "arrival_s": tasks["arrival_slot"] * scenario.slot_s,
            "start_s": log["start_s"],
            "finish_s": log["finish_s"],
            "window": np.unique(tasks["window_end"], return_inverse=True)[1],
            "release_s": tasks["release_slot"] * scenario.slot_s,
            "deadline_s": tasks["deadline_s"],
            "ue_j": upload_j(world.rules["tx_w"].item(), log["upload_s"]) + on_ue_j,
            "cloud_cause": np.where(tier == "cloud", causes, ""),
            "dropped": log["dropped"],
        }
    )


def _cloud_causes(world: World, stored: Array, log: Array, epoch: Array) -> Array:
    """For each subtask, what would have been the cause of sending it to the cloud."""
    holders = stored[epoch, log["microservice"]]
    near = holders
    if world.rules["limited_reach"].item():
        sites = task_uplinks(world, world.tasks[log["task"]])["site"]
        near = holders & world.in_reach[:, sites].T
    not_stored, out_of_reach, queue_full, by_choice = CLOUD_CAUSES
    conditions = [log["edge_was_legal"], near.any(axis=1), holders.any(axis=1)]
    return np.select(conditions, [by_choice, queue_full, out_of_reach], not_stored)
