"""Hand-made policies behind Stable-Baselines3's `predict`, and what all policies share."""

import copy
import inspect
from collections.abc import Callable, Iterator
from operator import is_not
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.checks import uncalled_methods
from sdaeto_agents.policy.binding import Binding
from sdaeto_agents.policy.interfaces import STEPWISE, Interface
from sdaeto_env import InputError, Scenario, View
from sdaeto_env.internal import Array


class Policy:
    """What `make_policy` returns."""

    name: str
    reads = "observation"
    """What it decides from: "observation" (with the mask that is part of it) or "view"."""
    queue_order: str | None = None
    """The queue order that it must run under, if any."""
    env_version: int | None = None
    """The version of the observation that it reads, if it says so."""
    interface: Interface = STEPWISE
    """The kind of env that it plays."""
    _batches = False  # whether it is faster on many envs at once
    _binding = Binding()
    _scenarios: tuple[Scenario, ...] = ()  # each env's, as last checked

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        """The action for an observation, or an array of them for a batch; and the next state.

        `action_masks` may rule out more than the env does. A policy that cannot obey says so.
        """
        self._follow_scenarios()
        batch, single = self._binding.as_batch(observation)
        masks = None if action_masks is None else self._checked_masks(action_masks, len(batch))
        actions = self._act_on_batch(batch, masks)
        if masks is not None:
            self._require_obeyed(actions, masks, batch)
        return (np.int64(actions[0]) if single else actions), None

    def _begin_episode(self) -> None:
        """Forget what `_act` remembers of the last episode."""

    def _act(self, observation: Any, mask: Array | None = None) -> Any:
        """The action in the one env that the policy is bound to."""
        raise NotImplementedError

    def _act_on_batch(self, observations: Array, masks: Array | None) -> Array:
        each = [None] * len(observations) if masks is None else masks
        return np.array([*map(self._act, observations, each)])

    def _bind(self, binding: Binding) -> Self:
        """A copy that is ready for these envs. A misfit is refused."""
        self._check_interface(binding)
        if None not in (self.env_version, binding.version) and not self._reads(binding.version):
            raise InputError(
                f"{self.name} reads env version {self.env_version}, and this env is version "
                f"{binding.version}. Make the env with version={self.env_version}."
            )
        bound = copy.copy(self)
        bound._binding, bound._scenarios = binding, ()
        bound._follow_scenarios()
        return bound

    def _check_interface(self, binding: Binding) -> None:
        own, given = self.interface, binding.interface or self.interface
        if own.name != given.name:
            raise InputError(
                f"{self.name} plays the {own.name} env, and this is the {given.name} env. "
                "evaluate gives each policy its own. A function names its env by an attribute, "
                f"such as function.interface = {given.name!r}."
            )
        if own != given:
            binding.warn(f"It is made for dispatch={own.dispatch!r}, and gets {given.dispatch!r}.")

    def _reads(self, version: int | None) -> bool:
        return version == self.env_version

    def _follow_scenarios(self) -> None:
        """Check the envs' scenarios again if one has been switched."""
        now = tuple(view.scenario for view in self._binding.views)
        if len(now) != len(self._scenarios) or any(map(is_not, now, self._scenarios)):
            for scenario in {id(one): one for one in now}.values():
                self._check_scenario(scenario)
            self._scenarios = now

    def _check_scenario(self, scenario: Scenario) -> None:
        """Refuse a scenario that the policy cannot play, and warn of one that it plays amiss."""

    def _own_scenario(self, scenario: Scenario) -> Scenario:
        """The scenario under the policy's own queue order, if it names one."""
        if self.queue_order is None:
            return scenario
        return scenario.replace(queue_order=self.queue_order, priority_model=None)

    def _doubts(self, wrapper: str | None, changed: set[str]) -> Iterator[str]:
        """Warnings about its score under this wrapper, which `changed` these parts of the env."""
        yield from ()

    def _as_action(self, given: Any) -> Any:
        """What a user's code returned, as an int. A fraction is never rounded."""
        if type(given) is int or isinstance(given, np.integer):
            return given
        if not isinstance(self._binding.action_space, spaces.Discrete | None):
            return given  # a wrapper's own kind of action
        value = np.asarray(None if isinstance(given, tuple) and len(given) > 1 else given)
        if value.size != 1 or value.dtype.kind not in "iuf" or not float(value.item()).is_integer():
            raise InputError(
                f"{self.name} must give an action as one whole number, not {given!r}. From "
                "scores, take the argmax over the legal actions."
            )
        return int(value.item())

    def _checked_masks(self, given: Any, count: int) -> Array:
        masks = np.atleast_2d(given)
        if masks.ndim != 2 or len(masks) != count or ((masks != 0) & (masks != 1)).any():
            raise InputError(f"action_masks must be booleans by [env, action], for {count} env(s).")
        return masks.astype(bool)

    def _require_obeyed(self, actions: Any, masks: Array, observations: Any) -> None:
        """Refuse an action that the env would carry out although the caller has ruled it out."""
        legal = np.atleast_2d(self._binding.masks(observations))
        if legal.shape != masks.shape:
            raise InputError(f"action_masks must have the shape {legal.shape}, not {masks.shape}.")
        chosen = np.reshape(actions, (-1, 1)) == np.arange(masks.shape[1])
        if (chosen & legal & ~masks).any():
            raise InputError(
                f"{self.name} chose an action that action_masks rules out, as it cannot follow "
                "them. Leave them out, or use a policy that takes masks."
            )

    def __repr__(self) -> str:
        return f"<policy {self.name!r}, reading the {self.reads}>"


def wrapper_doubts(needed: str | None, wrapper: str | None, changed: set[str]) -> Iterator[str]:
    """Warnings for an agent that `needed` a wrapper or none, and played under `wrapper`."""
    if needed is None:
        if "observation" in changed:
            yield f"The wrapper {wrapper} changed entries that it reads, unlike in training."
    # The same function has another prefix when it is imported than when its file is run.
    elif (wrapper or "").rpartition(":")[2] != needed.rpartition(":")[2]:
        yield (
            f"It was trained with the wrapper {needed}, and played with {wrapper or 'none'}. "
            "Pass the same one."
        )


class ViewPolicy(Policy):
    """A `Baseline` for each env."""

    reads = "view"

    def __init__(self, name: str, baseline: Baseline) -> None:
        self.name, self.queue_order, self._template = name, baseline.queue_order, baseline
        self._players: list[tuple[Baseline, View]] = []
        self._watches: list[_StallWatch] = []

    def _bind(self, binding: Binding) -> Self:
        self._check_interface(binding)
        if not binding.views:
            raise InputError(
                f"{self.name} reads the env's view, so it needs an sdaeto env in this process."
            )
        binding.require_own_actions(self.name)
        bound = super()._bind(binding)
        bound._players = [(self._new_player(binding), view) for view in binding.views]
        bound._watches = [_StallWatch() for _ in binding.views]
        return bound

    def _check_scenario(self, scenario: Scenario) -> None:
        needed = self.queue_order
        if needed not in (None, scenario.queue_order):
            raise InputError(
                f"{self.name} is defined for queue_order={needed!r}, and this env has "
                f"{scenario.queue_order!r}. Make the env with queue_order={needed!r}."
            )
        if needed and scenario.priority_model:
            raise InputError(
                f"{self.name} names its own queue order. Make the env without priority_model."
            )
        parts = self._template.cannot_follow(scenario) or ()
        for part in [parts] if isinstance(parts, str) else parts:
            self._binding.warn(f"It takes no account of {part}.")
        for sentence in uncalled_methods(self._template, scenario.control):
            self._binding.warn(sentence)

    def _new_player(self, binding: Binding) -> Baseline:
        try:
            player = copy.deepcopy(self._template)
        except TypeError as error:
            raise InputError(
                f"{self.name} cannot be copied for each env ({error}). Create that part in reset."
            ) from None
        player._tell = binding.warn
        return player

    def _act(self, observation: Any, mask: Array | None = None) -> Any:
        baseline, view = self._players[0]
        return self._as_action(baseline.act(view))

    def _act_on_batch(self, observations: Array, masks: Array | None) -> Array:
        if len(observations) != len(self._players):
            raise InputError(
                f"{self.name} was made for {len(self._players)} env(s) and got "
                f"{len(observations)} observation(s). Pass make_policy the env that you step."
            )
        actions = np.empty(len(observations), np.int64)
        for env, (baseline, view) in enumerate(self._players):
            actions[env] = self._as_action(baseline.act(view))
            if self._watches[env].is_elsewhere(view, observations[env]):
                raise InputError(
                    f"{self.name} reads the env that it was made for, which stands still while the "
                    "observations change. Pass make_policy the env that you step."
                )
        return actions


class _StallWatch:
    """Notices observations that come from another env than the view's."""

    def __init__(self) -> None:
        self._decision: tuple[Any, ...] = ()
        self._observation, self._repeats = b"", 0

    def is_elsewhere(self, view: View, observation: Any) -> bool:
        parts = observation.values() if isinstance(observation, dict) else [observation]
        phase, seen = view.phase, b"".join(np.asarray(part).tobytes() for part in parts)
        decision = (view.episode, view.epoch, phase, view.service, view.position)
        decision += (view.legal.tobytes(),)  # type: ignore[assignment]
        if decision != self._decision:
            self._decision, self._observation, self._repeats = decision, seen, 0
            return False
        self._repeats += seen != self._observation
        self._observation = seen
        # An offer never comes twice in a row, while each task of an epoch may look like the last.
        tasks = view.scenario.num_ues * view.scenario.slots_per_epoch
        return self._repeats > (tasks if phase == "offloading" else 1)


class FunctionPolicy(Policy):
    """A function of the observation and the mask."""

    def __init__(self, name: str, function: Callable[[Array, Array], int]) -> None:
        self.name, self._function = name, function
        self.env_version = getattr(function, "env_version", None)
        try:
            first, *_ = inspect.signature(function).bind(None, None).arguments
        except TypeError:
            raise InputError(
                f"A policy function takes (observation, mask); {name} does not. If it is for the "
                f"planning env, set {name}.interface = 'planning'."
            ) from None
        if first == "view":
            raise InputError(
                f"A policy function takes (observation, mask), and {name} takes a view. Call it "
                "from the dispatch or plan of a Baseline."
            )

    def _act(self, observation: Any, mask: Array | None = None) -> Any:
        mask = self._binding.masks(observation) if mask is None else mask
        return self._as_action(self._function(observation, mask))

    def _act_on_batch(self, observations: Array, masks: Array | None) -> Array:
        masks = self._binding.masks(observations) if masks is None else masks
        return super()._act_on_batch(observations, np.atleast_2d(masks))
