"""What a policy is told of the env that it will play."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np
from gymnasium import spaces

from sdaeto_agents.policy.inputs import InputLayout, is_intact, legal_actions
from sdaeto_agents.policy.interfaces import Interface, interface_of_env
from sdaeto_env import InputError, View
from sdaeto_env.internal import Array


@dataclass(frozen=True)
class Binding:
    """An env, wrapped or not, single or vector. What is None is not known."""

    views: list[View] = field(default_factory=list)
    """One per env; none if the envs live in other processes."""
    observation_space: Any = None
    action_space: Any = None
    normalises: bool = False
    """Whether the env is under SB3's `VecNormalize`."""
    warn: Callable[[str], object] = warnings.warn
    version: int | None = None
    interface: Interface | None = None
    agents: tuple[str, ...] = ()
    """Those of a PettingZoo env. The spaces are then one agent's."""

    @classmethod
    def to(cls, env: Any, warn: Callable[[str], object] = warnings.warn) -> "Binding":
        agents = tuple(getattr(env, "possible_agents", ()))
        seen, chosen = (
            getattr(env, name)(agents[0])
            if agents
            else getattr(env, f"single_{name}", None) or getattr(env, name, None)
            for name in ("observation_space", "action_space")
        )
        normalises = hasattr(env, "normalize_obs") and env.norm_obs
        interface = interface_of_env(env)
        return cls(_views(env), seen, chosen, normalises, warn, _version(env), interface, agents)

    @property
    def has_server_rows(self) -> bool:
        """Whether one env's action has a row for each server."""
        by_server = self.interface is not None and self.interface.by_server
        return by_server and len(getattr(self.action_space, "shape", None) or ()) == 2

    @property
    def own_axes(self) -> int:
        """How many axes the observation of one planner, or of one server, has."""
        return len(getattr(self.observation_space, "shape", None) or [0]) - self.has_server_rows

    def is_by_agent(self, observation: Any) -> TypeGuard[dict[str, Array]]:
        """Whether this is PettingZoo's dict of each agent's observation."""
        return bool(self.agents) and isinstance(observation, dict)

    @property
    def num_actions(self) -> int | None:
        """Of the env under the wrappers."""
        if self.views:
            return len(self.views[0].legal)
        return int(self.action_space.n) if isinstance(self.action_space, spaces.Discrete) else None

    def require_own_actions(self, name: str) -> None:
        """Refuse a wrapper under which an action no longer names a target."""
        space = self.action_space
        if space is not None and space != spaces.Discrete(self.num_actions or 1):
            raise InputError(
                f"{name} chooses among the env's own actions, and the wrapper takes {space}. Give "
                "that wrapper only to the policies that were made for it."
            )

    def as_batch(self, observation: Any) -> tuple[Array, bool]:
        """Observations by env, and whether they were given as one alone."""
        space = self.observation_space
        if isinstance(observation, dict) and isinstance(space, spaces.Dict):
            name = next(iter(space))
            if np.ndim(observation[name]) == len(space[name].shape or ()):
                return np.array([observation]), True
            by_env = zip(*observation.values(), strict=True)
            return np.array([dict(zip(observation, own, strict=True)) for own in by_env]), False
        values = np.asarray(observation, np.float32)
        single = values.ndim <= len(getattr(space, "shape", None) or [0])
        return values[np.newaxis] if single else values, single

    def masks(self, observations: Any) -> Array:
        """What is legal: from the observations, or from the envs if a wrapper has changed them."""
        shape = getattr(observations, "shape", ())
        own = getattr(self.observation_space, "shape", None) or ()
        if shape and shape[-1:] != own[-1:] and not isinstance(self.observation_space, spaces.Dict):
            # They come from another env, with other servers.
            count = InputLayout(0, self.version or 0).count_actions(shape[-1])
        else:
            count = self.num_actions or 0
        if len(own) <= 1 and is_intact(observations, count):
            return legal_actions(observations, count)
        if not self.views:
            raise InputError(
                "A wrapper has changed the observation, so the mask cannot be read from it. Pass "
                "action_masks to predict."
            )
        masks = np.array([view.legal for view in self.views])
        return masks[0] if len(masks) == 1 and len(shape) <= len(own) else masks


def _version(env: Any) -> int | None:
    env = getattr(env, "unwrapped", env)
    if hasattr(env, "version"):
        return env.version
    return _version(env.envs[0]) if hasattr(env, "envs") else None


def _views(env: Any) -> list[View]:
    env = getattr(env, "unwrapped", env)
    if hasattr(env, "views"):
        return list(env.views)
    if hasattr(env, "envs"):
        return [view for member in env.envs for view in _views(member)]
    return [env.view] if hasattr(env, "view") else []
