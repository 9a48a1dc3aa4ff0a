"""Playing through a user's wrapper, while the env under it keeps the score."""

from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.interfaces import STEPWISE, Interface
from sdaeto_env import EdgeEnv, InputError, PlanningEnv, Scenario
from sdaeto_env.internal import Array, EpisodeEnv, ServerTeamEnv, function_name

EnvWrapper: TypeAlias = Callable[[Any], gym.Env[Any, Any]]


def wrap(env: gym.Env[Any, Any], wrapper: EnvWrapper | None) -> gym.Env[Any, Any]:
    """The env under a user's wrapper, if there is one."""
    if wrapper is None:
        return env
    if not callable(wrapper):
        raise InputError(
            f"A wrapper is a function from env to env, not {wrapper!r}. Pass the function or the "
            "class itself; on the command line, --wrapper file.py:name."
        )
    name = function_name(wrapper)
    try:
        wrapped = wrapper(env)
    except TypeError as error:
        raise InputError(
            f"The wrapper {name} cannot be called with an env alone ({error}). Give its other "
            "arguments in a function of your own."
        ) from error
    if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env:
        raise InputError(
            f"The wrapper {name} returned {wrapped!r}. It must return the env that it was given, "
            "inside any gymnasium.Wrapper."
        )
    return wrapped


class WrappedEpisodes:
    """Plays given worlds through a wrapper, and notes what the wrapper does to them."""

    def __init__(
        self,
        scenario: Scenario,
        wrapper: EnvWrapper | None,
        version: int,
        interface: Interface = STEPWISE,
    ) -> None:
        self._inner = _WATCHED[interface.name](scenario, **interface.options(version))
        self._by_epoch = interface.by_epoch
        self.env = wrap(self._inner, wrapper)
        self.name = "" if wrapper is None else function_name(wrapper)
        self.changed: set[str] = set()
        """Of "observation", "action", "mask" and "reset". Appending entries changes nothing."""
        self.steps = 0

    def reset(self, seed: int) -> Any:
        """The first observation in the world of `seed`, whichever world the wrapper asks for."""
        self._inner.seed_to_play = seed
        observation, _ = self.env.reset(seed=seed)
        if self._inner.overruled:
            self.changed.add("reset")
        if self._inner.actions:
            self.changed.add("action")
        return observation

    def play(self, policy: Policy, seed: int) -> tuple[dict[str, float], float]:
        """The env's own metrics of a whole episode, and the sum of the wrapper's rewards."""
        inner = self._inner
        masks = None if self._by_epoch else self.env.get_wrapper_attr("action_masks")
        observation, total = self.reset(seed), 0.0
        episode = inner.view.episode
        policy._begin_episode()
        while inner.final_metrics is None:
            if not inner.is_start_of(observation):
                self.changed.add("observation")
            mask = None if masks is None else np.asarray(masks(), bool)
            if mask is not None and mask.tobytes() != inner.view.legal.tobytes():
                self.changed.add("mask")
            action = policy._act(observation, mask)
            inner.actions.clear()
            observation, reward, terminated, truncated, _ = self.env.step(action)
            total += float(reward)
            self.steps += 1
            if not self._arrived(action):
                self.changed.add("action")
            cut_short = terminated or truncated or inner.view.episode != episode
            if cut_short and inner.final_metrics is None:
                raise InputError(
                    f"The wrapper {self.name} ends an episode early, and a score needs all of it. "
                    "Remove that part. For shorter episodes, lower num_epochs."
                )
        metrics, inner.final_metrics = inner.final_metrics, None
        return metrics, total

    def _arrived(self, action: Any) -> bool:
        """Whether the env got this action and no other."""
        given = self._inner.actions
        if self._by_epoch:
            return len(given) == 1 and np.array_equal(given[0], action)
        return not np.ndim(action) and given == [action]

    @property
    def adapts(self) -> bool:
        """Whether Gymnasium's `NormalizeObservation` is in use and still updates its statistics."""
        layer = self.env
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
                return True
            layer = layer.env
        return False


class _Watched(EpisodeEnv):
    """Remembers what reaches it through the wrapper, and what it gave back."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.seed_to_play, self.overruled = 0, False
        self.actions: list[Any] = []
        self.final_metrics: dict[str, float] | None = None
        self._shown = np.empty(0, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.overruled = "scenario" in (options or {}) or seed not in (None, self.seed_to_play)
        kept = {name: value for name, value in (options or {}).items() if name != "scenario"}
        observation, info = super().reset(seed=self.seed_to_play, options=kept)
        self._shown = observation.copy()
        self.actions.clear()
        return observation, info

    def step(self, action: Any) -> Any:
        step = super().step(action)
        self.actions.append(action)
        self._shown = step[0].copy()
        if step[3]:
            self.final_metrics = self.metrics()
        return step

    def is_start_of(self, observation: Any) -> bool:
        """Whether the env's last observation has come through unchanged."""
        if not isinstance(observation, np.ndarray) or observation.ndim != self._shown.ndim:
            return False
        start = observation[..., : self._shown.shape[-1]].astype(np.float32, copy=False)
        return start.tobytes() == self._shown.tobytes()


class _WatchedEdgeEnv(_Watched, EdgeEnv):
    pass


class _WatchedPlanningEnv(_Watched, PlanningEnv):
    pass


class _WatchedTeamEnv(_Watched, ServerTeamEnv):
    pass


_WATCHED: dict[str, type[_Watched]] = {
    "stepwise": _WatchedEdgeEnv,
    "planning": _WatchedPlanningEnv,
    "multi-agent": _WatchedTeamEnv,
}
