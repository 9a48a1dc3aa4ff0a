"""Playing through a user's wrapper, while we watch what it does and the env keeps the score."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from sdaeto_agents.policy.inputs import IS_SUBTASK
from sdaeto_agents.policy.named_agents import has_agents, wrap_by_name
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array, EpisodeEnv, UeTeamEnv, function_name

EnvWrapper: TypeAlias = Callable[[Any], Any]


class WatchedEnv(gym.Wrapper[Any, Any, Any, Any]):
    """An env under a user's wrapper. It compares what passes outside and inside of that."""

    def __init__(
        self, kind: type, scenario: Scenario, options: dict[str, Any], wrapper: EnvWrapper | None
    ) -> None:
        self.inner: _Recording = _recording(kind)(scenario, **options)
        super().__init__(_wrap(self.inner, wrapper))
        self.wrapper, self.name = wrapper, "" if wrapper is None else function_name(wrapper)
        self.changed: set[str] = set()
        """Of "spaces", "observation", "action", "mask" and "reset". Entries may be appended."""
        for space in ("observation_space", "action_space"):
            if getattr(self, space) != getattr(self.inner, space):
                self.changed.add("spaces")

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        if self.inner.actions:
            self.changed.add("action")
        self._compare(observation)
        return observation, info

    def step(self, action: Any) -> Any:
        self.inner.actions.clear()
        seen = self.inner.last_observation
        observation, reward, terminated, truncated, info = self.env.step(action)
        arrived = self.inner.actions
        if len(arrived) != 1 or not self._same_action(arrived[0], action, seen):
            self.changed.add("action")
        if not (terminated or truncated):
            self._compare(observation)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """The outermost mask."""
        mask = np.asarray(self.env.get_wrapper_attr("action_masks")(), bool)
        if mask.tobytes() != self.inner.own_masks().tobytes():
            self.changed.add("mask")
        return mask

    def _same_action(self, arrived: Any, given: Any, seen: Array) -> bool:
        if isinstance(self.inner, UeTeamEnv) and np.shape(arrived) == np.shape(given):
            has_task = seen[:, IS_SUBTASK] > 0  # the other UEs' actions are ignored
            return np.array_equal(np.asarray(arrived)[has_task], np.asarray(given)[has_task])
        return arrived is given or np.array_equal(arrived, given)

    def _compare(self, observation: Any) -> None:
        own = self.inner.last_observation
        if isinstance(observation, np.ndarray) and observation.ndim == own.ndim:
            start = observation[..., : own.shape[-1]].astype(np.float32, copy=False)
            if start.tobytes() == own.tobytes():
                return
        self.changed.add("observation")


class ScoredEnv(WatchedEnv):
    """Plays the world of each seed to its end, whichever world the wrapper asks for."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.inner.seed_to_play, self.inner.final_metrics = seed, None
        start = super().reset(seed=seed, options=options)
        if self.inner.was_overruled:
            self.changed.add("reset")
        self._episode = self.inner.view.episode
        return start

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = super().step(action)
        over = self.inner.final_metrics is not None
        if not over and (terminated or truncated or self.inner.view.episode != self._episode):
            raise InputError(
                f"The wrapper {self.name} ends an episode early, and a score needs all of it. "
                "Remove that part. For shorter episodes, lower num_epochs."
            )
        return observation, reward, False, over, info

    def metrics(self) -> dict[str, float]:
        """The env's own, of the episode that has ended."""
        return self.inner.final_metrics or self.inner.metrics()


def matters_in_play(changed: set[str]) -> bool:
    """Whether a policy that has learned under a wrapper with these changes needs it to play."""
    return bool(changed - {"reset"})


def layers_of(env: Any) -> list[gym.Wrapper[Any, Any, Any, Any]]:
    """The wrappers around an env, from the outermost."""
    return [env, *layers_of(env.env)] if isinstance(env, gym.Wrapper) else []


def _wrap(env: gym.Env[Any, Any], wrapper: EnvWrapper | None) -> gym.Env[Any, Any]:
    """The env under a user's wrapper, if there is one."""
    if wrapper is None:
        return env
    if not callable(wrapper):
        raise InputError(
            f"A wrapper is a function from env to env, not {wrapper!r}. Pass the function or the "
            "class itself; on the command line, --wrapper file.py:name."
        )
    name = function_name(wrapper)
    by_name_failure = ""
    if has_agents(env):
        try:
            if rows := wrap_by_name(env, wrapper):
                return rows
        except Exception as error:  # a wrapper for arrays can raise anything at PettingZoo's env
            by_name_failure = f" With the PettingZoo env it raised {error!r}."
    try:
        wrapped = wrapper(env)
    except TypeError as error:
        raise InputError(
            f"The wrapper {name} cannot be called with an env alone ({error}). Give its other "
            f"arguments in a function of your own.{by_name_failure}"
        ) from error
    except (AssertionError, AttributeError) as error:  # as wrappers refuse another kind of env
        raise InputError(
            f"The wrapper {name} does not take {type(env).__name__}: {error!r}.{by_name_failure} "
            "Give a PettingZoo wrapper only to policies whose attribute interface is "
            "'multi-agent' or 'ues'."
        ) from error
    if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env:
        raise InputError(
            f"The wrapper {name} returned {wrapped!r}. It must return the env that it was given, "
            "inside any gymnasium.Wrapper."
        )
    return wrapped


class _Recording(EpisodeEnv):
    """Remembers what reaches it through the wrapper, and what it gave back."""

    seed_to_play: int | None = None
    last_observation: Array = np.empty(0)
    was_overruled = False
    forges_rewards = False
    final_metrics: dict[str, float] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.actions: list[Any] = []

    def own_masks(self) -> Array:
        return self.action_masks() if hasattr(self, "action_masks") else self.view.legal

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self.seed_to_play is not None:
            options = dict(options or {})
            switches = options.pop("scenario", None) is not None
            self.was_overruled = switches or seed not in (None, self.seed_to_play)
            seed = self.seed_to_play
        observation, info = super().reset(seed=seed, options=options)
        self.last_observation = observation.copy()
        self.actions.clear()
        return observation, info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = super().step(action)
        self.actions.append(action)
        self.last_observation = observation.copy()
        if truncated:
            self.final_metrics = self.metrics()
        if self.forges_rewards:  # the other sign and another size
            reward = -1.5 if float(reward) > 0 else 1.5
            info |= {name: reward for name in info if name.startswith("reward_")}
        return observation, reward, terminated, truncated, info


@cache
def _recording(kind: type) -> Any:
    """A subclass and not a wrapper, as a user's wrapper may read its env's attributes."""
    return type(kind.__name__, (_Recording, kind), {})
