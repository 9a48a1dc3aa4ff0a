"""One moment of an episode, copied out of the env so that it can be drawn later."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdaeto_env.episode.metrics import count_dispatched, episode_metrics, scored_totals
from sdaeto_env.episode.running import running_metrics
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.types import NONE, State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scheme.storage import complete_services
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.records import Array
from sdaeto_env.world.radio import uplink_row
from sdaeto_env.world.services import epoch_catalog


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a frame shows. Services come by descending observed popularity."""

    scenario: Scenario
    slot: int
    phase: str
    servers: Array
    ues: Array
    """Records of x_m, y_m, site and present."""
    extent_m: Array
    """The lowest and the highest x and y of any server or UE in the episode."""
    in_reach: Array
    services: Array
    """By [epoch so far, service], records of id, popularity (the true one) and is_new."""
    service_names: tuple[str, ...] | None
    catalog: Catalog
    popularity: Array
    placement: Array
    pulled: Array
    """By [server, microservice], as `placement`: the copies that were fetched in this epoch."""
    backlog_s: Array
    metrics: dict[str, float]
    running: dict[str, float]
    """As `metrics`, but over the time gone by and not the whole episode."""
    traffic: tuple[tuple[int, str, int], ...] | None = None
    """The UE, tier and target of the slot's subtasks, where they are known."""
    dropped: tuple[int, ...] = ()
    """The UEs whose task of the slot is dropped, where they are known."""

    @property
    def awake(self) -> Array:
        return self.placement.sum(axis=1) > 0

    @property
    def complete(self) -> Array:
        """Which services have all their microservices on servers."""
        return complete_services(self.catalog, self.placement)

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
        rates = {"offloaded": self.running["offloading_rate"]}
        if self.scenario.device_target != "peer":
            rates["local"] = self.running["local_rate"]
        if self.scenario.drop_late:
            rates["dropped"] = self.running["drop_rate"]
        return {name: f"{rate:.1%}" for name, rate in rates.items()} | {
            "energy ratio": f"{self.running['eur']:.3f}",
            "latency": f"{self.running['latency_s'] * 1000:,.0f} ms",
            "score so far": f"{self.running['score']:.3f}",
        }


def logged_subtasks(state: State) -> Array:
    """The kernel's log of the scored subtasks so far."""
    return state.subtask_log[: count_dispatched(scored_totals(state))]


def stored_copies(scenario: Scenario, state: State) -> Array:
    """From the log, what servers could run, by [epoch, microservice, server]."""
    if not scenario.caching:
        return np.broadcast_to(True, state.pull_log_s.shape)
    return ~np.isnan(state.pull_log_s)


def present_slot(simulator: Simulator) -> int:
    """The slot of the decision that is up; once the episode is over, the number of its slots."""
    scenario = simulator.scenario
    if simulator.states[0].cursor["over"].item():
        return scenario.num_epochs * scenario.slots_per_epoch
    return View(simulator, 0)._slot


def take_snapshot(simulator: Simulator) -> Snapshot:
    """The present; once the episode is over, its last scored epoch."""
    scenario, world, state = simulator.scenario, simulator.worlds[0], simulator.states[0]
    view, slot, inputs = View(simulator, 0), present_slot(simulator), simulator.spec.inputs
    epoch, end = (
        min(view.epoch, scenario.num_epochs - 1),
        scenario.num_epochs * scenario.slots_per_epoch,
    )
    # By its last step the env has moved on to an unscored epoch, which has a plan of its own.
    placement = view.placement if epoch == view.epoch else view.last_placement
    has_pulls = scenario.caching and 0 < epoch == view.epoch
    free_s = state.queues["free_s"][: scenario.num_servers]
    seen = world.uplinks[["x_m", "y_m"]][world.uplinks["present"]]
    places_m = [np.r_[view.servers[axis], seen[axis]] for axis in ("x_m", "y_m")]
    metrics = episode_metrics(scenario, world, state)
    return Snapshot(
        scenario=scenario,
        slot=slot,
        phase="finished" if slot == end else view.phase,
        servers=view.servers,
        ues=world.uplinks[uplink_row(world, min(slot, end - 1))].copy(),
        extent_m=np.quantile(places_m, [0, 1], axis=1) if len(places_m[0]) else np.zeros((2, 2)),
        in_reach=view.in_reach,
        services=world.services[: epoch + 1][["id", "popularity", "is_new"]].copy(),
        service_names=inputs.service_names if inputs else None,
        catalog=epoch_catalog(world, epoch),
        popularity=world.services[epoch]["observed"].copy(),
        placement=placement,
        pulled=placement & ~view.last_placement & has_pulls,
        backlog_s=np.maximum(free_s - slot * scenario.slot_s, 0.0),
        metrics=metrics,
        running=running_metrics(scenario, world, state, metrics, slot),
    )


def slot_snapshots(simulator: Simulator) -> Iterator[Snapshot]:
    """The slots gone by, from the log. Their metrics are those of the present."""
    scenario, world, state = simulator.scenario, simulator.worlds[0], simulator.states[0]
    present, log, servers = take_snapshot(simulator), logged_subtasks(state), scenario.num_servers
    tasks = world.tasks[log["task"]]
    stored = stored_copies(scenario, state)
    free_s, was_awake = np.zeros(servers), np.ones(servers, bool)
    for slot in range(present.slot):
        epoch, now_s = slot // scenario.slots_per_epoch, slot * scenario.slot_s
        pull_s = state.pull_log_s[epoch].T
        placement = stored[epoch].T
        if slot % scenario.slots_per_epoch == 0:
            wake_s = scenario.wake_s * (placement.any(axis=1) & ~was_awake)
            free_s = np.maximum(free_s, now_s) + wake_s + np.nansum(pull_s, axis=1)
            was_awake = placement.any(axis=1)
        in_slot = tasks["release_slot"] == slot
        host, finish_s = log["host"][in_slot], log["finish_s"][in_slot]
        senders, dropped = tasks["ue"][in_slot], log["dropped"][in_slot]
        tier, target = tiers_and_targets(host, senders, servers)
        ran = (tier == "server") & ~(dropped & (log["start_s"][in_slot] == finish_s))
        np.maximum.at(free_s, host[ran], finish_s[ran])
        yield replace(
            present,
            slot=slot,
            phase="offloading",
            ues=world.uplinks[uplink_row(world, slot)].copy(),
            catalog=epoch_catalog(world, epoch),
            popularity=world.services[epoch]["observed"].copy(),
            placement=placement,
            pulled=pull_s > 0,
            backlog_s=np.maximum(free_s - now_s, 0.0),
            traffic=tuple(zip(senders.tolist(), tier.tolist(), target.tolist(), strict=True)),
            dropped=tuple(senders[dropped].tolist()),
        )


def tiers_and_targets(host: Array, sender: Array, num_servers: int) -> tuple[Array, Array]:
    """For each logged host, its tier and its number there: the server, the UE, or -1."""
    is_ue = host >= num_servers
    target = np.where(is_ue, host - num_servers, host).astype(np.int64)
    is_local = is_ue & (target == sender)
    return np.select([host == NONE, is_local, is_ue], ["cloud", "local", "peer"], "server"), target
