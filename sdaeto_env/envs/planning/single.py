"""The Gymnasium environment in which each step plans an epoch."""

from typing import Any

import gymnasium as gym
import numpy as np

from sdaeto_env.envs.base import EpisodeEnv, not_running
from sdaeto_env.envs.planning.stepping import EpochStepper, require_caching
from sdaeto_env.envs.switching import FixedDispatch
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.support.records import Array


class PlanningEnv(FixedDispatch, EpisodeEnv, gym.Env[Array, Any]):
    """One step per epoch. A packer turns the action into a plan, and `dispatch` plays it.

    The action has a value for each server, one for each of the 16 most popular services, and one
    for replication. `dispatch` is "earliest_finish" or "shortest_run". The other arguments are
    those of `EdgeEnv`.
    """

    _per_server = False
    _check_scenario = staticmethod(require_caching)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        dispatch: str = "earliest_finish",
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        chosen = load_scenario(scenario, **overrides)
        self._stepper = stepper = EpochStepper(chosen, dispatch, self._per_server)
        super().__init__(Simulator(chosen, 1, record=record, version=1), render_mode)
        self._dispatch = dispatch
        self.observation_space, self.action_space = stepper.observation_space, stepper.action_space

    def _observe(self) -> Array:
        observation = np.empty(self._stepper.observation_space.shape, np.float32)
        self._stepper.observe(self._simulator, 0, observation)
        return observation

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play an epoch. Values outside [-1, 1] are clipped. The last info has `metrics`."""
        if not self._running:
            raise not_running()
        simulator = self._simulator
        truncated = self._stepper.play(simulator, 0, self._stepper.checked(action))
        reward, *terms = simulator.first_rewards.tolist()
        info: dict[str, Any] = dict(zip(simulator.reward_terms, terms, strict=True))
        observation = self._observe()
        if truncated:
            self._running, info["metrics"] = False, self.metrics()
        if self.render_mode == "human":
            self.render()
        return observation, reward, False, truncated, info


class ServerTeamEnv(PlanningEnv):
    """The multi-agent env as arrays: observations and actions have a row for each server."""

    _per_server = True
