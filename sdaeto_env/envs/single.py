"""The Gymnasium environment in which each step decides one item."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from sdaeto_env.envs.base import EpisodeEnv, not_running
from sdaeto_env.episode.observation import make_spaces
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.support.actions import count_actions
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array


class EdgeEnv(EpisodeEnv, gym.Env[Array, Any]):
    """Mobile edge computing as a stream of decisions: where does this item go?

    Actions are the servers, then a peer UE, then the cloud. `scenario` is a preset's name, a TOML
    path or a `Scenario`, and further keywords override its fields. `record=True` keeps what
    `episode_log` needs. `version` is that of the observation, as in the env ids.
    """

    _devices = False

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        record: bool = False,
        render_mode: str | None = None,
        version: int = 0,
        **overrides: Any,
    ) -> None:
        chosen = load_scenario(scenario, **overrides)
        super().__init__(
            Simulator(chosen, 1, record=record, version=version, devices=self._devices), render_mode
        )
        self.version = version
        self.observation_space, self.action_space = make_spaces(
            chosen.num_servers, self._simulator.shape[1]
        )
        self._num_actions, self._size = count_actions(chosen.num_servers), self._simulator.shape[1]

    def _observe(self) -> Array:
        observations = self._simulator.new_observations()
        self._simulator.look(0, observations)
        return observations[0]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Carry out an action; an illegal one counts as the cloud. The last info has `metrics`."""
        if not self._running:
            raise not_running()
        try:
            target = operator.index(action)
        except TypeError:
            target = -1
        if not 0 <= target < self._num_actions:
            raise InputError(
                f"An action is an integer from 0 to {self._num_actions - 1}, not {action!r}."
            )
        simulator = self._simulator
        observation, names = np.empty(self._size, np.float32), simulator.reward_terms
        truncated, reward, first, second, third = simulator.step_alone(target, observation)
        # Spelt out, as zip() would cost a tenth of the step.
        info: dict[str, Any] = {names[0]: first, names[1]: second, names[2]: third}
        if len(names) > 3:
            for term in range(3, len(names)):
                info[names[term]] = simulator.first_rewards.item(1 + term)
        if truncated:
            self._running = False
            info["metrics"] = self.metrics()
        if self.render_mode == "human":
            self.render()
        return observation, reward, False, truncated, info

    def action_masks(self) -> Array:
        """Which actions are legal now. The cloud always is."""
        return self.view.legal.copy()
