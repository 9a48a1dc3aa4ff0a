"""Wrappers that give other libraries what they expect.

Stored env specs name this module, so the classes are defined here.
"""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from sdaeto_env.envs.base import EpisodeEnv
from sdaeto_env.kernel.reward import reward_terms
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array

__all__ = ["FlatInfo", "MaskInInfo", "MaskInObservation", "RecordSlots"]

Info = dict[str, Any]
Step = tuple[Any, SupportsFloat, bool, bool, Info]

_WRAP_EACH = 'Wrap each env instead: gym.make_vec(..., vectorization_mode="sync", wrappers=[{}]).'


class _Rewriting(gym.Wrapper[Any, Any, Any, Any]):
    """Changes the observation and the info in the same way at a reset and at a step."""

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        return self._rewrite(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._rewrite(observation, info)
        return observation, reward, terminated, truncated, info

    def _rewrite(self, observation: Any, info: Info) -> tuple[Any, Info]:
        raise NotImplementedError


class MaskInInfo(_Rewriting, RecordConstructorArgs):
    """Adds `info["action_mask"]`, as int8, at each reset and step. It takes a vector env too."""

    def __new__(cls, env: Any = None) -> Any:
        return _VectorMaskInInfo(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        _mask_space(env.action_space)

    def _rewrite(self, observation: Any, info: Info) -> tuple[Any, Info]:
        return observation, info | {"action_mask": _mask(self.env)}


class MaskInObservation(_Rewriting, RecordConstructorArgs):
    """Makes the observation a Dict of itself and the mask, as int8. It takes a vector env too.

    `keys` names the two entries. Tianshou wants ("obs", "mask").
    """

    def __new__(cls, env: Any = None, keys: Any = ("observation", "action_mask")) -> Any:
        if isinstance(env, VectorEnv):
            return _VectorMaskInObservation(env, keys)
        return super().__new__(cls)

    def __init__(self, env: Any, keys: tuple[str, str] = ("observation", "action_mask")) -> None:
        super().__init__(env)
        self.observation_space = _dict_space(keys, env.observation_space, env.action_space)
        RecordConstructorArgs.__init__(self, keys=list(keys))  # as JSON gives it back
        self._keys = keys

    def _rewrite(self, observation: Any, info: Info) -> tuple[Any, Info]:
        return {self._keys[0]: observation, self._keys[1]: _mask(self.env)}, info


class FlatInfo(_Rewriting, RecordConstructorArgs):
    """Gives every info the same flat keys: the reward's terms, and the metrics so far.

    At a reset the terms are 0. The nested `info["metrics"]` of the last step is left out.
    """

    def __init__(self, env: Any) -> None:
        self._core = _single_env(env, "FlatInfo")
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def _rewrite(self, observation: Any, info: Info) -> tuple[Any, Info]:
        flat = dict.fromkeys(reward_terms(self._core.scenario), 0.0) | self._core.metrics() | info
        flat.pop("metrics", None)
        return observation, flat


class RecordSlots(gym.wrappers.RecordVideo):
    """Gymnasium's `RecordVideo`, with a frame at the end of each deployment and slot.

    It takes the same arguments. `video_length` counts those frames.
    """

    def __init__(self, env: Any, video_folder: str, *args: Any, **kwargs: Any) -> None:
        from sdaeto_env.pictures.frame import Frame  # graphics load only when they are used
        from sdaeto_env.pictures.render import PhaseEnds

        self._core = _single_env(env, "RecordSlots")
        self._frame, self._ends = Frame(), PhaseEnds()
        super().__init__(env, video_folder, *args, **kwargs)

    def start_recording(self, video_name: str) -> None:
        super().start_recording(video_name)
        self._ends.forget()

    def _capture_frame(self) -> None:
        due = self._ends.due(self._core.snapshot(), self._core.view.episode)
        self.recorded_frames += map(self._frame.pixels, due)


class _VectorRewriting(VectorWrapper):
    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        return self._rewrite(*self.env.reset(seed=seed, options=options))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        observations, infos = self._rewrite(observations, infos)
        return observations, rewards, terminated, truncated, infos

    def _rewrite(self, observations: Any, infos: Info) -> tuple[Any, Info]:
        raise NotImplementedError

    def _masks(self) -> Array:
        envs: Any = self.unwrapped
        native = getattr(envs, "action_masks", None)
        return np.array(native() if native else envs.call("action_masks"), np.int8)


class _VectorMaskInInfo(_VectorRewriting):
    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        _mask_space(env.single_action_space)

    def _rewrite(self, observations: Any, infos: Info) -> tuple[Any, Info]:
        given = np.ones(self.num_envs, bool)
        return observations, infos | {"action_mask": self._masks(), "_action_mask": given}


class _VectorMaskInObservation(_VectorRewriting):
    def __init__(self, env: VectorEnv[Any, Any, Any], keys: tuple[str, str]) -> None:
        super().__init__(env)
        if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise InputError(
                "With SAME_STEP, a vector env has lost the mask of final_obs. "
                + _WRAP_EACH.format("MaskInObservation")
            )
        space = _dict_space(keys, env.single_observation_space, env.single_action_space)
        self.single_observation_space, self._keys = space, keys
        self.observation_space = batch_space(space, self.num_envs)

    def _rewrite(self, observations: Any, infos: Info) -> tuple[Any, Info]:
        return {self._keys[0]: observations, self._keys[1]: self._masks()}, infos


def _mask(env: gym.Env[Any, Any]) -> Array:
    """From the outermost `action_masks()`, so that a user's wrapper can rule out more."""
    return np.array(env.get_wrapper_attr("action_masks")(), np.int8)


def _mask_space(actions: gym.Space[Any]) -> gym.spaces.Box:
    if not isinstance(actions, gym.spaces.Discrete):
        raise InputError(
            "Only discrete actions have a mask. Every action of the planning env is legal, so "
            "leave this wrapper out."
        )
    return gym.spaces.Box(0, 1, (int(actions.n),), np.int8)


def _dict_space(
    keys: tuple[str, str], observations: gym.Space[Any], actions: gym.Space[Any]
) -> gym.spaces.Dict:
    if not isinstance(keys, tuple | list) or len(keys) != 2 or keys[0] == keys[1]:
        raise InputError(
            f'keys must be two different names, such as ("obs", "mask"), not {keys!r}.'
        )
    return gym.spaces.Dict({keys[0]: observations, keys[1]: _mask_space(actions)})


def _single_env(env: Any, wrapper: str) -> EpisodeEnv:
    core = getattr(env, "unwrapped", env)
    if not isinstance(core, EpisodeEnv):
        fix = _WRAP_EACH.format(wrapper) if isinstance(env, VectorEnv) else "Use gym.make."
        raise InputError(f"{wrapper} needs one sdaeto env, not a {type(core).__name__}. {fix}")
    return core
