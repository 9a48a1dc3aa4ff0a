"""The PettingZoo environment, in which each server is an agent. It needs the extra `multiagent`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from sdaeto_env.envs.base import not_running
from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array

_OF_THE_EPISODE = (
    "scenario",
    "view",
    "metrics",
    "episode_log",
    "snapshot",
    "slot_snapshots",
    "dispatch",
)


class EdgeParallelEnv(ParallelEnv):
    """Each server decides once per epoch whether to wake and what to store. The reward is shared.

    It has the `scenario`, `view`, `metrics()` and log of the other envs.
    """

    metadata = ServerTeamEnv.metadata | {"name": "sdaeto_v0", "is_parallelizable": True}

    def __init__(self, team: ServerTeamEnv) -> None:
        self._team, self.render_mode = team, team.render_mode
        (count, seen), (_, chosen) = team.observation_space.shape, team.action_space.shape  # type: ignore[misc]
        self.possible_agents = [f"server_{server}" for server in range(count)]
        self.agents: list[str] = []
        self.observation_spaces = {
            name: Box(0.0, 1.0, (seen,), np.float32) for name in self.possible_agents
        }
        self.action_spaces = {
            name: Box(-1.0, 1.0, (chosen,), np.float32) for name in self.possible_agents
        }
        self.state_space = Box(0.0, 1.0, (count * seen,), np.float32)
        self._state = np.zeros(count * seen, np.float32)

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_EPISODE:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._team, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("scenario", "dispatch"):
            setattr(self._team, name, value)  # which says why not
        super().__setattr__(name, value)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Draw the world of `seed`, as the other envs do."""
        observations, _ = self._team.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._by_agent(observations), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Play an epoch. Every agent gets the team's reward and info."""
        agents = self.agents
        if not agents:
            raise not_running()
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            raise InputError(
                f"Give a dict with one action for each of {agents[0]} to {agents[-1]}."
            )
        for agent in agents:
            if np.shape(actions[agent]) != (shape := self.action_spaces[agent].shape):
                raise InputError(
                    f"The action of {agent} must have the shape {shape}, "
                    f"not {np.shape(actions[agent])}."
                )
        observations, reward, _, over, info = self._team.step([actions[agent] for agent in agents])
        self.agents = [] if over else agents
        shared = (dict.fromkeys(agents, value) for value in (reward, False, over))
        return self._by_agent(observations), *shared, {agent: deepcopy(info) for agent in agents}

    def state(self) -> Array:
        """All agents' observations end to end, for a central critic."""
        return self._state.copy()

    def render(self) -> Any:
        """Show the present state as `render_mode` asks."""
        return self._team.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._team.close()

    def _by_agent(self, observations: Array) -> dict[str, Array]:
        self._state = observations.flatten()
        return dict(zip(self.possible_agents, observations, strict=True))
