"""The parts of an `EdgeVecEnv`: the envs of one scenario, and their padding."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

from sdaeto_agents.policy.episodes import metrics_of
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import Interface, row_space
from sdaeto_agents.policy.wrapping import EnvWrapper, wrap
from sdaeto_env import InputError, Scenario, View
from sdaeto_env.internal import Array

Infos = list[dict[str, Any]]
Step = tuple[Array, Array, Array, Infos]


class NativeEnvs:
    """The envs of one scenario, stepped in one compiled call."""

    def __init__(
        self, count: int, scenario: Scenario, num_threads: int, version: int, interface: Interface
    ) -> None:
        options: dict[str, Any] = {} if interface.by_epoch else {"num_threads": num_threads}
        self.envs = interface.make_vector_env(
            count, scenario, version, autoreset_mode=AutoresetMode.SAME_STEP, **options
        )
        self.spaces: tuple[Any, Any]
        self.spaces = self.envs.single_observation_space, self.envs.single_action_space

    def action_masks(self) -> Array:
        return self.envs.action_masks()

    @property
    def views(self) -> list[View]:
        return self.envs.views

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return self.envs.call("scenario")

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        if any(one != options[0] for one in options):
            raise InputError(
                "Envs that began on one scenario switch together. Give them the same options, or "
                "make the EdgeVecEnv from a list of scenarios."
            )
        return self.envs.reset(seed=seeds, options=options[0] or None)[0]

    def step(self, actions: Array) -> Step:
        observations, rewards, _, truncated, info = self.envs.step(actions)
        final = info.get("final_info", {})
        source = final if truncated.all() else info
        terms = [name for name in source if name.startswith("reward_")]
        infos: Infos = [{"TimeLimit.truncated": False} for _ in range(len(rewards))]
        for term in terms:
            for own, value in zip(infos, source[term].tolist(), strict=True):
                own[term] = value
        for env in truncated.nonzero()[0].tolist():
            infos[env] = {term: final[term].item(env) for term in terms} | {
                "metrics": metrics_of(final, env),
                "TimeLimit.truncated": True,
                "terminal_observation": info["final_obs"][env],
            }
        return observations, rewards, truncated, infos


class WrappedEnvs:
    """The envs of one scenario, each under the user's wrapper."""

    def __init__(
        self,
        count: int,
        scenario: Scenario,
        wrapper: EnvWrapper,
        version: int,
        interface: Interface,
    ) -> None:
        self.envs = DummyVecEnv(
            [partial(wrap, interface.make_env(scenario, version), wrapper) for _ in range(count)]
        )
        self.spaces: tuple[Any, Any] = self.envs.observation_space, self.envs.action_space
        self._inner: list[Any] = [env.unwrapped for env in self.envs.envs]
        masked = [] if interface.by_epoch else self.envs.envs
        self._masks = [env.get_wrapper_attr("action_masks") for env in masked]

    @property
    def views(self) -> list[View]:
        return [env.view for env in self._inner]

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [env.scenario for env in self._inner]

    def action_masks(self) -> Array:
        return np.array([mask() for mask in self._masks], bool)

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        starts = zip(self.envs.envs, seeds, options, strict=True)
        observations = [env.reset(seed=seed, options=own or None)[0] for env, seed, own in starts]
        return np.array(observations, self.spaces[0].dtype)

    def step(self, actions: Array) -> Any:
        return self.envs.step(actions)


class ServerRows:
    """Multi-agent envs, in which each server counts as an env of its own."""

    def __init__(self, teams: NativeEnvs | WrappedEnvs) -> None:
        self._teams, self.envs, self.servers = teams, teams.envs, teams.scenarios[0].num_servers
        self.spaces: tuple[Any, Any] = row_space(teams.spaces[0]), row_space(teams.spaces[1])

    @property
    def views(self) -> list[View]:
        return [view for view in self._teams.views for _ in range(self.servers)]

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [one for one in self._teams.scenarios for _ in range(self.servers)]

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        return np.concatenate(self._teams.reset(seeds[:: self.servers], options[:: self.servers]))

    def step(self, actions: Array) -> Step:
        by_team = actions.reshape(-1, self.servers, *actions.shape[1:])
        observations, rewards, dones, infos = self._teams.step(by_team)
        rows = [dict(info) for info in infos for _ in range(self.servers)]
        rewards, dones = rewards.repeat(self.servers), dones.repeat(self.servers)
        for row in dones.nonzero()[0].tolist():
            rows[row]["terminal_observation"] = rows[row]["terminal_observation"][
                row % self.servers
            ]
        return np.concatenate(observations), rewards, dones, rows


class NoPadding:
    """For envs that need none."""

    count = 0

    def observations(self, own: Array) -> Array:
        return own

    def own_actions(self, actions: Array) -> Array:
        return actions


class Padding:
    """Makes envs look like ones with more servers."""

    def __init__(
        self, layout: InputLayout, own: spaces.Discrete[Any], widest: spaces.Discrete[Any]
    ) -> None:
        self._own, self._widest = int(own.n), int(widest.n)
        self.count = self._widest - self._own
        self._actions = np.r_[: self._own - 2, self._widest - 2 : self._widest]
        narrow, wide = layout.tables(self._own), layout.tables(self._widest)
        self._entries = np.empty(layout.size(self._own), np.int64)
        self._entries[narrow.context] = wide.context
        self._entries[narrow.rows] = wide.rows[self._actions]
        self._size = layout.size(self._widest)

    def observations(self, own: Array) -> Array:
        return self._spread(own, self._entries, self._size)

    def masks(self, own: Array) -> Array:
        return self._spread(own, self._actions, self._widest)

    def own_actions(self, actions: Array) -> Array:
        """An empty row's action counts as the cloud."""
        if not self.count:
            return actions
        past_servers = np.where(actions < self._widest - 2, self._own - 1, actions - self.count)
        return np.where(actions < self._own - 2, actions, past_servers)

    def _spread(self, own: Array, places: Array, size: int) -> Array:
        if not self.count:
            return own
        padded = np.zeros((*own.shape[:-1], size), own.dtype)
        padded[..., places] = own
        return padded
