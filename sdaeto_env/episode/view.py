"""What a planner may know of an episode: its present and its past."""

from typing import Any, Literal

import numpy as np

from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.kernel.types import DEPLOYMENT, IDLE, OFFLOADING
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.records import Array
from sdaeto_env.world.draw import epoch_catalog
from sdaeto_env.world.streams import Stream, stream_keys

Phase = Literal["deployment", "offloading", "idle"]
_PHASES: dict[int, Phase] = {DEPLOYMENT: "deployment", OFFLOADING: "offloading", IDLE: "idle"}
_SERVER_FIELDS = ("speed_ghz", "capacity_mb", "idle_w", "storage_w", "busy_w", "x_m", "y_m")


class View:
    """A read-only view of one env that follows it through steps and resets.

    Services are numbered by descending observed popularity. Arrays are copies, except `legal`
    and `options`, which change with each step.
    """

    legal: Array
    """Which actions are legal now."""
    options: Array
    """What each legal action would do: run_s, wait_s, blocking_s, start_s, finish_s, energy_j."""

    def __init__(self, simulator: Simulator, env: int) -> None:
        self._simulator, self._env = simulator, env
        self._world, self._state = simulator.worlds[env], simulator.states[env]
        self.legal = _read_only(self._state.legal)
        self.options = _read_only(self._state.options)
        cursor = self._state.cursor
        self._phase, self._epoch = cursor["phase"], cursor["epoch"]
        self._microservice, self._lost = cursor["microservice"], cursor["lost"]

    def __reduce__(self) -> tuple[Any, ...]:
        return View, (self._simulator, self._env)

    @property
    def scenario(self) -> Scenario:
        return self._simulator.scenario

    @property
    def episode(self) -> int:
        """How many times the env has been reset."""
        return self._simulator.resets[self._env]

    @property
    def policy_seed(self) -> int:
        """A seed for a policy's own random choices, which belongs to this episode."""
        return stream_keys(self._simulator.seeds[self._env])[Stream.POLICY] % 2**64

    @property
    def phase(self) -> Phase:
        """The kind of decision that is up; "idle" if there is none."""
        return _PHASES.get(self._phase.item(), "idle")

    @property
    def epoch(self) -> int:
        return self._epoch.item()

    @property
    def microservice(self) -> int:
        """The microservice that is on offer, or that the subtask needs."""
        return self._microservice.item()

    @property
    def service(self) -> int:
        """The service that it belongs to."""
        return self._state.cursor["service"].item()

    @property
    def position(self) -> int:
        """Its place in that service's chain, from 0."""
        return self._state.cursor["position"].item()

    @property
    def lost(self) -> bool:
        """Whether an earlier link of the service got no copy, or of the task ran in the cloud."""
        return self._lost.item()

    @property
    def time_s(self) -> float:
        """The start of the epoch, or in offloading the release of the current window."""
        slot = self.epoch * self.scenario.slots_per_epoch
        if self.phase == "offloading":
            slot = self._world.tasks["release_slot"].item(self._state.cursor["task"].item())
        return slot * self.scenario.slot_s

    @property
    def catalog(self) -> Catalog:
        """This epoch's services."""
        return epoch_catalog(self._world, self.epoch)

    @property
    def popularity(self) -> Array:
        """The observed popularity of each service."""
        return self._world.services[self.epoch]["observed"].copy()

    @property
    def service_ids(self) -> Array:
        """For each service, a number that stays the same from epoch to epoch."""
        return self._world.services[self.epoch]["id"].astype(np.int64)

    @property
    def newcomers(self) -> Array:
        """Which services arrived in this epoch."""
        return self._world.services[self.epoch]["is_new"].copy()

    @property
    def servers(self) -> Array:
        """Records of speed_ghz, capacity_mb, idle_w, storage_w, busy_w, x_m and y_m."""
        hosts = self._world.hosts[: self.scenario.num_servers]
        return hosts[list(_SERVER_FIELDS)].astype([(name, float) for name in _SERVER_FIELDS])

    @property
    def backhaul_s(self) -> Array:
        """The delay between each two servers."""
        delays, count = self._world.backhaul_s, self.scenario.num_servers
        return delays.copy() if delays.size else np.zeros((count, count))

    @property
    def placement(self) -> Array:
        """What is stored now, by [server, microservice]."""
        return self._state.stored.T.copy()

    @property
    def last_placement(self) -> Array:
        """What was stored in the last epoch, by [server, microservice]."""
        return self._state.held_before.T.copy()

    @property
    def backlog_s(self) -> Array:
        """How far each server's queue reaches beyond `time_s`."""
        free_s = self._state.queues["free_s"][: self.scenario.num_servers]
        return np.maximum(free_s - self.time_s, 0.0)

    def past_requests(self, since_epoch: int = 0) -> Array:
        """Earlier epochs' tasks, oldest first: records of service_id, ue, epoch and arrival_s."""
        first_task, epoch = self._world.first_task, self.epoch
        tasks = self._world.tasks[first_task[min(max(since_epoch, 0), epoch)] : first_task[epoch]]
        tasks = tasks[np.lexsort((tasks["ue"], tasks["arrival_slot"]))]
        fields = [("service_id", int), ("ue", int), ("epoch", int), ("arrival_s", float)]
        requests = np.empty(len(tasks), fields)
        requests["epoch"] = tasks["arrival_slot"] // self.scenario.slots_per_epoch
        requests["service_id"] = self._world.services["id"][requests["epoch"], tasks["service"]]
        requests["ue"] = tasks["ue"]
        requests["arrival_s"] = tasks["arrival_slot"] * self.scenario.slot_s
        return requests


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
