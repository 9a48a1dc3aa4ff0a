"""Every kind of policy behind Stable-Baselines3's `predict`."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.layout import ROW_SIZE, ROWS_START, observation_size
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.records import Array


class Policy:
    """What `make_policy` returns."""

    name: str
    reads = "observation"
    """What it decides from: "observation" (with the mask that is part of it) or "view"."""
    queue_order: str | None = None
    """The queue order that it must run under, if any."""
    _batches = False  # whether it is faster on many envs at once

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        """The action for an observation, or an array of them for a batch; and the next state."""
        observations = np.asarray(observation, np.float32)
        if observations.ndim == 1:
            return np.int64(self._act(observations)), None
        return self._act_on_batch(observations), None

    def _act(self, observation: Array) -> int:
        return int(self._act_on_batch(observation[np.newaxis])[0])

    def _act_on_batch(self, observations: Array) -> Array:
        return np.array([self._act(observation) for observation in observations])

    def _bound_to(self, views: list[View]) -> "Policy":
        """This policy, ready for these envs."""
        return self

    def __repr__(self) -> str:
        return f"<policy {self.name!r}, reading the {self.reads}>"


def legal_actions(observations: Array) -> Array:
    """The mask that observations carry."""
    return observations[..., ROWS_START::ROW_SIZE] > 0


class ViewPolicy(Policy):
    """A `Baseline` for each env."""

    reads = "view"

    def __init__(self, name: str, baseline: Baseline) -> None:
        self.name, self.queue_order, self._template = name, baseline.queue_order, baseline
        self._players: list[tuple[Baseline, View]] = []

    def _bound_to(self, views: list[View]) -> Policy:
        bound = ViewPolicy(self.name, self._template)
        bound._players = [(copy.deepcopy(self._template), view) for view in views]
        return bound

    def _act(self, observation: Array) -> int:
        if len(self._players) != 1:
            raise self._mismatch(1)
        baseline, view = self._players[0]
        return baseline.act(view)

    def _act_on_batch(self, observations: Array) -> Array:
        if len(observations) != len(self._players):
            raise self._mismatch(len(observations))
        return np.array([baseline.act(view) for baseline, view in self._players])

    def _mismatch(self, count: int) -> InputError:
        return InputError(
            f"{self.name} was made for {len(self._players)} env(s) and got {count} "
            "observation(s). Pass make_policy the env that you step."
        )


class FunctionPolicy(Policy):
    """A function of the observation and the mask."""

    def __init__(self, name: str, function: Callable[[Array, Array], int]) -> None:
        self.name, self._function = name, function
        try:
            inspect.signature(function).bind(None, None)
        except TypeError:
            raise InputError(
                f"A policy function takes (observation, mask); {name} does not."
            ) from None

    def _act(self, observation: Array) -> int:
        return self._function(observation, legal_actions(observation))


class ModelPolicy(Policy):
    """Anything with SB3's `predict`. It gets masks if it takes them."""

    def __init__(self, name: str, model: Any) -> None:
        self.name, self._model = name, model
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._space = getattr(model, "observation_space", None)
        self._batches = self._space is not None
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        masks = {"action_masks": legal_actions(observation)} if self._masked else {}
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        if self._space is None:
            return self._model.predict(observation, **masks)
        return self._model.predict(observation, state, episode_start, deterministic, **masks)

    def _act(self, observation: Array) -> int:
        return int(self.predict(observation)[0])

    def _bound_to(self, views: list[View]) -> Policy:
        size = observation_size(views[0].scenario.num_servers)
        if self._space is not None and self._space.shape != (size,):
            raise InputError(
                f"{self.name} takes observations of shape {self._space.shape}, and this env gives "
                f"({size},). Use the num_servers that it was trained with."
            )
        return self
