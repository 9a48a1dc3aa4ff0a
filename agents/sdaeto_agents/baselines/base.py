"""What a hand-made policy has to say: a plan per epoch, and a target per subtask."""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from sdaeto_env.episode.view import View
from sdaeto_env.kernel.builtin import follow_plan, shortest_run
from sdaeto_env.scheme.planner import SdAetoPlanner
from sdaeto_env.support.errors import InputError


class Baseline:
    """A policy that reads the env's `View`. As it stands it is SD-AETO: override what differs."""

    queue_order: ClassVar[Literal["priority", "arrival"] | None] = None
    """The queue order that the policy is defined for, if it needs one."""

    # What `act` has prepared for. Defaults stand here so that subclasses need no super() call.
    _episode = _planned_epoch = -1

    def reset(self, view: View) -> None:
        """Called before an episode's first decision."""

    def plan(self, view: View) -> ArrayLike:
        """What to store in this epoch, as booleans by [server, microservice].

        Copies that do not fit when their turn comes are left out.
        """
        return self._planner.plan(view.catalog, view.popularity, view.service_ids).placement

    def dispatch(self, view: View) -> int:
        """The action for the subtask that is up."""
        return shortest_run(view.options, view.legal, self._scratch)

    def act(self, view: View) -> int:
        """The action for whatever is up. Override it only to decide offer by offer."""
        phase = view.phase
        if phase == "offloading":
            return self.dispatch(view)
        if phase == "idle":
            return len(view.legal) - 1
        if view.epoch != self._planned_epoch:
            self._wanted = self._checked_plan(view)
            self._planned_epoch = view.epoch
        return follow_plan(self._wanted[view.microservice], view.legal)

    def _decide(self, view: View) -> int:
        if view.episode != self._episode:
            self._episode, self._planned_epoch = view.episode, -1
            capacity_mb = view.servers["capacity_mb"]
            self._planner = SdAetoPlanner(capacity_mb, view.scenario.required_hit_rate)
            self._scratch = np.empty(len(view.legal))
            self._plan_shape = view.placement.shape
            self.reset(view)
        return self.act(view)

    def _checked_plan(self, view: View) -> np.ndarray:
        plan = np.asarray(self.plan(view))
        if plan.shape != self._plan_shape:
            raise InputError(
                f"{type(self).__name__}.plan must return booleans by [server, microservice], of "
                f"shape {self._plan_shape}, not {plan.shape}."
            )
        return np.array(plan.T, dtype=bool, order="C")
