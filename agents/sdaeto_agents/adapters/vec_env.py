"""The native batch as a Stable-Baselines3 `VecEnv`."""

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from sdaeto_agents.adapters.env_groups import AgentRows, NativeEnvs, PaddedEnvs, Step, WrappedEnvs
from sdaeto_agents.adapters.notes import ConditionsNote
from sdaeto_agents.policy.env_facts import env_conditions
from sdaeto_agents.policy.interfaces import (
    DEFAULT_DISPATCH,
    EnvRecipe,
    common_layout,
    common_spaces,
    find_interface,
)
from sdaeto_agents.policy.wrapping import EnvWrapper, matters_in_play
from sdaeto_env import InputError, View
from sdaeto_env.internal import (
    FIRST_DRAWN_SEED,
    Array,
    FixedDispatch,
    ScenarioLike,
    load_scenarios,
    whole_number,
)


class EdgeVecEnv(FixedDispatch, VecEnv):
    """`num_envs` envs of one scenario, or shared out over a list of scenarios.

    Scenarios with fewer servers than the largest get empty rows, whose actions are never legal.
    `wrapper` goes around each env, and the envs then step one by one. An episode's last info has
    its return and length under "episode", as with SB3's `Monitor`.

    `interface` may be "planning" or "multi-agent", with a `dispatch` rule. In the latter each
    server counts as an env with the team's reward, so that all servers train one policy. It may be
    "devices", the default without caching, or "ues", where each UE is an env with its own reward.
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
        interface: str | None = None,
        dispatch: str = DEFAULT_DISPATCH,
        **overrides: Any,
    ) -> None:
        scenarios = load_scenarios(scenario, **overrides)
        if interface is None:
            has_offers = version or any(one.caching for one in scenarios)
            interface = "stepwise" if has_offers else "devices"
        kind = find_interface(interface)
        if not 0 < len(scenarios) <= whole_number("num_envs", num_envs):
            raise InputError(f"{num_envs} envs cannot cover {len(scenarios)} scenarios. Add envs.")
        if (kind.by_epoch or kind.by_ue) and num_threads != 1:
            raise InputError(f"num_threads does not apply to the {interface} env. Leave it out.")
        if not kind.by_epoch and dispatch != DEFAULT_DISPATCH:
            raise InputError(f"dispatch does not apply to the {interface} env. Leave it out.")
        self.wrapper, self.version, self.interface = wrapper, version, interface
        self._dispatch, recipe = dispatch, EnvRecipe(kind, version, dispatch, wrapper)
        ends = [num_envs * index // len(scenarios) for index in range(len(scenarios) + 1)]
        groups: list[Any] = [
            WrappedEnvs(count, one, recipe)
            if wrapper is not None or kind.by_ue
            else NativeEnvs(count, one, recipe, num_threads)
            for count, one in zip(np.diff(ends).tolist(), scenarios, strict=True)
        ]
        if kind.by_server or kind.by_ue:
            groups = [AgentRows(group) for group in groups]
        if kind.by_epoch:
            observation_space, action_space = common_spaces(group.spaces for group in groups)
        else:
            layout = common_layout((group.spaces for group in groups), recipe)
            widest = max((group.spaces for group in groups), key=lambda both: both[1].n)
            groups = [
                group if group.spaces[1] == widest[1] else PaddedEnvs(group, layout, widest)
                for group in groups
            ]
            # A policy gets nothing but the spaces, and appended entries hide the version from it.
            observation_space, action_space = copy.copy(widest[0]), widest[1]
            observation_space.env_version, observation_space.of_devices = version, kind.devices
        ends = np.cumsum([0, *(len(group.views) for group in groups)]).tolist()
        self._groups = list(zip(groups, map(slice, ends, ends[1:]), strict=True))
        self._views = [view for group in groups for view in group.views]
        rows_per_env = [group.rows_per_env for group in groups for _ in range(group.envs.num_envs)]
        self.env_of_row = np.repeat(np.arange(num_envs), rows_per_env)
        self._watched = [  # by row; none without a wrapper
            env
            for group in groups
            for env in getattr(group.envs, "envs", [])
            for _ in range(group.rows_per_env)
        ]
        self._returns, self._lengths = np.zeros(ends[-1]), np.zeros(ends[-1], np.int64)
        self._started = time.time()
        self._world: Array | None = None  # by row, if rows share their worlds
        super().__init__(ends[-1], observation_space, copy.copy(action_space))
        self.note = ConditionsNote(self.action_space, env_conditions(groups[0].envs))
        self.note.set_scenarios(scenarios)

    def _share_worlds(self, plays: int) -> Array:
        """From the next reset on, so many envs play each world. Gives each row's first such row."""
        firsts = []
        for group, span in self._groups:
            if group.envs.num_envs % plays:
                raise InputError(
                    f"Each scenario needs a multiple of {plays} envs, as so many share a world. "
                    f"One has {group.envs.num_envs}."
                )
            sharing = plays * group.rows_per_env
            firsts.append(span.start + np.arange(len(group.views)) // sharing * sharing)
        self._world = np.concatenate(firsts)
        return self._world

    @property
    def views(self) -> list[View]:
        """Each env's view; none if rows are padded, as a view knows nothing of that."""
        is_padded = any(isinstance(group, PaddedEnvs) for group, _ in self._groups)
        return [] if is_padded else list(self._views)

    def reset(self) -> Array:
        """Start new episodes. `set_options({"scenario": ...})` before it switches the scenario."""
        seeds, options = self._seeds, self._options
        if self._world is not None:  # envs with one seed go on to draw the same worlds
            drawn = np.random.default_rng().integers(FIRST_DRAWN_SEED, 2**62, len(seeds)).tolist()
            seeds = [drawn[row] if seeds[row] is None else seeds[row] for row in self._world]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        batches = [group.reset(seeds[span], options[span]) for group, span in self._groups]
        if any(options):
            self.note.set_scenarios(self.get_attr("scenario"))
        self.note.renew()
        return _joined(batches)

    def step_async(self, actions: Array) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> Step:
        steps = [group.step(self._actions[span]) for group, span in self._groups]
        observations, rewards, dones = (_joined([step[at] for step in steps]) for at in range(3))
        infos = [info for step in steps for info in step[3]]
        self.note.renew(needs_wrapper=any(matters_in_play(env.changed) for env in self._watched))
        self._returns += rewards
        self._lengths += 1
        for env in dones.nonzero()[0].tolist():
            seconds = round(time.time() - self._started, 6)
            episode = {"r": round(self._returns.item(env), 6), "l": self._lengths.item(env)}
            infos[env]["episode"] = episode | {"t": seconds}
            self._returns[env] = self._lengths[env] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        """Which actions are legal now, by [env, action]."""
        if find_interface(self.interface).by_epoch:
            raise InputError(f"The {self.interface} env has no masks. Use PPO, SAC or TD3.")
        return np.vstack([group.action_masks() for group, _ in self._groups])

    def close(self) -> None:
        for group, _ in self._groups:
            group.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario":
            return [self._views[row].scenario for row in self._get_indices(indices)]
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
        """The user's outermost wrappers."""
        return [self._watched[row].env for row in self._get_indices(indices)]


def _joined(batches: list[Array]) -> Array:
    return batches[0] if len(batches) == 1 else np.concatenate(batches)
