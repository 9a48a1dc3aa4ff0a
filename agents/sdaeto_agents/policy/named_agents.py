"""A wrapper of a PettingZoo env, such as SuperSuit's, around an env with a row for each agent."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from sdaeto_env.internal import Array, ServerTeamEnv, UeTeamEnv


class ThroughNamedAgents(gym.Wrapper[Any, Any, Any, Any]):
    """Plays `team` through `by_name`, which is its PettingZoo env under a user's wrapper."""

    def __init__(self, team: Any, by_name: Any) -> None:
        super().__init__(team)
        self.by_name, self._agents = by_name, list(by_name.possible_agents)
        first, count = self._agents[0], len(self._agents)
        self.observation_space = batch_space(by_name.observation_space(first), count)
        self.action_space = batch_space(by_name.action_space(first), count)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, _ = self.by_name.reset(seed=seed, options=options)
        return self._rows(observations), {}

    def step(self, action: Any) -> Any:
        actions = dict(zip(self._agents, action, strict=True))
        observations, rewards, terminated, truncated, infos = self.by_name.step(actions)
        paid, info = self._rows(rewards), dict(infos[self._agents[0]])
        if isinstance(self.env, UeTeamEnv):  # each UE has its own reward, and servers share one
            reward = paid.sum()
            info = {name: info[name] for name in info.keys() & {"metrics"}} | {"ue_rewards": paid}
        else:
            reward = paid.mean()
        ends = all(terminated.values()), all(truncated.values())
        return self._rows(observations), float(reward), *ends, info

    def _rows(self, by_agent: dict[str, Any]) -> Array:
        return np.array([by_agent[agent] for agent in self._agents])


def has_agents(env: Any) -> bool:
    """Whether a user may know this env as a PettingZoo env."""
    return isinstance(env, ServerTeamEnv | UeTeamEnv) and find_spec("pettingzoo") is not None


def wrap_by_name(team: Any, wrapper: Callable[[Any], Any]) -> ThroughNamedAgents | None:
    """The team under the wrapper; None if that does not put a PettingZoo env around its own."""
    from pettingzoo import ParallelEnv

    from sdaeto_env.internal import EdgeParallelEnv, UeParallelEnv

    own = UeParallelEnv(team) if isinstance(team, UeTeamEnv) else EdgeParallelEnv(team)
    wrapped = wrapper(own)
    if isinstance(wrapped, ParallelEnv) and wrapped is not own and wrapped.unwrapped is own:
        return ThroughNamedAgents(team, wrapped)
    return None
