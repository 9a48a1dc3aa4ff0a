"""The rewards of the devices env and of UEs, as a learner can best use them."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from sdaeto_agents.adapters.vec_env import EdgeVecEnv

MEMORY_STEPS = 200


class DeviceRewards(VecEnvWrapper):
    """Takes off the mean reward, so that a critic need not learn a large constant, and scales.

    A UE that is paid for its own tasks alone learns to crowd the servers. So it also gets
    `others_share` of the rewards of the other UEs in its world.
    """

    def __init__(self, envs: EdgeVecEnv, scale: float, others_share: float = 0.0) -> None:
        super().__init__(envs)
        self._scale, self._others_share, self._env_of_row = scale, others_share, envs.env_of_row
        self._total = self._count = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        of_team = np.bincount(self._env_of_row, rewards)[self._env_of_row]
        paid = rewards + self._others_share * (of_team - rewards)
        keep = 1 - 1 / MEMORY_STEPS
        self._total, self._count = keep * self._total + paid.mean(), keep * self._count + 1
        paid = self._scale * (paid - self._total / self._count)
        return observations, paid.astype(np.float32), dones, infos
