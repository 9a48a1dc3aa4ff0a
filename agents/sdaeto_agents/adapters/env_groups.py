"""The envs of one scenario in an `EdgeVecEnv`. Each group takes and gives arrays by row."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

from sdaeto_agents.policy.episodes import metrics_of
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import EnvRecipe, row_space
from sdaeto_env import InputError, Scenario, View
from sdaeto_env.internal import CLOUD, PEER, Array, count_servers

Infos = list[dict[str, Any]]
Step = tuple[Array, Array, Array, Infos]


class EnvGroup:
    """A subclass adds `reset`, `step` and, for the stepwise env, `action_masks`."""

    rows_per_env = 1

    def __init__(self, envs: Any, views: list[View], spaces: tuple[Any, Any]) -> None:
        self.envs, self.views, self.spaces = envs, views, spaces


class NativeEnvs(EnvGroup):
    """Envs that are stepped in one compiled call."""

    def __init__(self, count: int, scenario: Scenario, recipe: EnvRecipe, threads: int) -> None:
        options = {} if recipe.interface.by_epoch else {"num_threads": threads}
        mode = AutoresetMode.SAME_STEP
        envs = recipe.make_vector_env(count, scenario, autoreset_mode=mode, **options)
        super().__init__(
            envs, envs.views, (envs.single_observation_space, envs.single_action_space)
        )

    def action_masks(self) -> Array:
        return self.envs.action_masks()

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


class WrappedEnvs(EnvGroup):
    """Envs that are each under the user's wrapper."""

    def __init__(self, count: int, scenario: Scenario, recipe: EnvRecipe) -> None:
        envs: Any = DummyVecEnv([partial(recipe.make_env, scenario)] * count)
        views = [env.unwrapped.view for env in envs.envs]
        super().__init__(envs, views, (envs.observation_space, envs.action_space))

    def action_masks(self) -> Array:
        return np.array([env.action_masks() for env in self.envs.envs])

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        starts = zip(self.envs.envs, seeds, options, strict=True)
        observations = [env.reset(seed=seed, options=own or None)[0] for env, seed, own in starts]
        return np.array(observations, self.spaces[0].dtype)

    def step(self, actions: Array) -> Any:
        return self.envs.step(actions)


class AgentRows(EnvGroup):
    """Multi-agent envs, in which each server or each UE counts as an env of its own."""

    def __init__(self, group: NativeEnvs | WrappedEnvs) -> None:
        self._group, self.rows_per_env = group, group.spaces[0].shape[0]
        views = [view for view in group.views for _ in range(self.rows_per_env)]
        super().__init__(
            group.envs, views, (row_space(group.spaces[0]), row_space(group.spaces[1]))
        )

    def action_masks(self) -> Array:
        return np.concatenate(self._group.action_masks())

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        return np.concatenate(
            self._group.reset(seeds[:: self.rows_per_env], options[:: self.rows_per_env])
        )

    def step(self, actions: Array) -> Step:
        by_team = actions.reshape(-1, self.rows_per_env, *actions.shape[1:])
        observations, rewards, dones, infos = self._group.step(by_team)
        rewards = np.concatenate([*map(self._by_row, rewards.tolist(), infos)])
        rows = [dict(info) for info in infos for _ in range(self.rows_per_env)]
        dones = dones.repeat(self.rows_per_env)
        for row in dones.nonzero()[0].tolist():
            team = rows[row]["terminal_observation"]
            rows[row]["terminal_observation"] = team[row % self.rows_per_env]
        return np.concatenate(observations), rewards, dones, rows

    def _by_row(self, reward: float, info: dict[str, Any]) -> Array:
        """Servers share the team's reward. UEs have their own, and share what a wrapper adds."""
        if "ue_rewards" not in info:
            return np.full(self.rows_per_env, reward)
        own = info.pop("ue_rewards")
        return own + (reward - own.sum()) / len(own)


class PaddedEnvs(EnvGroup):
    """Stepwise envs that look like ones with more servers, whose actions are never legal."""

    def __init__(self, group: Any, layout: InputLayout, spaces: tuple[Any, Any]) -> None:
        super().__init__(group.envs, group.views, spaces)
        own, padded = int(group.spaces[1].n), int(spaces[1].n)
        self._group, self._size = group, layout.size(padded)
        self._padded_action = np.r_[: count_servers(own), padded + PEER, padded + CLOUD]
        self._own_action = np.full(padded, own + CLOUD)  # an empty row's action is the cloud
        self._own_action[self._padded_action] = np.arange(own)
        narrow, wide = layout.tables(own), layout.tables(padded)
        self._entries = np.empty(layout.size(own), np.int64)
        self._entries[narrow.context] = wide.context
        self._entries[narrow.rows] = wide.rows[self._padded_action]

    def action_masks(self) -> Array:
        return _spread(self._group.action_masks(), self._padded_action, len(self._own_action))

    def reset(self, seeds: Any, options: Sequence[dict[str, Any]]) -> Array:
        return _spread(self._group.reset(seeds, options), self._entries, self._size)

    def step(self, actions: Array) -> Step:
        observations, rewards, dones, infos = self._group.step(self._own_action[actions])
        for env in dones.nonzero()[0].tolist():
            last = infos[env]["terminal_observation"]
            infos[env]["terminal_observation"] = _spread(last, self._entries, self._size)
        return _spread(observations, self._entries, self._size), rewards, dones, infos


def _spread(own: Array, places: Array, size: int) -> Array:
    padded = np.zeros((*own.shape[:-1], size), own.dtype)
    padded[..., places] = own
    return padded
