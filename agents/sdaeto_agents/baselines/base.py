"""What a hand-made policy has to say: a plan per epoch, and a target per subtask."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sdaeto_agents.baselines.checks import checked_plan, overfills
from sdaeto_agents.baselines.dispatch import apply_rule
from sdaeto_env import EdgeEnv, InputError, Scenario, View
from sdaeto_env.internal import DISPATCH_RULES, Array, cloud_action, follow_plan
from sdaeto_env.scheme import SdAetoPlanner


def _in_episode(method: Callable[..., Any]) -> Any:
    """Make a method set its baseline up first, when it meets a new episode."""
    resets = method.__name__ == "reset"

    @wraps(method)
    def prepared(self: "Baseline", view: View, *more: Any, **options: Any) -> Any:
        if self._deciding:  # a policy that looks ahead may pass itself the view of a copied env
            return method(self, view, *more, **options)
        self._deciding = True
        try:
            known = view is self._known_view and view.episode == self._known_episode
            if not known and self._take_up(view) and not resets:
                self.reset(view)
            return method(self, view, *more, **options)
        finally:
            self._deciding = False

    vars(prepared)["sets_up"] = True
    return prepared


class Baseline:
    """A policy that reads the env's `View`. It plays as SD-AETO until you override a method.

    `plan`, `dispatch` and `act` can be called directly. They call `reset` when an episode is new.
    """

    queue_order: ClassVar[str | None] = None
    """The queue order that the policy is defined for, if it needs one."""

    interface: ClassVar[str | None] = None
    """Set it to "ues" to be scored where all senders of a slot choose at once."""

    # Defaults stand here so that subclasses need no super() call.
    _known_view: View | None = None
    _known_episode = _planned_epoch = -1
    _deciding = False
    _builtin_dispatch = DISPATCH_RULES["shortest_run"]
    _tell: Callable[[str], object] | None = None  # where warnings go, such as a report

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("reset", "plan", "dispatch", "act", "_dispatch_at_once"):
            method = inspect.getattr_static(cls, name)
            if inspect.isfunction(method) and not hasattr(method, "sets_up"):
                setattr(cls, name, _in_episode(method))

    @_in_episode
    def reset(self, view: View) -> None:
        """Called before an episode's first decision."""

    @_in_episode
    def plan(self, view: View) -> ArrayLike:
        """What to store in this epoch, as booleans by [server, microservice].

        Copies that do not fit when their turn comes are left out, with a warning.
        """
        return self._planner.plan(view.catalog, view.popularity, view.service_ids).placement

    @_in_episode
    def dispatch(self, view: View) -> int:
        """The action for the current subtask."""
        return apply_rule(view, self._builtin_dispatch)

    @_in_episode
    def act(self, view: View) -> int:
        """The action for the current offer or subtask. Override it only to decide each offer."""
        phase = view.phase
        if phase == "offloading":
            return self.dispatch(view)
        if phase == "idle":
            return cloud_action(view.scenario.num_servers)
        if view.epoch != self._planned_epoch:
            self._wanted, self._planned_epoch = self._plan_by_microservice(view), view.epoch
        return follow_plan(self._wanted[view.microservice], view.legal)

    @_in_episode
    def _dispatch_at_once(self, view: View) -> int:
        """The action of a sender that cannot see what the slot's other senders choose."""
        return self.act(view)

    @_in_episode
    def _enter_episode(self, view: View) -> None:
        """Set up for the view's episode, without deciding anything."""

    def _plan_by_microservice(self, view: View) -> Array:
        plan = checked_plan(self.plan(view), view, type(self).__name__)
        if overfills(plan, view):
            self._warn(
                "Its plan puts more on a server than fits, and the copies that came last were "
                "left out. Keep within view.servers['capacity_mb']."
            )
        return np.array(plan.T, order="C")

    def cannot_follow(self, scenario: Scenario) -> Iterable[str]:
        """The parts of the scenario that this policy ignores, such as "the weight of peer_share".

        `evaluate` puts a warning in its report for each.
        """
        return ()

    def _warn(self, sentence: str) -> None:
        """Say why this policy's score may mislead."""
        if self._tell is None:
            warnings.warn(f"{type(self).__name__}: {sentence}", stacklevel=1)
        else:
            self._tell(sentence)

    def _take_up(self, view: View) -> bool:
        """Follow this view from now on. True if it shows another episode than the last one did."""
        if isinstance(view, np.ndarray | dict) or hasattr(view, "step"):
            raise InputError(
                f"A Baseline reads env.unwrapped.view, and got a {type(view).__name__}. To act on "
                "observations, call make_policy(baseline, env).predict."
            )
        if not isinstance(view, View):  # a stand-in in a user's test, which calls reset itself
            return False
        if not view.episode:
            raise InputError(
                f"{type(self).__name__} reads an env that was never reset. Call its reset() first, "
                "and pass make_policy the env that you step."
            )
        last = self._known_view
        # A vector env makes new views of the same envs whenever it is asked.
        same_env = last is not None and np.may_share_memory(last.legal, view.legal)
        is_new = not same_env or view.episode != self._known_episode
        self._known_view, self._known_episode = view, view.episode
        if is_new:
            capacity_mb = view.servers["capacity_mb"]
            self._planner = SdAetoPlanner(capacity_mb, view.scenario.required_hit_rate)
            self._planned_epoch = -1
        return is_new


def send_warnings(baseline: Baseline, tell: Callable[[str], object]) -> None:
    """From now on, a baseline's warnings go to `tell`, such as a report."""
    baseline._tell = tell


def only_plans(baseline: Baseline) -> bool:
    """Whether all else is built in, so that the kernel can play whole epochs for it."""
    kind = type(baseline)
    inherited = kind.act is Baseline.act and kind.dispatch is Baseline.dispatch
    return inherited and vars(baseline).keys().isdisjoint(("act", "dispatch"))


def play_by_epoch(baseline: Baseline, env: EdgeEnv, seed: int) -> dict[str, float]:
    """The metrics of an episode in which the kernel carries out each of a baseline's plans."""
    env.reset(seed=seed)
    view, simulator, over = env.view, env._simulator, False
    rewards, plan = np.zeros(len(simulator.batch.rewards)), view.placement.T.copy()
    baseline._enter_episode(view)
    while not over:
        if view.phase == "deployment":
            plan = baseline._plan_by_microservice(view)
        over = simulator.play_epoch(0, plan, baseline._builtin_dispatch, rewards)
    return env.metrics()
