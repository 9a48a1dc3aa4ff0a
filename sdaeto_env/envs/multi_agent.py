"""The PettingZoo environments, with an agent per server or per UE. They need `multiagent`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

from sdaeto_env.envs.base import EpisodeEnv, not_running
from sdaeto_env.envs.devices.team import UeTeamEnv
from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.kernel.layout import DEVICE_ITEM
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array


class _TeamByName(ParallelEnv):
    """Gives each row of a team's arrays to an agent. It has the team's `metrics()` and log."""

    metadata = EpisodeEnv.metadata | {"name": "sdaeto_v0", "is_parallelizable": True}
    _passed_on: tuple[str, ...] = (
        "scenario",
        "metrics",
        "episode_log",
        "snapshot",
        "slot_snapshots",
    )

    def __init__(self, team: Any, kind: str, action_space: Box | Discrete) -> None:
        self._team, self.render_mode = team, team.render_mode
        count, seen = team.observation_space.shape
        self.possible_agents = names = [f"{kind}_{number}" for number in range(count)]
        self.agents: list[str] = []
        self.observation_spaces = {name: Box(0.0, 1.0, (seen,), np.float32) for name in names}
        self.action_spaces = {name: deepcopy(action_space) for name in names}
        self.state_space = Box(0.0, 1.0, (count * seen,), np.float32)
        self._state = np.zeros(count * seen, np.float32)

    def __getattr__(self, name: str) -> Any:
        if name not in self._passed_on:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._team, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("scenario", "dispatch") and name in self._passed_on:
            setattr(self._team, name, value)  # which says why not
        super().__setattr__(name, value)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box | Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Draw the world of `seed`, as the other envs do."""
        observations, info = self._team.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._by_agent(observations), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Play one step of all agents."""
        agents = self.agents
        if not agents:
            raise not_running()
        observations, reward, _, over, info = self._team.step(self._in_order(actions))
        rewards = (
            info.pop("ue_rewards").tolist() if "ue_rewards" in info else [reward] * len(agents)
        )
        self.agents = [] if over else agents
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        paid = dict(zip(agents, rewards, strict=True))
        return self._by_agent(observations), paid, *ends, self._infos(info)

    def state(self) -> Array:
        """All agents' observations end to end, for a central critic."""
        return self._state.copy()

    def render(self) -> Any:
        """Show the present state as `render_mode` asks."""
        return self._team.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._team.close()

    def _in_order(self, actions: Any) -> list[Any]:
        """The team's action, or an error."""
        raise NotImplementedError

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        return {agent: deepcopy(info) if info else {} for agent in self.possible_agents}

    def _by_agent(self, observations: Array) -> dict[str, Array]:
        self._state = observations.flatten()
        return dict(zip(self.possible_agents, observations, strict=True))


class EdgeParallelEnv(_TeamByName, ParallelEnv):
    """Each server decides once per epoch whether to wake and what to store, for a shared reward."""

    _passed_on = (*_TeamByName._passed_on, "view", "dispatch")

    def __init__(self, team: ServerTeamEnv) -> None:
        chosen = (team.action_space.shape or ())[1:]
        super().__init__(team, "server", Box(-1.0, 1.0, chosen, np.float32))

    def _in_order(self, actions: Any) -> list[Any]:
        agents = self.agents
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
        return [actions[agent] for agent in agents]


class UeParallelEnv(_TeamByName, ParallelEnv):
    """Each UE chooses a target for its task of the slot, and is paid for that task.

    It has no `view`, as in a slot without tasks the simulator already stands at a later one.
    """

    metadata = _TeamByName.metadata | {"name": "sdaeto_ues_v0"}

    def __init__(self, team: UeTeamEnv) -> None:
        super().__init__(team, "ue", Discrete(team.action_masks().shape[1]))

    def _in_order(self, actions: Any) -> list[Any]:
        agents, has_task = self.agents, self._has_task()
        senders = {agent for agent, sends in zip(agents, has_task, strict=True) if sends}
        if not isinstance(actions, Mapping) or not senders <= actions.keys() <= set(agents):
            raise InputError(
                f"Give a dict with an action for each of {agents[0]} to {agents[-1]} that has a "
                "task, and no other names."
            )
        return [actions[agent] if agent in senders else 0 for agent in agents]

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        infos, masks = super()._infos(info), self._team.action_masks().astype(np.int8)
        for own, mask, has_task in zip(infos.values(), masks, self._has_task(), strict=True):
            own |= {"action_mask": mask, "has_task": has_task}
        return infos

    def _has_task(self) -> list[bool]:
        by_ue = self._state.reshape(len(self.possible_agents), -1)
        return [bool(entry) for entry in by_ue[:, DEVICE_ITEM.has_task]]
