"""Hand-made policies: a `Baseline`, and a function."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sdaeto_agents.baselines.base import Baseline, send_warnings
from sdaeto_agents.baselines.checks import uncalled_methods
from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.env_facts import count_axes, split_batch
from sdaeto_agents.policy.interfaces import DEFAULT_DISPATCH, find_interface
from sdaeto_env import InputError, Scenario, View
from sdaeto_env.internal import Array


def stated_conditions(policy: Any, known: Conditions) -> Conditions:
    """What is known, overruled by the attributes that a user has given a function or a model."""
    interface = find_interface(getattr(policy, "interface", known.interface))
    if interface.by_epoch:
        dispatch, version = getattr(policy, "dispatch", known.dispatch), None
    else:
        dispatch, version = None, getattr(policy, "env_version", known.env_version)
    return known.replace(interface=interface.name, dispatch=dispatch, env_version=version)


def names_no_env(policy: Any) -> bool:
    """Whether a user's function or model leaves open which observation it reads."""
    return not hasattr(policy, "interface") and not hasattr(policy, "env_version")


def function_conditions(function: Any) -> Conditions:
    return stated_conditions(function, Conditions(interface="stepwise", dispatch=DEFAULT_DISPATCH))


class FunctionPolicy(Policy):
    """A function of the observation and the mask; with one step per epoch, of the observation."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__(name, function_conditions(function))
        self.adapts = names_no_env(function)
        self._function, by_epoch = function, self.interface.by_epoch
        try:
            first, *_ = inspect.signature(function).bind(*[None] * (1 if by_epoch else 2)).arguments
        except TypeError:
            raise InputError(
                f"A function for the {self.interface.name} env takes (observation) alone, as "
                f"there is no mask; {name} does not."
                if by_epoch
                else f"A policy function takes (observation, mask); {name} does not. If it is for "
                f"the planning env, set {name}.interface = 'planning'."
            ) from None
        if first == "view" and not by_epoch:
            raise InputError(
                f"A policy function takes (observation, mask), and {name} takes a view. Call it "
                "from the dispatch or plan of a Baseline."
            )

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> Any:
        if self.interface.by_epoch:
            return self._plan_each(observation)
        mask = self.env.masks(observation) if mask is None else mask
        return self.as_action(self._function(observation, mask))

    def act_on_batch(self, observations: Any, masks: Array | None, memory: Memory) -> Array:
        masks = np.atleast_2d(self.env.masks(observations) if masks is None else masks)
        pairs = zip(split_batch(observations), masks, strict=True)
        return np.array([self.act(observation, mask, memory) for observation, mask in pairs])

    def _plan_each(self, observation: Any) -> Any:
        """Call the function for each env of a batch, and for each server of a team."""
        axes = count_axes(self.env.observation_space)
        if self.env.has_server_rows:
            axes -= 1
        if not isinstance(observation, np.ndarray) or observation.ndim <= axes:
            return self._function(observation)
        actions = [self._plan_each(one) for one in observation]
        if len({np.shape(action) for action in actions}) > 1:
            raise InputError(f"{self.name} must give actions of one shape each time.")
        return np.array(actions)


class BaselinePolicy(Policy):
    """A copy of a `Baseline` for each env."""

    reads = "view"

    def __init__(self, name: str, baseline: Baseline) -> None:
        interface = "ues" if baseline.interface == "ues" else "stepwise"
        super().__init__(name, Conditions(interface=interface, queue_order=baseline.queue_order))
        self.baseline, self.adapts = baseline, interface == "stepwise"

    def prepare(self) -> None:
        if not self.env.views:
            raise InputError(
                f"{self.name} reads the env's view, so it needs an sdaeto env in this process."
            )
        self.env.require_own_actions(self.name)
        try:
            self.players = [copy.deepcopy(self.baseline) for _ in self.env.views]
        except TypeError as error:
            raise InputError(
                f"{self.name} cannot be copied for each env ({error}). Create that part in reset."
            ) from None
        for player in self.players:
            send_warnings(player, self.warn)
        self._watches = [_StallWatch() for _ in self.env.views]

    def check_scenario(self, scenario: Scenario) -> None:
        ignored = self.baseline.cannot_follow(scenario) or ()
        for phrase in [ignored] if isinstance(ignored, str) else ignored:
            self.warn(f"It takes no account of {phrase}.")
        for sentence in uncalled_methods(self.baseline, scenario.control):
            self.warn(sentence)

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> Any:
        return self.as_action(self.players[0].act(self.env.views[0]))

    def act_on_batch(self, observations: Any, masks: Array | None, memory: Memory) -> Array:
        pairs = zip(self.players, self.env.views, strict=True)
        return np.array([self.as_action(player.act(view)) for player, view in pairs], np.int64)

    def act_for_ues(self, observations: Any, masks: Array | None, memory: Memory) -> Array:
        team, view = self.env.ue_team, self.env.views[0]
        assert team is not None
        actions = np.zeros(view.scenario.num_ues, np.int64)
        for ue in team.show_each_sender():
            actions[ue] = self.as_action(self.players[0]._dispatch_at_once(view))
        return actions

    def check_answer(self, observations: Any, actions: Any, masks: Array | None) -> None:
        each = split_batch(observations) if self.env.is_batch(observations) else [observations]
        if len(each) != len(self.players):
            raise InputError(
                f"{self.name} was made for {len(self.players)} env(s) and got {len(each)} "
                "observation(s). Pass make_policy the env that you step."
            )
        if any(map(_StallWatch.is_elsewhere, self._watches, self.env.views, each)):
            raise InputError(
                f"{self.name} reads the env that it was made for, which stands still while the "
                "observations change. Pass make_policy the env that you step."
            )
        super().check_answer(observations, actions, masks)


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
        if seen != self._observation:
            self._repeats += 1
        self._observation = seen
        # An offer never comes twice in a row, while each task of an epoch may look like the last.
        tasks = view.scenario.num_ues * view.scenario.slots_per_epoch
        return self._repeats > (tasks if phase == "offloading" else 1)
