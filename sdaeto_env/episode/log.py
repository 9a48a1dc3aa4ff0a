"""A recorded episode as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdaeto_env.kernel.types import NONE, State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.world.types import World

_TABLES = ("subtasks", "placements", "servers")


@dataclass(frozen=True, eq=False)
class EpisodeLog(Mapping[str, pd.DataFrame]):
    """Three tables, as attributes or by name, and the scenario that they come from."""

    subtasks: pd.DataFrame
    placements: pd.DataFrame
    servers: pd.DataFrame
    scenario: Scenario

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in _TABLES:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(_TABLES)

    def __len__(self) -> int:
        return len(_TABLES)


def build_log(scenario: Scenario, world: World, state: State) -> EpisodeLog:
    """The tables of the episode so far."""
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
    hosts = world.hosts[: scenario.num_servers]
    columns = ("speed_ghz", "capacity_mb", "idle_w", "storage_w", "busy_w")
    servers = pd.DataFrame({"server": range(len(hosts))} | {name: hosts[name] for name in columns})
    return EpisodeLog(_subtasks(scenario, world, state), placements, servers, scenario)


def _subtasks(scenario: Scenario, world: World, state: State) -> pd.DataFrame:
    count = sum(state.totals[0][f"{tier}_subtasks"] for tier in ("server", "peer", "cloud"))
    log = state.subtask_log[:count]
    scored = world.tasks[: world.first_task[-2]]
    # Tasks are numbered by arrival, so that the numbers hold under either queue order.
    numbers = np.argsort(np.lexsort((scored["ue"], scored["arrival_slot"])))
    tasks, host = scored[log["task"]], log["host"].astype(np.int64)
    epoch = tasks["arrival_slot"].astype(np.int64) // scenario.slots_per_epoch
    is_peer = host >= scenario.num_servers
    return pd.DataFrame(
        {
            "task": numbers[log["task"]],
            "ue": tasks["ue"].astype(np.int64),
            "epoch": epoch,
            "service": world.services["id"][epoch, tasks["service"]].astype(np.int64),
            "microservice": log["microservice"].astype(np.int64),
            "tier": np.select([host == NONE, is_peer], ["cloud", "peer"], "server"),
            "target": host - is_peer * scenario.num_servers,
            "arrival_s": tasks["arrival_slot"] * scenario.slot_s,
            "start_s": log["start_s"],
            "finish_s": log["finish_s"],
        }
    )
