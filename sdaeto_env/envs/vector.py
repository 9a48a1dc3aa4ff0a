"""The native vector environment: every env steps in one compiled call."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sdaeto_env.envs.batched import BatchedEnv
from sdaeto_env.episode.observation import make_spaces
from sdaeto_env.kernel.batching.batch import load_actions
from sdaeto_env.kernel.batching.threads import StepThreads
from sdaeto_env.scenario.loading import ScenarioLike
from sdaeto_env.support.actions import count_actions
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.jit import COMPILING
from sdaeto_env.support.records import Array


# Each public env names its library's class again, as skrl looks only at the direct bases.
class EdgeVectorEnv(BatchedEnv, VectorEnv[Array, Array, Array]):
    """`num_envs` copies of `EdgeEnv`. Results do not depend on `num_threads`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        version: int = 0,
        **overrides: Any,
    ) -> None:
        self._threads: StepThreads | None = None
        super().__init__(
            num_envs, scenario, overrides, version, autoreset_mode, max_episode_steps, render_mode
        )
        self.version, self._num_actions = version, count_actions(self.scenario.num_servers)
        self._set_spaces(*make_spaces(self.scenario.num_servers, self._simulator.shape[1]))
        threads = min(whole_number("num_threads", num_threads), self.num_envs)
        self._threads = StepThreads(threads) if threads > 1 and COMPILING else None

    def action_masks(self) -> Array:
        """Which actions are legal now, by [env, action]."""
        return self._simulator.states.all.legal.copy()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each env, or what its method returns, as in Gymnasium's vector envs."""
        return tuple(self.action_masks()) if name == "action_masks" else super().get_attr(name)

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads."""
        if self._threads is not None:
            self._threads.stop()

    def _look(self, env: int, observations: Array) -> None:
        self._simulator.look(env, observations)

    def _accept(self, actions: Any) -> None:
        given, count = np.asarray(actions), self._num_actions
        if not (
            given.shape == (self.num_envs,)
            and given.dtype.kind in "iu"
            and load_actions(
                np.ascontiguousarray(given, np.int64), self._simulator.batch.actions, count
            )
        ):
            raise InputError(
                f"Actions are {self.num_envs} integers from 0 to {count - 1}, not {actions!r}."
            )

    def _advance(self, restarted: list[int], observations: Array) -> int:
        simulator = self._simulator
        if self._threads is None:
            return simulator.step_envs(simulator.batch, 0, self.num_envs, observations)
        return self._threads.step(simulator.batch, observations)
