"""The Gymnasium environments of devices, in which each step decides one subtask."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.envs.vector import EdgeVectorEnv
from sdaeto_env.scenario.loading import ScenarioLike
from sdaeto_env.support.records import Array


class DevicesEnv(EdgeEnv, gym.Env[Array, Any]):
    """Local, edge or cloud: each step decides a subtask, and is paid for that subtask.

    The observation is short and free of scale. Where the scenario has caching, SD-AETO deploys.
    It takes what `EdgeEnv` takes.
    """

    _devices = True

    def __init__(self, scenario: ScenarioLike = "devices", **options: Any) -> None:
        super().__init__(scenario, **options)


class DevicesVectorEnv(EdgeVectorEnv, VectorEnv[Array, Array, Array]):
    """`num_envs` copies of `DevicesEnv`. It takes what `EdgeVectorEnv` takes."""

    _devices = True

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = "devices", **options: Any
    ) -> None:
        super().__init__(num_envs, scenario, **options)
