"""The ways in which a policy can meet a world: step by step, by epoch, or as a team of servers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from sdaeto_env import EdgeEnv, EdgeVectorEnv, InputError, PlanningEnv, PlanningVectorEnv, Scenario
from sdaeto_env.internal import (
    DISPATCH_RULES,
    LEADING,
    ServerTeamEnv,
    ServerTeamVectorEnv,
    observation_size,
    planning_size,
    suggestion,
)

_ENVS: dict[str, tuple[Any, Any]] = {
    "stepwise": (EdgeEnv, EdgeVectorEnv),
    "planning": (PlanningEnv, PlanningVectorEnv),
    "multi-agent": (ServerTeamEnv, ServerTeamVectorEnv),
}
DEFAULT_DISPATCH = "earliest_finish"


def _require_known(kind: str, value: Any, known: list[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {kind} {value!r}. {suggestion(str(value), known)}")


@dataclass(frozen=True)
class Interface:
    """A kind of env, with the rule that dispatches if the policy only plans."""

    name: str = "stepwise"
    dispatch: str = DEFAULT_DISPATCH

    def __post_init__(self) -> None:
        _require_known("interface", self.name, list(_ENVS))
        _require_known("dispatch rule", self.dispatch, list(DISPATCH_RULES))

    @classmethod
    def stated_by(cls, policy: Any, name: str = "stepwise") -> "Interface":
        """What a function's or a model's attributes say; `name` if they say nothing."""
        name = getattr(policy, "interface", name)
        if name == "stepwise":
            return cls()
        return cls(name, getattr(policy, "dispatch", DEFAULT_DISPATCH))

    @property
    def by_epoch(self) -> bool:
        """Whether a step is an epoch."""
        return self.name != "stepwise"

    @property
    def by_server(self) -> bool:
        """Whether observations and actions have a row for each server."""
        return self.name == "multi-agent"

    def make_env(self, scenario: Scenario, version: int = 0) -> Any:
        """One env. The multi-agent env comes as arrays, which needs no PettingZoo."""
        return _ENVS[self.name][0](scenario, **self.options(version))

    def make_vector_env(self, count: int, scenario: Scenario, version: int, **options: Any) -> Any:
        return _ENVS[self.name][1](count, scenario, **self.options(version), **options)

    def options(self, version: int) -> dict[str, Any]:
        """What the env's constructor takes."""
        if self.by_epoch and version:
            raise InputError(f"The {self.name} env has only version 0. Leave the version out.")
        return {"dispatch": self.dispatch} if self.by_epoch else {"version": version}


STEPWISE = Interface()


def interface_of_env(env: Any) -> Interface | None:
    """That of an env under any wrappers; None if it lives in another process."""
    env = getattr(env, "unwrapped", env)
    if hasattr(env, "possible_agents"):
        return Interface("multi-agent", getattr(env, "dispatch", DEFAULT_DISPATCH))
    for name in reversed(_ENVS):  # subclasses first
        if isinstance(env, _ENVS[name]):
            return Interface(name, getattr(env, "dispatch", DEFAULT_DISPATCH))
    if hasattr(env, "interface"):
        return Interface.stated_by(env)
    return interface_of_env(env.envs[0]) if hasattr(env, "envs") else None


def interface_of_spaces(observation_space: Any, action_space: Any) -> str:
    """The name of the interface that a model's spaces imply."""
    if not isinstance(action_space, spaces.Box) or action_space.shape[-1:] < (LEADING + 1,):
        return "stepwise"
    *rows, chosen = action_space.shape
    seen = int(np.prod(getattr(observation_space, "shape", None) or 0))
    if rows:
        return "multi-agent"
    if seen == planning_size(chosen - LEADING - 1):
        return "planning"
    if seen >= observation_size(chosen - 2):  # a wrapper that takes a rating of each target
        return "stepwise"
    return "multi-agent" if chosen == LEADING + 1 else "planning"


def row_space(space: Any) -> spaces.Box:
    """One server's part of a space that has a row for each."""
    if not isinstance(space, spaces.Box) or len(space.shape) != 2:
        raise InputError(
            f"Servers that share a policy need a Box with a row for each, not {space}. Let the "
            "wrapper keep the rows."
        )
    return spaces.Box(space.low[0], space.high[0], dtype=space.dtype.type)
