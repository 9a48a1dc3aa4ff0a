"""The env in which each UE is an agent, as arrays with a row for each UE."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from sdaeto_env.envs.base import EpisodeEnv, not_running
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.kernel.batching.slots import bring_up, observe_slot, play_slot, tasks_in_slot
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.actions import count_actions
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import entry_point
from sdaeto_env.support.records import Array


class UeTeamEnv(EpisodeEnv):
    """A step is a slot, in which all senders choose at once. A choice holds for the whole task.

    The reward is the sum of `info["ue_rewards"]`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "devices",
        *,
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        chosen = load_scenario(scenario, **overrides)
        self._num_ues, self._num_actions = chosen.num_ues, count_actions(chosen.num_servers)
        self._check_scenario(chosen)
        super().__init__(Simulator(chosen, 1, record=record, devices=True), render_mode)
        shape = (self._num_ues, self._simulator.shape[1])
        self.observation_space = spaces.Box(0.0, 1.0, shape, np.float32)
        self.action_space = spaces.MultiDiscrete([self._num_actions] * self._num_ues)
        self._legal = np.ones((self._num_ues, self._num_actions), bool)
        self._slot = 0

    def _check_scenario(self, scenario: Scenario) -> None:
        if not scenario.num_ues:
            raise InputError("Each UE is an agent, and there is none. Raise num_ues.")
        if scenario.num_ues != self._num_ues:
            raise InputError(
                f"This env has {self._num_ues} UEs as its agents and cannot change to "
                f"{scenario.num_ues}. Make another env for that scenario."
            )
        if scenario.window_size is not None:
            raise InputError(
                "UEs choose in the slot in which their tasks arrive, and a fixed window holds "
                "tasks back. Leave window_size out."
            )

    def _observe(self) -> Array:
        self._slot = 0
        self._simulator.look(0, self._simulator.new_observations())  # to the first task
        return self._observe_slot()

    def _observe_slot(self) -> Array:
        observations = np.empty((self._num_ues, self._simulator.shape[1]), np.float32)
        observe = self._simulator.batch.observe
        self._call(observe_slot, observe, self._slot, observations, self._legal)
        return observations

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play a slot. The action of a UE without a task is ignored."""
        if not self._running:
            raise not_running()
        actions, rewards, scenario = self._checked(action), np.zeros(self._num_ues), self.scenario
        self._call(play_slot, self._simulator.batch.step, self._slot, actions, self._legal, rewards)
        self._slot += 1
        info: dict[str, Any] = {"ue_rewards": rewards}
        truncated = self._slot == scenario.num_epochs * scenario.slots_per_epoch
        if truncated:
            self._running, info["metrics"] = False, self.metrics()
        observations = self._observe_slot()
        if self.render_mode == "human":
            self.render()
        return observations, float(rewards.sum()), False, truncated, info

    def action_masks(self) -> Array:
        """Which actions are legal, by [UE, action]. A UE without a task has only the cloud."""
        return self._legal.copy()

    def show_each_sender(self) -> Iterator[int]:
        """Turn the view to each task of the slot, as if it came first, and yield its UE."""
        world, state = self._simulator.worlds[0], self._simulator.states[0]
        up = state.cursor["task"].item()
        tasks = range(*self._call(tasks_in_slot, self._slot))
        try:
            for task in tasks:
                self._call(bring_up, task)
                yield world.tasks["ue"].item(task)
        finally:
            if tasks:
                self._call(bring_up, up)

    def _checked(self, given: Any) -> Array:
        try:
            actions = np.asarray(given)
        except ValueError:  # its entries have different shapes
            actions = np.empty(0)
        is_whole = actions.shape == (self._num_ues,) and actions.dtype.kind in "iu"
        if not is_whole or actions.min() < 0 or actions.max() >= self._num_actions:
            raise InputError(
                f"Give each of the {self._num_ues} UEs an integer from 0 to "
                f"{self._num_actions - 1}, not {given!r}."
            )
        return np.array(actions, np.int64)

    def _call(self, function: Any, *more: Any) -> Any:
        arguments = (self._simulator.worlds[0], self._simulator.states[0], *more)
        return entry_point(function, *arguments)(*arguments)
