"""The native batch as a Stable-Baselines3 `VecEnv`."""

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from sdaeto_agents.adapters.vec_parts import (
    NativeEnvs,
    NoPadding,
    Padding,
    ServerRows,
    Step,
    WrappedEnvs,
)
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import DEFAULT_DISPATCH, Interface
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_env import InputError, View
from sdaeto_env.internal import FIRST_DRAWN_SEED, Array, ScenarioLike, load_scenarios, whole_number


class EdgeVecEnv(VecEnv):
    """`num_envs` envs of one scenario, or shared out over a list of scenarios.

    Scenarios with fewer servers than the largest get empty rows, whose actions are never legal.
    `wrapper` goes around each env, and the envs then step one by one. An episode's last info has
    its return and length under "episode", as with SB3's `Monitor`.

    `interface` may be "planning" or "multi-agent", with a `dispatch` rule. In the latter each
    server counts as an env with the team's reward, so that all servers train one policy.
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
        interface: str = "stepwise",
        dispatch: str = DEFAULT_DISPATCH,
        **overrides: Any,
    ) -> None:
        listed, kind = load_scenarios(scenario, **overrides), Interface(interface, dispatch)
        if not 0 < len(listed) <= whole_number("num_envs", num_envs):
            raise InputError(f"{num_envs} envs cannot cover {len(listed)} scenarios. Add envs.")
        if num_threads != 1 if kind.by_epoch else dispatch != DEFAULT_DISPATCH:
            unused = "num_threads" if kind.by_epoch else "dispatch"
            raise InputError(f"{unused} does not apply to the {interface} env. Leave it out.")
        self.wrapper, self.version = wrapper, version
        self.interface, self.dispatch = interface, dispatch
        self._parts: list[tuple[Any, slice]] = []
        rows = 0
        for index, one in enumerate(listed):
            count = num_envs * (index + 1) // len(listed) - num_envs * index // len(listed)
            part: Any = (
                NativeEnvs(count, one, num_threads, version, kind)
                if wrapper is None
                else WrappedEnvs(count, one, wrapper, version, kind)
            )
            if kind.by_server:
                part, count = ServerRows(part), count * one.num_servers
            self._parts.append((part, slice(rows, rows + count)))
            rows += count
        self._paddings: list[Any] = [NoPadding()] * len(listed)
        self._returns, self._lengths = np.zeros(rows), np.zeros(rows, np.int64)
        self._started = time.time()
        self._world: Array | None = None  # by row, if rows share their worlds
        super().__init__(rows, *(self._same_spaces() if kind.by_epoch else self._padded_spaces()))

    def _same_spaces(self) -> tuple[Any, Any]:
        first, *others = (part.spaces for part, _ in self._parts)
        if any(spaces != first for spaces in others):
            raise InputError(
                "The scenarios must have the same spaces. The planning env needs the same "
                "num_servers in each, and a wrapper must add the same entries to each."
            )
        return first

    def _padded_spaces(self) -> tuple[Any, Any]:
        spaces = [part.spaces for part, _ in self._parts]
        layouts = {InputLayout.of_spaces(seen, chosen, self.version) for seen, chosen in spaces}
        if len(layouts) > 1:
            raise InputError("The wrapper must append the same number of entries in each scenario.")
        widest = max(spaces, key=lambda both: both[1].n)
        layout = layouts.pop()
        self._paddings = [Padding(layout, part.spaces[1], widest[1]) for part, _ in self._parts]
        # A policy gets nothing but the spaces, and appended entries hide the version from it.
        space = copy.copy(widest[0])
        space.env_version = self.version
        return space, widest[1]

    def _share_worlds(self, plays: int) -> Array:
        """From the next reset on, so many envs play each world. Gives each row's first such row."""
        firsts = []
        for part, span in self._parts:
            if part.envs.num_envs % plays:
                raise InputError(
                    f"Each scenario needs a multiple of {plays} envs, as so many share a world. "
                    f"One has {part.envs.num_envs}."
                )
            rows, group = span.stop - span.start, plays * getattr(part, "servers", 1)
            firsts.append(span.start + np.arange(rows) // group * group)
        self._world = np.concatenate(firsts)
        return self._world

    @property
    def views(self) -> list[View]:
        """Each env's view; none if rows are padded, as a view knows nothing of that."""
        if any(padding.count for padding in self._paddings):
            return []
        return [view for part, _ in self._parts for view in part.views]

    def reset(self) -> Array:
        """Start new episodes. `set_options({"scenario": ...})` before it switches the scenario."""
        seeds, options = self._seeds, self._options
        if self._world is not None:  # envs with one seed go on to draw the same worlds
            drawn = np.random.default_rng().integers(FIRST_DRAWN_SEED, 2**62, len(seeds)).tolist()
            seeds = [drawn[row] if seeds[row] is None else seeds[row] for row in self._world]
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
        if self.interface != "stepwise":
            raise InputError(f"The {self.interface} env has no masks. Use PPO, SAC or TD3.")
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
        envs = [
            env
            for part, _ in self._parts
            for env in getattr(part.envs, "envs", [])
            for _ in range(getattr(part, "servers", 1))
        ]
        return [envs[env] for env in self._get_indices(indices)]

    def _joined(self, batches: Sequence[Array]) -> Array:
        if len(batches) == 1:
            return batches[0]
        return np.vstack(
            [pad.observations(own) for pad, own in zip(self._paddings, batches, strict=True)]
        )
