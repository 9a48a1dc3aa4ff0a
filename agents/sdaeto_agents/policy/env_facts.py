"""What can be read from any env: its spaces, its views and its conditions."""

from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import INTERFACES, row_space
from sdaeto_agents.policy.named_agents import ThroughNamedAgents
from sdaeto_agents.policy.wrapping import WatchedEnv, layers_of, matters_in_play
from sdaeto_env import InputError, View
from sdaeto_env.internal import Array, UeTeamEnv, function_digest

# Wrappers that leave observations, actions and masks as they are.
PASSIVE_WRAPPERS = {
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "Monitor", "FlatInfo"),
    *("RecordEpisodeStatistics", "RecordVideo", "RecordSlots", "RenderCollection", "MaskInInfo"),
    *("HumanRendering", "TransformReward", "ClipReward", "NormalizeReward", "Wrapper"),
}


@dataclass(frozen=True)
class EnvFacts:
    """Of an env, wrapped or not, single or vector. What is None is not known."""

    conditions: Conditions = field(default_factory=Conditions)
    """All but those of the scenario, which may be switched."""
    views: list[View] = field(default_factory=list)
    """One per env; none if the envs live in other processes."""
    observation_space: Any = None
    action_space: Any = None
    agents: tuple[str, ...] = ()
    """Those of a PettingZoo env. The spaces are then one agent's."""
    ue_team: UeTeamEnv | None = None
    """The env, if UEs are its agents. The spaces are then one UE's, as in a vector env."""

    @classmethod
    def of(cls, env: Any) -> "EnvFacts":
        agents = tuple(getattr(env, "possible_agents", ()))

        def space(name: str) -> Any:
            if agents:
                return getattr(env, name)(agents[0])
            return getattr(env, f"single_{name}", None) or getattr(env, name, None)

        both = space("observation_space"), space("action_space")
        team = _ue_team(env)
        if team is not None and not agents:
            both = row_space(both[0]), row_space(both[1])
        return cls(env_conditions(env), _views(team or env), *both, agents, team)

    @property
    def layout(self) -> InputLayout:
        """Of the env under the wrappers."""
        interface = INTERFACES.get(self.conditions.interface or "")
        return InputLayout(
            0, self.conditions.env_version or 0, bool(interface and interface.devices)
        )

    @property
    def has_server_rows(self) -> bool:
        """Whether one env's action has a row for each server."""
        interface = INTERFACES.get(self.conditions.interface or "")
        has_rows = len(getattr(self.action_space, "shape", None) or ()) == 2
        return interface is not None and interface.by_server and has_rows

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

    def is_batch(self, observation: Any) -> bool:
        """Whether these are the observations of several envs, or of a vector env's only one."""
        space = self.observation_space
        if isinstance(observation, dict) and isinstance(space, spaces.Dict):
            name = next(iter(space))
            observation, space = observation[name], space[name]
        return np.ndim(observation) > count_axes(space)

    def masks(self, observations: Any) -> Array:
        """What is legal: from the observations, or from the envs if a wrapper has changed them."""
        shape = getattr(observations, "shape", ())
        own = getattr(self.observation_space, "shape", None) or ()
        if shape and shape[-1:] != own[-1:] and not isinstance(self.observation_space, spaces.Dict):
            # They come from another env, with other servers.
            count = self.layout.count_actions(shape[-1])
        else:
            count = self.num_actions or 0
        if len(own) <= 1 and count and self.layout.is_intact(observations, count):
            return self.layout.legal_actions(observations, count)
        if self.ue_team is not None:
            return self.ue_team.action_masks()
        if not self.views:
            raise InputError(
                "A wrapper has changed the observation, so the mask cannot be read from it. Pass "
                "action_masks to predict."
            )
        masks = np.array([view.legal for view in self.views])
        return masks[0] if len(masks) == 1 and len(shape) <= len(own) else masks


def count_axes(space: Any) -> int:
    """How many axes a space's values have. One that does not say is taken to be flat."""
    shape = getattr(space, "shape", None)
    return 1 if shape is None else len(shape)


def split_batch(observations: Any) -> list[Any]:
    """Each env's observation. A dict has its batch axis inside."""
    if not isinstance(observations, dict):
        return list(observations)
    by_env = zip(*observations.values(), strict=True)
    return [dict(zip(observations, own, strict=True)) for own in by_env]


def env_conditions(env: Any) -> Conditions:
    """What an env in this process offers, apart from its scenario."""
    core = getattr(env, "unwrapped", env)
    noted = getattr(getattr(core, "note", None), "conditions", None)  # by an EdgeVecEnv
    if isinstance(noted, Conditions):
        found = noted
    elif hasattr(core, "envs"):
        found = env_conditions(core.envs[0])
    elif hasattr(core, "vec_envs"):  # SuperSuit's copies of an env
        found = env_conditions(core.vec_envs[0])
    elif hasattr(core, "par_env"):  # SuperSuit's batch of one env's agents
        found = env_conditions(core.par_env)
    else:
        found = Conditions(
            interface=_interface_name(core),
            env_version=getattr(core, "version", None),
            dispatch=getattr(core, "dispatch", None),
        )
        if found.interface is not None and (env is core or isinstance(env, gym.Wrapper)):
            found = found.replace(**_wrapper_conditions(env))
        elif hasattr(env, "possible_agents"):  # of PettingZoo's wrappers, the outermost counts
            found = found.replace(wrapper_layers=(type(env).__name__,), needs_wrapper=True)
    is_normalising = hasattr(env, "normalize_obs") and env.norm_obs  # SB3's VecNormalize
    return found.replace(normalised=True) if is_normalising else found


def _ue_team(env: Any) -> UeTeamEnv | None:
    core = getattr(env, "unwrapped", env)
    team = getattr(core, "_team", core)  # PettingZoo's env holds the one with arrays
    return team if isinstance(team, UeTeamEnv) else None


def _interface_name(core: Any) -> str | None:
    if hasattr(core, "possible_agents"):
        return "multi-agent" if _ue_team(core) is None else "ues"
    names = {kind: one.name for one in INTERFACES.values() for kind in (one.env, one.vector_env)}
    return next((names[kind] for kind in type(core).__mro__ if kind in names), None)


def _wrapper_conditions(env: Any) -> dict[str, Any]:
    layers = tuple(
        _layer_name(layer)
        for layer in layers_of(env)
        if not isinstance(layer, WatchedEnv | gym.RewardWrapper)
        and type(layer).__name__ not in PASSIVE_WRAPPERS
    )
    if not isinstance(env, WatchedEnv) or env.wrapper is None:
        # What was put on by hand has not been watched, so any layer may matter.
        return {"wrapper_layers": layers, "needs_wrapper": bool(layers)}
    known: dict[str, Any] = {"wrapper": env.name, "wrapper_digest": function_digest(env.wrapper)}
    return known | {"wrapper_layers": layers, "needs_wrapper": matters_in_play(env.changed)}


def _layer_name(layer: Any) -> str:
    """Gymnasium's wrappers that take a function are told apart by its name."""
    if isinstance(layer, ThroughNamedAgents):
        return type(layer.by_name).__name__
    function = getattr(vars(layer).get("func"), "__qualname__", None)
    return f"{type(layer).__name__}({function})" if function else type(layer).__name__


def _views(env: Any) -> list[View]:
    env = getattr(env, "unwrapped", env)
    if hasattr(env, "views"):
        return list(env.views)
    if hasattr(env, "envs"):
        return [view for member in env.envs for view in _views(member)]
    return [env.view] if hasattr(env, "view") else []
