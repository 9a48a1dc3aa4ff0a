"""Policies for the envs with one step per epoch."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.interfaces import Interface
from sdaeto_env import InputError
from sdaeto_env.internal import Array


class PlannerPolicy(Policy):
    """Gives values for the packer: for one observation, a batch, or PettingZoo's dict of them."""

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        if action_masks is not None:
            raise InputError(f"The {self.interface.name} env has no masks. Leave action_masks out.")
        if self._binding.is_by_agent(observation):
            actions = self._act(np.array([*observation.values()]))
            return dict(zip(observation, actions, strict=True)), None
        return self._act(observation), None


class ZeroPlanner(PlannerPolicy):
    """Leaves everything to the packer."""

    def __init__(self, interface: Interface) -> None:
        self.name, self.interface = "the zero action", interface

    def _act(self, observation: Any, mask: Array | None = None) -> Array:
        return np.zeros(self._binding.action_space.shape)


class FunctionPlanner(PlannerPolicy):
    """A function of the observation. In the multi-agent env each server calls it with its own."""

    def __init__(self, name: str, function: Callable[[Array], Any], interface: Interface) -> None:
        self.name, self._function, self.interface = name, function, interface
        try:
            inspect.signature(function).bind(None)
        except TypeError:
            raise InputError(
                f"A function for the {interface.name} env takes (observation) alone, as there is "
                f"no mask; {name} does not."
            ) from None

    def _act(self, observation: Any, mask: Array | None = None) -> Any:
        if not isinstance(observation, np.ndarray) or observation.ndim <= self._binding.own_axes:
            return self._function(observation)
        actions = [self._act(one) for one in observation]
        if len({np.shape(action) for action in actions}) > 1:
            raise InputError(f"{self.name} must give actions of one shape each time.")
        return np.array(actions)
