"""Calling a user's function, and checking its answer before compiled code sees it."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.functions import function_name
from sdaeto_env.support.records import Array

LARGEST = 1e12  # as for the scenario's own fields


class UserModel:
    """The function in one field of a scenario, with a generator of its own for one episode."""

    def __init__(self, scenario: Scenario, field: str, key: int) -> None:
        self._function = getattr(scenario, field)
        self._generator = np.random.default_rng(key % 2**64)
        self.name = f"{field} ({function_name(self._function)})"

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._function(self._generator, *arguments)
        except Exception as error:  # the user's code can raise anything
            raise InputError(
                f"{self.name} raised {type(error).__name__}: {error}. It is called with a "
                f"generator and {len(arguments)} more argument(s)."
            ) from error

    def changes(self, entries: dict[str, Array], allowed: Collection[str]) -> Mapping[str, Any]:
        """The answer of a function that gets arrays by name, and returns those to replace."""
        changes = self(entries)
        if not isinstance(changes, Mapping):
            raise InputError(
                f"{self.name} must return a dict of the entries to replace, such as "
                f"{{{next(iter(allowed))!r}: ...}}, not {type(changes).__name__}."
            )
        for name in changes.keys() - set(allowed):
            kind = "entry" if name in entries else "unknown entry"
            hint = f"It may replace only {', '.join(allowed)}."
            hint = hint if name in entries else suggestion(str(name), allowed)
            raise InputError(f"{self.name} returned the {kind} {name!r}. {hint}")
        return changes

    def each(self, answer: Any, what: str, count: int, lowest: float) -> Array:
        """Like `checked`, where one number may stand for all."""
        values = np.full(count, answer) if np.isscalar(answer) else answer
        return self.checked(values, what, (count,), lowest)

    def checked(self, answer: Any, what: str, shape: tuple[int, ...], lowest: float = 0.0) -> Array:
        """`answer` as floats, if it has this shape and no value is NaN or out of range."""
        try:
            values = np.array(answer, float, order="C")
        except (TypeError, ValueError):
            values = None
        if answer is None or values is None or values.shape != shape:
            given = type(answer).__name__ if answer is None or values is None else values.shape
            raise InputError(f"{self.name} must return {what} of shape {shape}, not {given}.")
        if len(wrong := np.argwhere(~((values >= lowest) & (values <= LARGEST)))):
            raise InputError(
                f"{self.name} returned {values[tuple(wrong[0])]} at {wrong[0].tolist()}. "
                f"Keep {what} between {lowest:g} and {LARGEST:g}."
            )
        return values
