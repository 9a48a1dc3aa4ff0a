"""What all worlds of one scenario have in common, worked out once."""

import math
from typing import Any

import numpy as np

from sdaeto_env.scenario.files import check_files, scenario_inputs
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.records import Array, Layout
from sdaeto_env.world.radio import radio_rules
from sdaeto_env.world.types import HOST, MICROSERVICE, RULES, SERVICE, SUMMARY, TASK


class WorldSpec:
    """A scenario joined with its files: sizes, constant tables and the layout of a world."""

    def __init__(self, scenario: Scenario, *, recording: bool = False) -> None:
        self.scenario = scenario
        self.inputs = inputs = scenario_inputs(scenario)
        self.catalog = catalog = inputs.catalog if inputs else None
        self.counts = inputs.counts if inputs else None
        if inputs:
            check_files(scenario, inputs)
        self.estimated = self.counts is not None or scenario.observed_popularity == "estimated"
        self.rules = self._rules(recording)

        if catalog is None:
            self.num_microservices = scenario.num_microservices
            arrivals = scenario.candidates_per_epoch * scenario.num_epochs
            self.pool_size = scenario.num_services + arrivals
            self.longest_chain = int(bounds(scenario.chain_length)[1])
            self.num_links = self.pool_size * self.longest_chain
            self.by_sharing = np.arange(self.num_microservices)
        else:
            self.num_microservices = catalog.num_microservices
            self.pool_size = catalog.num_services
            self.longest_chain = int(np.diff(catalog.chain_start).max())
            self.num_links = len(catalog.chain)
            users = np.bincount(catalog.chain, minlength=self.num_microservices)
            self.by_sharing = np.argsort(-users, kind="stable")
        self.sharing_cumulative = np.cumsum(zipf(self.num_microservices, scenario.sharing_exponent))
        self.zipf_popularity = zipf(scenario.num_services, scenario.zipf_exponent)
        self.num_slots = (scenario.num_epochs + 1) * scenario.slots_per_epoch
        self.max_tasks = self.num_slots * scenario.num_ues
        self.deadline_s = bounds(scenario.deadline_s or math.inf)

    def layout(self) -> Layout:
        """The shape and type of each array of a `World`."""
        scenario, servers = self.scenario, self.scenario.num_servers
        epochs = scenario.num_epochs + 1
        sites = servers if self.rules["backhaul"] else 0
        planned = 0 if self.rules["agent_deploys"] else epochs
        held = min(scenario.ue_microservices, self.num_microservices)
        return {
            "rules": ((1,), RULES),
            "summary": ((1,), SUMMARY),
            "hosts": ((servers + scenario.num_ues,), HOST),
            "backhaul_s": ((sites, sites), float),
            "microservices": ((self.num_microservices,), MICROSERVICE),
            "holders": ((scenario.num_ues * held,), np.uint32),
            "chain": ((self.num_links,), np.uint32),
            "services": ((epochs, scenario.num_services), SERVICE),
            "tasks": ((self.max_tasks,), TASK),
            "first_task": ((epochs + 1,), np.int64),
            "accepts": ((self.num_slots, scenario.num_ues), bool),
            "builtin_plan": ((planned, self.num_microservices, servers), bool),
        }

    def _rules(self, recording: bool) -> Any:
        scenario = self.scenario
        linked = scenario.backhaul or scenario.topology is not None
        derived = radio_rules(scenario) | {
            "window_size": scenario.window_size or 0,
            "epoch_s": scenario.slot_s * scenario.slots_per_epoch,
            "expected_tasks_per_s": scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s,
            "by_priority": scenario.queue_order == "priority",
            "early_credit": scenario.reward_timing == "early",
            "agent_deploys": scenario.control != "offloading",
            "agent_offloads": scenario.control != "deployment",
            "backhaul": linked and scenario.num_servers > 0,
            "recording": recording,
        }
        values = dict(scenario) | derived
        return np.array([tuple(values[name] for name in RULES.names or ())], RULES)[0]


def zipf(count: int, exponent: float) -> Array:
    """Shares in proportion to rank^-exponent."""
    weights = np.arange(1.0, count + 1) ** -exponent
    return weights / weights.sum()
