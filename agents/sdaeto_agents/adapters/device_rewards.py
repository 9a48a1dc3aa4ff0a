"""The rewards of the devices env and of UEs, as a learner can best use them.

What one task takes from later ones is small beside the luck of which tasks come. Other plays of
the same world have the same luck, so each play is paid its lead over them.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from sdaeto_agents.adapters.vec_env import EdgeVecEnv


class DeviceRewards(VecEnvWrapper):
    """Lets `plays` envs share each world. A lead of one task earns `scale`.

    All UEs of a play get the play's lead. Paid for their own tasks, they would crowd the servers.
    """

    def __init__(self, envs: EdgeVecEnv, plays: int, scale: float) -> None:
        super().__init__(envs)
        self._plays, self._scale = plays, scale
        self._world, self._play = envs._share_worlds(plays), envs.env_of_row

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        of_play = np.bincount(self._play, rewards)[self._play]
        leads = of_play - np.bincount(self._world, rewards)[self._world] / self._plays
        for row in dones.nonzero()[0].tolist():
            infos[row]["TimeLimit.truncated"] = False  # no lead is left to bootstrap from
        return observations, (self._scale * leads).astype(np.float32), dones, infos
