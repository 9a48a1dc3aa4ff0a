"""Rewards of an epoch, less what the same epoch gave in other plays of the same world.

Most of an epoch's reward is decided by the world and its load, and a critic sees only part of
that. Other plays of the world see all of it, and no action of this play can change them.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from sdaeto_agents.adapters.centring import expected_tasks
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.policy.interfaces import find_interface
from sdaeto_env import InputError
from sdaeto_env.internal import whole_number


class RelativeRewards(VecEnvWrapper):
    """Lets `plays` envs of an `EdgeVecEnv` share each world, and pays each its lead over the rest.

    A lead of 1 in an epoch's score earns `scale`. It is for the planning and multi-agent envs.
    """

    def __init__(self, envs: VecEnv, plays: int = 4, scale: float = 10.0) -> None:
        core = envs.unwrapped
        if not isinstance(core, EdgeVecEnv) or not find_interface(core.interface).by_epoch:
            raise InputError(
                "RelativeRewards needs an EdgeVecEnv with interface='planning' or 'multi-agent'. "
                "For the stepwise env, use CentredRewards."
            )
        super().__init__(envs)
        self._plays, self._scale = whole_number("plays", plays, 2), scale
        self._world = core._share_worlds(plays)
        self._rows = np.bincount(self._world)[self._world]

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._tasks = expected_tasks(self.venv.get_attr("scenario"))
        return observations

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        scores = rewards / self._tasks
        mean = np.bincount(self._world, scores)[self._world] / self._rows
        leads = (scores - mean) * self._plays / (self._plays - 1)  # over the others' mean
        if dones.any():
            self._tasks = expected_tasks(self.venv.get_attr("scenario"))
        for row in dones.nonzero()[0].tolist():
            infos[row]["TimeLimit.truncated"] = False  # no lead is left to bootstrap from
        return observations, (self._scale * leads).astype(np.float32), dones, infos
