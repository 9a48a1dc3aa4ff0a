"""One moment of an episode, copied out of the env so that it can be drawn later."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array
from sdaeto_env.world.draw import epoch_catalog


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a frame shows. Services come by descending observed popularity."""

    scenario: Scenario
    slot: int
    phase: str
    hosts: Array
    """The servers, then the UEs."""
    catalog: Catalog
    popularity: Array
    placement: Array
    pulled: Array
    """By [server, microservice], as `placement`: the copies that were fetched in this epoch."""
    backlog_s: Array
    metrics: dict[str, float]
    traffic: tuple[tuple[int, str, int], ...] | None = None
    """The UE, tier and target of the slot's subtasks, where they are known."""

    @property
    def servers(self) -> Array:
        return self.hosts[: self.scenario.num_servers]

    @property
    def ues(self) -> Array:
        return self.hosts[self.scenario.num_servers :]

    @property
    def awake(self) -> Array:
        return self.placement.sum(axis=1) > 0

    @property
    def complete(self) -> Array:
        """Which services have all their microservices on servers."""
        missing = self.placement.sum(axis=0)[self.catalog.chain] == 0
        return ~np.logical_or.reduceat(missing, self.catalog.chain_start[:-1])

    @property
    def title(self) -> str:
        per_epoch, epochs = self.scenario.slots_per_epoch, self.scenario.num_epochs
        now_s, end_s = self.slot * self.scenario.slot_s, per_epoch * epochs * self.scenario.slot_s
        if self.phase == "finished":
            return f"finished after {end_s:g} s"
        epoch, slot = divmod(self.slot, per_epoch)
        part = f"slot {slot}" if self.phase == "offloading" else self.phase
        return f"epoch {epoch}, {part}: {now_s:.1f} of {end_s:g} s"

    @property
    def scores(self) -> dict[str, str]:
        """The running scores, ready to print."""
        return {
            "offloaded": f"{self.metrics['offloading_rate']:.1%}",
            "energy (EUR)": f"{self.metrics['eur']:.3f}",
            "latency": f"{self.metrics['latency_s'] * 1000:,.0f} ms",
            "score": f"{self.metrics['score']:.3f}",
        }


def edge_env(env: Any) -> EdgeEnv:
    """The env under any wrappers."""
    core = getattr(env, "unwrapped", env)
    if not isinstance(core, EdgeEnv):
        raise InputError(
            f"A picture needs one sdaeto env, not a {type(core).__name__}. "
            'Make it with gym.make("SDAETO-v0").'
        )
    return core


def logged_tasks(env: EdgeEnv) -> Array:
    """The task record of each row of the log's `subtasks`."""
    rows = env._simulator.states[0].subtask_log[: len(env.episode_log().subtasks)]
    return env._simulator.worlds[0].tasks[rows["task"]]


def present_slot(env: EdgeEnv) -> int:
    """The slot of the decision that is up; once the episode is over, the number of its slots."""
    scenario = env.scenario
    if env._simulator.states[0].cursor["over"].item():
        return scenario.num_epochs * scenario.slots_per_epoch
    return round(env.view.time_s / scenario.slot_s)


def take_snapshot(env: EdgeEnv) -> Snapshot:
    """The present; once the episode is over, its last scored epoch."""
    env._require_episode()
    scenario, view, world = env.scenario, env.view, env._simulator.worlds[0]
    slot = present_slot(env)
    epoch = min(view.epoch, scenario.num_epochs - 1)
    # By its last step the env has moved on to an unscored epoch, which has a plan of its own.
    placement = view.placement if epoch == view.epoch else view.last_placement
    has_pulls = 0 < epoch == view.epoch
    free_s = env._simulator.states[0].queues["free_s"][: scenario.num_servers]
    return Snapshot(
        scenario=scenario,
        slot=slot,
        phase="finished" if slot == scenario.num_epochs * scenario.slots_per_epoch else view.phase,
        hosts=world.hosts.copy(),
        catalog=epoch_catalog(world, epoch),
        popularity=world.services[epoch]["observed"].copy(),
        placement=placement,
        pulled=placement & ~view.last_placement & has_pulls,
        backlog_s=np.maximum(free_s - slot * scenario.slot_s, 0.0),
        metrics=env.metrics(),
    )
