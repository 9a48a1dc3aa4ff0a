"""What a planner may know of an episode: its present and its past."""

from typing import Any, Literal

import numpy as np

from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.kernel.timeline import is_dropped
from sdaeto_env.kernel.types import DEPLOYMENT, IDLE, OFFLOADING
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.actions import PEER
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array
from sdaeto_env.world.demand import share_out_sites
from sdaeto_env.world.hosts import SERVER_FIELDS
from sdaeto_env.world.radio import uplink_row
from sdaeto_env.world.services import epoch_catalog
from sdaeto_env.world.streams import Stream, stream_keys

Phase = Literal["deployment", "offloading", "idle"]
_PHASES: dict[int, Phase] = {DEPLOYMENT: "deployment", OFFLOADING: "offloading", IDLE: "idle"}
_SERVER = np.dtype([(name, float) for name in SERVER_FIELDS])  # numba knows a dtype by identity
_UE_FIELDS = [("x_m", float), ("y_m", float), ("site", int), ("present", bool)]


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
        self._env = env
        self._follow(simulator)

    def _follow(self, simulator: Simulator) -> None:
        self._simulator, env = simulator, self._env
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
        """The scenario of the running episode."""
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
        """The kind of the current decision; "idle" if there is none."""
        return _PHASES.get(self._phase.item(), "idle")

    @property
    def epoch(self) -> int:
        """The current epoch, counted from 0."""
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
    def sender(self) -> int:
        """The UE that sent the task."""
        return self._of_task("ue")

    @property
    def input_kb(self) -> float:
        """The task's input, which is uploaded before its first subtask."""
        return self._of_task("input_bits") / 8_000

    @property
    def gcycles(self) -> float:
        """The work of the subtask."""
        self._require_task()
        return self._state.cursor["gcycles"].item()

    @property
    def arrival_s(self) -> float:
        """When the task arrived."""
        return self._of_task("arrival_slot") * self.scenario.slot_s

    @property
    def deadline_s(self) -> float:
        """The latency past which the task is late, counted from `arrival_s`; inf without one."""
        return self._of_task("deadline_s")

    @property
    def runs_locally(self) -> bool:
        """Whether the UE on offer is the sender itself, and not a peer."""
        own_host = self.scenario.num_servers + self.sender
        return bool(self.legal[PEER] and self.options["host"][PEER] == own_host)

    @property
    def drops(self) -> Array:
        """For each action, whether it is legal and would have the task dropped at its deadline."""
        self._require_task()
        return self.legal & is_dropped(
            self.options["finish_s"], self._state.cursor["drop_s"].item()
        )

    def _require_task(self) -> None:
        if self.phase != "offloading":
            raise InputError(f"No task is up in the {self.phase} phase. Check view.phase first.")

    def _of_task(self, field: str) -> Any:
        self._require_task()
        return self._world.tasks[field].item(self._state.cursor["task"].item())

    @property
    def _slot(self) -> int:
        if self.phase == "offloading":
            return self._of_task("release_slot")
        return self.epoch * self.scenario.slots_per_epoch

    @property
    def time_s(self) -> float:
        """The start of the epoch, or in offloading the release of the current window."""
        return self._slot * self.scenario.slot_s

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
        return hosts[list(SERVER_FIELDS)].astype(_SERVER)

    @property
    def backhaul_s(self) -> Array:
        """The delay between each two servers."""
        delays, count = self._world.backhaul_s, self.scenario.num_servers
        return delays.copy() if delays.size else np.zeros((count, count))

    @property
    def ues(self) -> Array:
        """Records of x_m, y_m, site and present, at `time_s`."""
        uplinks = self._uplinks(self._slot)
        return uplinks[[name for name, _ in _UE_FIELDS]].astype(_UE_FIELDS)

    def _uplinks(self, slot: int) -> Array:
        return self._world.uplinks[uplink_row(self._world, slot)]

    @property
    def in_reach(self) -> Array:
        """Whether a server may serve the UEs of a site, by [server, site]."""
        reach, count = self._world.in_reach, self.scenario.num_servers
        return reach.copy() if reach.size else np.ones((count, max(count, 1)), bool)

    @property
    def site_shares(self) -> Array:
        """The share of the UEs at each site, at the epoch's start."""
        uplinks = self._uplinks(self.epoch * self.scenario.slots_per_epoch)
        return share_out_sites(uplinks[np.newaxis], 1, 1, max(self.scenario.num_servers, 1))[0]

    @property
    def site_popularity(self) -> Array:
        """The observed popularity by [site, service]."""
        local = self._world.site_popularity[self.epoch]
        sites = max(self.scenario.num_servers, 1)
        return local.T.copy() if local.size else np.tile(self.popularity, (sites, 1))

    @property
    def recent_requests(self) -> Array:
        """Each service's requests in the last epoch and in the one before, by [service, 2]."""
        return self._world.recent_requests[self.epoch].astype(np.int64)

    @property
    def past_load(self) -> Array:
        """The tasks in each slot before this epoch, from the unscored epoch before the first."""
        return self._world.slot_tasks[: self.epoch + 1].ravel().astype(np.int64)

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
