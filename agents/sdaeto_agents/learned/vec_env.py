"""The native batch as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from sdaeto_agents.evaluation.evaluate import metrics_of
from sdaeto_agents.policies import legal_actions
from sdaeto_env.envs.vector import EdgeVectorEnv
from sdaeto_env.episode.observation import make_spaces
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.layout import ROW_SIZE
from sdaeto_env.scenario.loading import ScenarioLike, load_scenarios
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.records import Array

_TERMS = ("reward_offloading", "reward_energy", "reward_latency")
_PEER_AND_CLOUD = 2 * ROW_SIZE


class EdgeVecEnv(VecEnv):
    """`num_envs` envs of one scenario, or shared out over a list of scenarios.

    Scenarios with fewer servers than the largest get empty rows, whose actions are never legal.
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike | Sequence[ScenarioLike] = "paper",
        *,
        num_threads: int = 1,
        **overrides: Any,
    ) -> None:
        listed = load_scenarios(scenario, **overrides)
        if not 0 < len(listed) <= whole_number("num_envs", num_envs):
            raise InputError(f"{num_envs} envs cannot cover {len(listed)} scenarios. Add envs.")
        self._parts: list[tuple[EdgeVectorEnv, slice]] = []
        for index, one in enumerate(listed):
            span = slice(num_envs * index // len(listed), num_envs * (index + 1) // len(listed))
            part = EdgeVectorEnv(
                span.stop - span.start,
                one,
                autoreset_mode=AutoresetMode.SAME_STEP,
                num_threads=num_threads,
            )
            self._parts.append((part, span))
        self._num_servers = max(part.scenario.num_servers for part, _ in self._parts)
        observation_space, action_space = make_spaces(self._num_servers)
        self._width = observation_space.shape[0]
        super().__init__(num_envs, observation_space, action_space)

    @property
    def views(self) -> list[View]:
        """Each env's view; none if rows are padded, as a view knows nothing of that."""
        if any(part.scenario.num_servers < self._num_servers for part, _ in self._parts):
            return []
        return [view for part, _ in self._parts for view in part.views]

    def reset(self) -> Array:
        batches = [part.reset(seed=self._seeds[span])[0] for part, span in self._parts]
        self._reset_seeds()
        self._reset_options()
        return self._joined(batches)

    def step_async(self, actions: Array) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        batches, rewards, dones, infos = [], [], [], []
        for part, span in self._parts:
            actions = self._own_actions(self._actions[span], part.scenario.num_servers)
            observations, reward, _, truncated, info = part.step(actions)
            batches.append(observations)
            rewards.append(reward)
            dones.append(truncated)
            infos += self._listed(info, truncated)
        joined = self._joined(batches)
        return joined, np.concatenate(rewards, dtype=np.float32), np.concatenate(dones), infos

    def action_masks(self) -> Array:
        """Which actions are legal now, by [env, action]."""
        return self._masks.copy()

    def close(self) -> None:
        for part, _ in self._parts:
            part.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario":
            values = [one for part, _ in self._parts for one in part.call("scenario")]
            return [values[env] for env in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("These envs are fixed by their scenario. Make a new EdgeVecEnv.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"EdgeVecEnv offers action_masks, not {method_name}.")
        return list(self._masks[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _own_actions(self, actions: Array, num_servers: int) -> Array:
        padding = self._num_servers - num_servers
        if not padding:
            return actions
        past_servers = np.where(actions < self._num_servers, num_servers + 1, actions - padding)
        return np.where(actions < num_servers, actions, past_servers)

    def _padded(self, observations: Array) -> Array:
        if observations.shape[-1] == self._width:
            return observations
        padded = np.zeros((*observations.shape[:-1], self._width), np.float32)
        servers_end = observations.shape[-1] - _PEER_AND_CLOUD
        padded[..., :servers_end] = observations[..., :servers_end]
        padded[..., -_PEER_AND_CLOUD:] = observations[..., servers_end:]
        return padded

    def _joined(self, batches: list[Array]) -> Array:
        joined = batches[0] if len(batches) == 1 else np.vstack([*map(self._padded, batches)])
        self._masks = legal_actions(joined)
        return joined

    def _listed(self, info: dict[str, Any], truncated: Array) -> list[dict[str, Any]]:
        final = info.get("final_info", {})
        terms = [(info if term in info else final)[term].tolist() for term in _TERMS]
        infos: list[dict[str, Any]] = [
            {_TERMS[0]: tasks, _TERMS[1]: energy, _TERMS[2]: latency, "TimeLimit.truncated": False}
            for tasks, energy, latency in zip(*terms, strict=True)
        ]
        for env in truncated.nonzero()[0].tolist():
            infos[env] = {term: final[term].item(env) for term in _TERMS} | {
                "metrics": metrics_of(final, env),
                "TimeLimit.truncated": True,
                "terminal_observation": self._padded(info["final_obs"][env]),
            }
        return infos
