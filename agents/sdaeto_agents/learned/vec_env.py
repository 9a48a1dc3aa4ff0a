"""The native batch as a Stable-Baselines3 `VecEnv`."""

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from sdaeto_agents.inputs import InputLayout
from sdaeto_agents.learned.vec_parts import NativeEnvs, Padding, Step, WrappedEnvs
from sdaeto_agents.wrapping import EnvWrapper
from sdaeto_env.episode.view import View
from sdaeto_env.scenario.loading import ScenarioLike, load_scenarios
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.records import Array


class EdgeVecEnv(VecEnv):
    """`num_envs` envs of one scenario, or shared out over a list of scenarios.

    Scenarios with fewer servers than the largest get empty rows, whose actions are never legal.
    `wrapper` goes around each env, and the envs then step one by one. An episode's last info has
    its return and length under "episode", as with SB3's `Monitor`.
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike | Sequence[ScenarioLike] = "paper",
        *,
        num_threads: int = 1,
        wrapper: EnvWrapper | None = None,
        version: int = 0,
        **overrides: Any,
    ) -> None:
        listed = load_scenarios(scenario, **overrides)
        if not 0 < len(listed) <= whole_number("num_envs", num_envs):
            raise InputError(f"{num_envs} envs cannot cover {len(listed)} scenarios. Add envs.")
        self.wrapper, self.version = wrapper, version
        self._parts: list[tuple[NativeEnvs | WrappedEnvs, slice]] = []
        for index, one in enumerate(listed):
            span = slice(num_envs * index // len(listed), num_envs * (index + 1) // len(listed))
            count = span.stop - span.start
            if wrapper is None:
                self._parts.append((NativeEnvs(count, one, num_threads, version), span))
            else:
                self._parts.append((WrappedEnvs(count, one, wrapper, version), span))
        layouts = {InputLayout.of_spaces(*part.spaces, version) for part, _ in self._parts}
        if len(layouts) > 1:
            raise InputError("The wrapper must append the same number of entries in each scenario.")
        widest = max((part.spaces for part, _ in self._parts), key=lambda both: both[1].n)
        layout = layouts.pop()
        self._paddings = [Padding(layout, part.spaces[1], widest[1]) for part, _ in self._parts]
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, np.int64)
        self._started = time.time()
        # A policy gets nothing but the spaces, and appended entries hide the version from it.
        space = copy.copy(widest[0])
        space.env_version = version
        super().__init__(num_envs, space, widest[1])

    @property
    def views(self) -> list[View]:
        """Each env's view; none if rows are padded, as a view knows nothing of that."""
        if any(padding.count for padding in self._paddings):
            return []
        return [view for part, _ in self._parts for view in part.views]

    def reset(self) -> Array:
        """Start new episodes. `set_options({"scenario": ...})` before it switches the scenario."""
        seeds, options = self._seeds, self._options
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return self._joined([part.reset(seeds[span], options[span]) for part, span in self._parts])

    def step_async(self, actions: Array) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> Step:
        steps: list[list[Any]] = []
        infos: list[dict[str, Any]] = []
        for (part, span), padding in zip(self._parts, self._paddings, strict=True):
            *arrays, own = part.step(padding.own_actions(self._actions[span]))
            for env in arrays[2].nonzero()[0].tolist():
                own[env]["terminal_observation"] = padding.observations(
                    own[env]["terminal_observation"]
                )
            steps.append(arrays)
            infos += own
        batches, *rest = zip(*steps, strict=True)
        rewards, dones = map(np.concatenate, rest)
        self._returns += rewards
        self._lengths += 1
        for env in dones.nonzero()[0].tolist():
            seconds = round(time.time() - self._started, 6)
            episode = {"r": round(self._returns.item(env), 6), "l": self._lengths.item(env)}
            infos[env]["episode"] = episode | {"t": seconds}
            self._returns[env] = self._lengths[env] = 0
        return self._joined(batches), rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        """Which actions are legal now, by [env, action]."""
        pairs = zip(self._parts, self._paddings, strict=True)
        return np.vstack([padding.masks(part.action_masks()) for (part, _), padding in pairs])

    def close(self) -> None:
        for part, _ in self._parts:
            part.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario":
            values = [one for part, _ in self._parts for one in part.scenarios]
            return [values[env] for env in self._get_indices(indices)]
        if self.wrapper is not None and not hasattr(self, attr_name):
            return [env.get_wrapper_attr(attr_name) for env in self._wrapped(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if self.wrapper is None or attr_name == "scenario":
            raise InputError(
                "These envs are fixed by their scenario. To switch it, call "
                "set_options({'scenario': ...}) and then reset()."
            )
        for env in self._wrapped(indices):
            env.set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        if self.wrapper is None:
            raise AttributeError(f"EdgeVecEnv offers action_masks, not {method_name}.")
        return [
            env.get_wrapper_attr(method_name)(*args, **kwargs) for env in self._wrapped(indices)
        ]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        # So SB3's `evaluate_policy` reads the returns in the infos, which no VecEnvWrapper alters.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _wrapped(self, indices: VecEnvIndices) -> list[Any]:
        envs = [env for part, _ in self._parts for env in getattr(part.envs, "envs", [])]
        return [envs[env] for env in self._get_indices(indices)]

    def _joined(self, batches: Sequence[Array]) -> Array:
        if len(batches) == 1:
            return batches[0]
        return np.vstack([*map(Padding.observations, self._paddings, batches)])
