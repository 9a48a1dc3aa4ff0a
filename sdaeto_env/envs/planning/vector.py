"""The planning env in a batch."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sdaeto_env.envs.batched import BatchedEnv
from sdaeto_env.envs.planning.stepping import EpochStepper, require_caching
from sdaeto_env.envs.switching import FixedDispatch
from sdaeto_env.scenario.loading import ScenarioLike
from sdaeto_env.support.records import Array


class PlanningVectorEnv(FixedDispatch, BatchedEnv, VectorEnv[Array, Array, Array]):
    """`num_envs` copies of `PlanningEnv`, in one set of arrays."""

    _per_server = False
    _check_scenario = staticmethod(require_caching)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        dispatch: str = "earliest_finish",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        **overrides: Any,
    ) -> None:
        super().__init__(
            num_envs, scenario, overrides, 1, autoreset_mode, max_episode_steps, render_mode
        )
        self._dispatch = dispatch
        self._stepper = stepper = EpochStepper(self.scenario, dispatch, self._per_server)
        self._set_spaces(stepper.observation_space, stepper.action_space)

    def _look(self, env: int, observations: Array) -> None:
        self._stepper.observe(self._simulator, env, observations[env])

    def _accept(self, actions: Any) -> None:
        self._actions = self._stepper.checked(actions, self.num_envs)

    def _advance(self, restarted: list[int], observations: Array) -> int:
        batch = self._simulator.batch
        rewards, truncated = np.zeros_like(batch.rewards), np.zeros_like(batch.truncated)
        for env in range(self.num_envs):
            if env not in restarted:
                truncated[env] = self._stepper.play(self._simulator, env, self._actions[env])
                rewards[:, env] = self._simulator.states[env].rewards
            self._look(env, observations)
        batch.rewards[:], batch.truncated[:] = rewards, truncated
        return int(truncated.sum())


class ServerTeamVectorEnv(PlanningVectorEnv):
    """`num_envs` copies of `ServerTeamEnv`."""

    _per_server = True
