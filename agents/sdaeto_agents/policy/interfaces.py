"""The ways in which a policy can meet a world, and how to make the env for each."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from sdaeto_agents.policy.inputs import DEVICES, InputLayout
from sdaeto_agents.policy.wrapping import EnvWrapper, ScoredEnv, WatchedEnv
from sdaeto_env import (
    DevicesEnv,
    DevicesVectorEnv,
    EdgeEnv,
    EdgeVectorEnv,
    InputError,
    PlanningEnv,
    PlanningVectorEnv,
    Scenario,
)
from sdaeto_env.internal import (
    LEADING,
    ServerTeamEnv,
    ServerTeamVectorEnv,
    UeTeamEnv,
    count_servers,
    observation_size,
    planning_size,
    suggestion,
)

DEFAULT_DISPATCH = "earliest_finish"


class Interface(NamedTuple):
    """A kind of env."""

    name: str
    env: Any
    vector_env: Any
    by_epoch: bool = False
    """Whether a step is an epoch. Then there are no masks, and a built-in rule dispatches."""
    by_server: bool = False
    """Whether observations and actions have a row for each server."""
    devices: bool = False
    """Whether the observation is the short one, and only subtasks are decided."""
    by_ue: bool = False
    """Whether a step is a slot, with a row for each UE. Such an env has no native batch."""


STEPWISE = Interface("stepwise", EdgeEnv, EdgeVectorEnv)
DEVICES_ENV = Interface("devices", DevicesEnv, DevicesVectorEnv, devices=True)
INTERFACES = {
    interface.name: interface
    for interface in (
        STEPWISE,
        Interface("planning", PlanningEnv, PlanningVectorEnv, by_epoch=True),
        # The multi-agent env comes as arrays, which needs no PettingZoo.
        Interface("multi-agent", ServerTeamEnv, ServerTeamVectorEnv, by_epoch=True, by_server=True),
        DEVICES_ENV,
        Interface("ues", UeTeamEnv, None, devices=True, by_ue=True),
    )
}


def find_interface(name: object) -> Interface:
    if not isinstance(name, str) or name not in INTERFACES:
        raise InputError(f"Unknown interface {name!r}. {suggestion(str(name), INTERFACES)}")
    return INTERFACES[name]


@dataclass(frozen=True)
class EnvRecipe:
    """All that it takes to make an env, apart from the scenario."""

    interface: Interface = STEPWISE
    version: int = 0
    dispatch: str = DEFAULT_DISPATCH
    wrapper: EnvWrapper | None = None

    def make_env(self, scenario: Scenario) -> WatchedEnv:
        """One env as a learner meets it, under any wrapper."""
        return WatchedEnv(self.interface.env, scenario, self._options(), self.wrapper)

    def make_scored_env(self, scenario: Scenario, **options: Any) -> Any:
        """One env that plays the seeds it is given to their end, whatever its wrapper does."""
        if self.wrapper is None:
            return self.interface.env(scenario, **self._options(), **options)
        return ScoredEnv(self.interface.env, scenario, self._options() | options, self.wrapper)

    def make_vector_env(self, count: int, scenario: Scenario, **options: Any) -> Any:
        """The native batch, which takes no wrapper."""
        return self.interface.vector_env(count, scenario, **self._options(), **options)

    def _options(self) -> dict[str, Any]:
        if self.interface == STEPWISE:
            return {"version": self.version}
        if self.version:
            name = self.interface.name
            raise InputError(f"The {name} env has only version 0. Leave the version out.")
        return {"dispatch": self.dispatch} if self.interface.by_epoch else {}

    @property
    def layout(self) -> InputLayout:
        """Of an env that decides items, without the wrapper."""
        return InputLayout(0, self.version, self.interface.devices)


def interface_of_spaces(observation_space: Any, action_space: Any) -> str:
    """The name of the interface that a model's spaces imply."""
    with suppress(InputError, AttributeError):
        if InputLayout.of_spaces(observation_space, action_space) == DEVICES:
            return "devices"
    if not isinstance(action_space, spaces.Box) or action_space.shape[-1:] < (LEADING + 1,):
        return "stepwise"
    *rows, action_size = action_space.shape
    size = int(np.prod(getattr(observation_space, "shape", None) or 0))
    if rows:
        return "multi-agent"
    if size == planning_size(action_size - LEADING - 1):
        return "planning"
    if size >= observation_size(count_servers(action_size)):  # a wrapper that rates each target
        return "stepwise"
    return "multi-agent" if action_size == LEADING + 1 else "planning"


def common_layout(all_spaces: Iterable[tuple[Any, Any]], recipe: EnvRecipe) -> InputLayout:
    """That of stepwise envs that one network is to play, from each one's two spaces."""
    kind = recipe.version, recipe.interface.devices
    first, *others = {InputLayout.of_spaces(*both, *kind) for both in all_spaces}
    if others:
        raise InputError("The wrapper must append the same number of entries in each scenario.")
    return first


def common_spaces(all_spaces: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
    """Those of envs with one step per epoch that one network is to play."""
    first, *others = all_spaces
    if any(both != first for both in others):
        raise InputError(
            "The scenarios must have the same spaces. The planning env needs the same "
            "num_servers in each, and a wrapper must add the same entries to each."
        )
    return first


def row_space(space: Any) -> Any:
    """One server's or UE's part of a space that has a row for each."""
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.Discrete(int(space.nvec[0]))
    if not isinstance(space, spaces.Box) or len(space.shape) != 2:
        raise InputError(
            f"Agents that share a policy need a Box with a row for each, not {space}. Let the "
            "wrapper keep the rows."
        )
    return spaces.Box(space.low[0], space.high[0], dtype=space.dtype.type)
