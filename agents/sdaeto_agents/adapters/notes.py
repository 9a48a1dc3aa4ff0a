"""How an SB3 zip knows its conditions: it keeps the action space, on which we put a note."""

import time
from collections.abc import Sequence
from typing import Any

from sdaeto_agents.policy.conditions import Conditions
from sdaeto_env import Scenario

_NOTE = "sdaeto_note"


class ConditionsNote:
    """Keeps an env's conditions on its action space, with the time at which it last played."""

    def __init__(self, action_space: Any, conditions: Conditions) -> None:
        self._note = vars(action_space)[_NOTE] = {"format_version": 1, "time_ns": 0}
        self._write(conditions)

    def renew(self, *, needs_wrapper: bool = False) -> None:
        """Call it as the env plays, with whether its wrapper has changed more than rewards."""
        self._note["time_ns"] = time.time_ns()
        if needs_wrapper and not self.conditions.needs_wrapper:
            self._write(self.conditions.replace(needs_wrapper=True))

    def set_scenarios(self, scenarios: Sequence[Scenario]) -> None:
        self._write(self.conditions.with_scenarios([*{id(one): one for one in scenarios}.values()]))

    def _write(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self._note |= conditions.stored()


def read_note(model: Any) -> Conditions | None:
    """The note on a model's space, unless the model has since begun to learn in another env."""
    note = getattr(getattr(model, "action_space", None), _NOTE, None)
    if note is None or note["time_ns"] < (getattr(model, "start_time", None) or 0):
        return None
    return Conditions.model_validate(note)
