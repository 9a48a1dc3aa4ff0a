"""Rules for where a device runs its task."""

from typing import ClassVar

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.rewards import best_reward_rule, seconds_per_score
from sdaeto_env import Scenario, View
from sdaeto_env.internal import bounds, cloud_action, peer_action, ratio


class Local(Baseline):
    """Runs every subtask on its sender. Where that is not on offer, it takes the cloud."""

    def dispatch(self, view: View) -> int:
        servers = view.scenario.num_servers
        offered = view.runs_locally or view.scenario.device_target == "either"
        return peer_action(servers) if offered else cloud_action(servers)

    def cannot_follow(self, scenario: Scenario) -> list[str]:
        if scenario.device_target == "self":
            return []
        return [f"device_target={scenario.device_target!r}, and needs 'self' to run all locally"]


class Nearest(Baseline):
    """Sends every subtask to the nearest legal server, or else to the cloud."""

    def reset(self, view: View) -> None:
        self._places = view.servers["x_m"] + 1j * view.servers["y_m"]

    def dispatch(self, view: View) -> int:
        legal = view.legal[: len(self._places)].nonzero()[0]
        if not len(legal):
            return cloud_action(len(self._places))
        sender = view.ues[view.sender]
        return legal.item(abs(self._places[legal] - complex(sender["x_m"], sender["y_m"])).argmin())


class Priced(Greedy):
    """`greedy`, with a price for each second that a task holds a CPU, a radio or a server.

    That time is taken from the tasks that come next. So each price is a part of the value of the
    tasks that arrive for that resource in a second. It is high where CPUs cannot serve them all.
    """

    # Tuned on seeds below 1000. The parts, under light and under heavy load.
    light_cpu, heavy_cpu = 0.01, 0.16
    light_server, heavy_server = 0.03, 0.22
    radio = 0.005
    # The offered work over all CPUs' speed, at which the load stops being light and is heavy.
    light_load, heavy_load = 0.95, 1.05
    margin_slots, spread_slots = 0.1, 1.4

    def reset(self, view: View) -> None:
        super().reset(view)
        scenario, rule, load = view.scenario, best_reward_rule(view), _load(view)
        loads = (self.light_load, self.heavy_load)
        cpu = float(np.interp(load, loads, (self.light_cpu, self.heavy_cpu)))
        server = float(np.interp(load, loads, (self.light_server, self.heavy_server)))
        per_ue_s = scenario.task_arrival_rate / scenario.slot_s * seconds_per_score(scenario)
        self._builtin_dispatch = rule._replace(
            per_ue_s=cpu * per_ue_s,
            per_radio_s=rule.per_radio_s + self.radio * per_ue_s,
            per_server_s=server * per_ue_s * scenario.num_ues / max(scenario.num_servers, 1),
        )


def _load(view: View) -> float:
    """The work that tasks are expected to bring, over what the CPUs on offer can do."""
    scenario, catalog = view.scenario, view.catalog
    gcycles = catalog.gcycles.mean() * len(catalog.chain) / scenario.num_services
    speed_ghz = view.servers["speed_ghz"].sum()
    if scenario.device_target != "peer":
        speed_ghz += scenario.num_ues * sum(bounds(scenario.ue_speed_ghz)) / 2
    tasks_per_s = scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s
    return float(ratio(tasks_per_s * gcycles, speed_ghz))


class GreedyAtOnce(Greedy):
    """`greedy` for senders that choose at once."""

    interface: ClassVar[str | None] = "ues"


class PricedAtOnce(Priced):
    """`priced` for senders that choose at once."""

    interface: ClassVar[str | None] = "ues"
