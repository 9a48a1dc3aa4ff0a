"""What every policy is.

A kind of policy gives its `conditions` and writes `act`. It may also override `act_on_batch`,
`act_for_ues`, `prepare`, `required`, `check_scenario` and `check_answer`.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import is_not
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from sdaeto_agents.policy.conditions import Conditions, control_in_effect, mismatches
from sdaeto_agents.policy.env_facts import EnvFacts, split_batch
from sdaeto_agents.policy.interfaces import DEVICES_ENV, Interface, find_interface
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array


@dataclass
class Memory:
    """What SB3's `predict` takes besides the observation. A recurrent model updates it."""

    state: Any = None
    episode_start: Array | None = field(default_factory=lambda: np.ones(1, bool))
    deterministic: bool = True


class Policy:
    """What `make_policy` returns."""

    reads = "observation"
    """What it decides from: "observation" (with the mask that is part of it) or "view"."""
    prefers_batches = False
    adapts = False
    """Whether it names no env, and so plays any in which items are decided."""
    tolerated: tuple[str, ...] = ()
    """The conditions whose mismatch earns it a warning, where other policies are refused."""

    def __init__(self, name: str, conditions: Conditions) -> None:
        self.name, self.conditions = name, conditions
        self.interface: Interface = find_interface(conditions.interface)
        self.env = EnvFacts()
        self._tell: Callable[[str], object] | None = None
        self._told: set[str] = set()
        self._scenarios: tuple[Scenario, ...] = ()  # each env's, as last checked
        self._drawn_in: int | None = None  # the episode to which the generator belongs

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        """The action for an observation, for a batch or for PettingZoo's dict; and the next state.

        `action_masks` may rule out more than the env does. A policy that cannot obey says so.
        """
        self._follow_scenarios()
        memory = Memory(state, episode_start, deterministic)
        if self.interface.by_epoch:
            if action_masks is not None:
                name = self.interface.name
                raise InputError(f"The {name} env has no masks. Leave action_masks out.")
            return self._act_by_name(observation, memory), memory.state
        if self.env.agents and isinstance(observation, dict):  # of UEs
            if action_masks is not None:
                raise InputError("Each UE's observation holds its mask. Leave action_masks out.")
            return self._act_by_name(observation, memory), memory.state
        is_batch = self.env.is_batch(observation)
        masks = None if action_masks is None else _checked_masks(action_masks)
        count = len(split_batch(observation)) if is_batch and masks is not None else 1
        if masks is not None and len(masks) != count:
            raise InputError(f"action_masks must be booleans by [env, action], for {count} env(s).")
        if is_batch and self.env.ue_team is not None:
            return self.act_for_ues(observation, masks, memory), memory.state
        if is_batch:
            actions = self.act_on_batch(observation, masks, memory)
        else:
            actions = self.act(observation, None if masks is None else masks[0], memory)
        self.check_answer(observation, actions, masks)
        return (np.int64(actions) if isinstance(actions, int) else actions), memory.state

    def bind(self, env: EnvFacts, tell: Callable[[str], object] | None = None) -> Self:
        """A copy that is ready for an env. A misfit is refused, and `tell` gets each warning."""
        bound = copy.copy(self)
        bound.env, bound._tell, bound._told, bound._scenarios = env, tell, set(), ()
        bound._drawn_in = None
        bound.check_conditions()
        bound.prepare()
        bound._follow_scenarios()
        return bound

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> Any:
        """The action in one env. Without a mask, the env's own holds."""
        raise NotImplementedError

    def act_on_batch(self, observations: Any, masks: Array | None, memory: Memory) -> Any:
        """The actions in a stepwise vector env."""
        raise NotImplementedError

    def act_for_ues(self, observations: Any, masks: Array | None, memory: Memory) -> Any:
        """The actions of all UEs in a slot."""
        return self.act_on_batch(observations, masks, memory)

    def with_networks(self, classes: Sequence[Any]) -> Self:
        """With the class of the user's network that it needs, if it needs one of these."""
        return self

    def for_wrapper(self, wrapper: EnvWrapper, scenario: Scenario) -> "Policy":
        """The policy as it plays under a wrapper, which may show what env it was made for."""
        return self

    def interface_for(self, scenario: Scenario) -> Interface:
        """The env in which it is scored. Without caching, that of devices is the usual one."""
        return DEVICES_ENV if self.adapts and not scenario.caching else self.interface

    def prepare(self) -> None:
        """Get ready for `self.env`, or refuse its spaces."""

    def required(self) -> Conditions:
        """What `self.env` must offer. A policy that can adapt leaves that condition out."""
        if self.adapts and self.env.layout.devices:
            return self.conditions.replace(interface=None)
        return self.conditions

    def check_scenario(self, scenario: Scenario) -> None:
        """Warn of what the policy does amiss in a scenario, beyond its conditions."""

    def check_answer(self, observations: Any, actions: Any, masks: Array | None) -> None:
        """Refuse an action that the env would carry out although the caller has ruled it out."""
        if masks is None:
            return
        legal = np.atleast_2d(self.env.masks(observations))
        if legal.shape != masks.shape:
            raise InputError(f"action_masks must have the shape {legal.shape}, not {masks.shape}.")
        chosen = np.reshape(actions, (-1, 1)) == np.arange(masks.shape[1])
        if (chosen & legal & ~masks).any():
            raise InputError(
                f"{self.name} chose an action that action_masks rules out, as it cannot follow "
                "them. Leave them out, or use a policy that takes masks."
            )

    def check_conditions(self, played: Conditions | None = None) -> None:
        """Compare the policy's conditions with the env's, or with more that play has shown."""
        for mismatch in mismatches(self.required(), played or self.env.conditions):
            if mismatch.refused and mismatch.condition not in self.tolerated:
                raise InputError(f"{self.name} {mismatch.sentence}")
            self.warn(f"It {mismatch.sentence}")

    def own_generator(self) -> np.random.Generator:
        """The source of the policy's random choices, which starts afresh with each episode."""
        view = self.env.views[0]
        if self._drawn_in != view.episode:
            self._drawn_in, self._generator = view.episode, np.random.default_rng(view.policy_seed)
        return self._generator

    def warn(self, sentence: str) -> None:
        """Say why the policy's score may mislead, once."""
        if self._tell and sentence not in self._told:
            self._told.add(sentence)
            self._tell(sentence)

    def own_scenario(self, scenario: Scenario) -> Scenario:
        """The scenario under the policy's own queue order, if it names one."""
        if self.conditions.queue_order is None:
            return scenario
        return scenario.replace(queue_order=self.conditions.queue_order, priority_model=None)

    def as_action(self, given: Any) -> Any:
        """What a user's code returned, as an int. A fraction is never rounded."""
        if type(given) is int or isinstance(given, np.integer):
            return given
        if not isinstance(self.env.action_space, spaces.Discrete | None):
            return given  # a planner's, or a wrapper's own kind of action
        value = np.asarray(None if isinstance(given, tuple) and len(given) > 1 else given)
        if value.size != 1 or value.dtype.kind not in "iuf" or not float(value.item()).is_integer():
            raise InputError(
                f"{self.name} must give an action as one whole number, not {given!r}. From "
                "scores, take the argmax over the legal actions."
            )
        return int(value.item())

    def _act_by_name(self, observation: Any, memory: Memory) -> Any:
        if not (self.env.agents and isinstance(observation, dict)):
            return self.act(observation, None, memory)
        agents = self.env.agents  # their order, not the dict's: a model may have a network for each
        if observation.keys() - set(agents):
            raise InputError(f"The observations must be named {agents[0]} to {agents[-1]}.")
        present = [agent for agent in agents if agent in observation]
        if self.env.ue_team is not None and len(present) != len(agents):
            raise InputError(f"Give the observations of all UEs, {agents[0]} to {agents[-1]}.")
        act = self.act if self.env.ue_team is None else self.act_for_ues
        actions = act(np.array([observation[agent] for agent in present]), None, memory)
        return dict(zip(present, actions, strict=True))

    def _follow_scenarios(self) -> None:
        """Check the envs' scenarios again if one has been switched."""
        now = tuple(view.scenario for view in self.env.views)
        if len(now) != len(self._scenarios) or any(map(is_not, now, self._scenarios)):
            for scenario in {id(one): one for one in now}.values():
                order = "priority_model" if scenario.priority_model else scenario.queue_order
                played = Conditions(control=control_in_effect(scenario), queue_order=order)
                if any(self.conditions.functions or ()):  # a digest of much data takes time
                    played = played.with_scenarios([scenario])
                self.check_conditions(played)
                self.check_scenario(scenario)
            self._scenarios = now

    def __repr__(self) -> str:
        return f"<policy {self.name!r}, reading the {self.reads}>"


def _checked_masks(given: Any) -> Array:
    masks = np.atleast_2d(given)
    if masks.ndim != 2 or ((masks != 0) & (masks != 1)).any():
        raise InputError("action_masks must be booleans by [env, action].")
    return masks.astype(bool)
