"""Users' own models as policies, with what an SB3 model tells of how it was trained."""

import inspect
from contextlib import suppress
from typing import Any, Self

import numpy as np

from sdaeto_agents.networks.scorer import Scorer, ScorerPolicy
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.binding import Binding
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, InputLayout, is_intact
from sdaeto_agents.policy.interfaces import (
    Interface,
    interface_of_env,
    interface_of_spaces,
    row_space,
)
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array

_PHASES = ("deployment", "offloading")
UNKNOWN_STATISTICS = (
    "Save VecNormalize's statistics beside model.zip as model_vecnormalize.pkl, or load the model "
    "with env=VecNormalize.load(...). For another wrapper, pass it again."
)


def model_policy(name: str, model: Any, normaliser: Any = None) -> Policy:
    """A model with our network plays as a scorer, which suits any number of servers."""
    if not hasattr(getattr(model, "policy", None), "rows"):
        return ModelPolicy(name, model, normaliser)
    return ScorerPolicy(name, model_scorer(model), trained_control(model) or "joint")


def model_scorer(model: Any) -> Scorer:
    """The network of a model that uses `SharedRowPolicy`."""
    if saw_intact(model) is False:
        raise InputError(f"SharedRowPolicy {CHANGED_OBSERVATION} Then train the model anew.")
    scorer: Scorer = model.policy.rows.to_scorer()
    if env_attribute(model, "version") not in (None, scorer.layout.version):
        raise InputError(
            "The wrapper appends so many entries that SharedRowPolicy took the env for version "
            f"{scorer.layout.version}. Train on EdgeVecEnv(..., wrapper=...), which tells it."
        )
    return scorer


def saw_intact(model: Any) -> bool | None:
    """Whether the model's last observation in training was the env's own; None if unknown."""
    last = getattr(model, "_last_obs", None)
    count = getattr(getattr(model, "action_space", None), "n", None)
    return None if last is None or count is None else is_intact(last, int(count))


def saw_normalised(model: Any) -> bool:
    """Whether a `VecNormalize` changed the model's observations, judged by the last one."""
    last = getattr(model, "_last_obs", None)
    if getattr(model, "_last_original_obs", None) is None or not isinstance(last, np.ndarray):
        return False
    return bool((last < model.observation_space.low).any())


def model_interface(model: Any) -> Interface:
    """What the model says, or else its env or its spaces."""
    if hasattr(model, "interface"):
        return Interface.stated_by(model)
    spaces = (getattr(model, name, None) for name in ("observation_space", "action_space"))
    trained_on = interface_of_env(getattr(model, "env", None))
    if trained_on is None and (dispatch := env_attribute(model, "dispatch")):  # in other processes
        return Interface(interface_of_spaces(*spaces), dispatch)
    return trained_on or Interface.stated_by(model, interface_of_spaces(*spaces))


def env_attribute(model: Any, name: str) -> Any:
    """An attribute of the first env that the model is attached to, or None."""
    with suppress(AttributeError, OSError, EOFError):  # it has no env, or the workers have ended
        # A worker of SubprocVecEnv dies if it is asked for what it lacks.
        if model.env.has_attr(name):
            return model.env.get_attr(name, 0)[0]
    return None


def trained_control(model: Any) -> str | None:
    """The phases that a model was trained for, as a value of `control`; None if unknown."""
    control = getattr(env_attribute(model, "scenario"), "control", None)
    if control == "joint" or not hasattr(getattr(model, "policy", None), "rows"):
        return control
    # A phase that never came up has left no trace of a gradient in the optimiser.
    state = model.policy.optimizer.state
    learned = [
        phase
        for phase, network in zip(_PHASES, model.policy.rows.phases, strict=True)
        if any(
            getattr(moment, "ndim", 0) and moment.any()
            for weights in network.parameters()
            for moment in state.get(weights, {}).values()
        )
    ]
    return "joint" if len(learned) == len(_PHASES) else control or next(iter(learned), None)


class ModelPolicy(Policy):
    """Anything with SB3's `predict`. It gets masks if it takes them."""

    def __init__(self, name: str, model: Any, normaliser: Any = None) -> None:
        self.name, self._model = name, model
        self._takes = inspect.signature(model.predict).parameters.keys()
        self._space = getattr(model, "observation_space", None)
        self._batches = self._space is not None
        self._normaliser = normaliser or getattr(model, "get_vec_normalize_env", lambda: None)()
        self.interface = model_interface(model)
        self.env_version = None if self.interface.by_epoch else _env_version(model)
        self._unchecked = True
        self._begin_episode()

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
        action_masks: Array | None = None,
    ) -> tuple[Any, Any]:
        self._follow_scenarios()
        if self._binding.is_by_agent(observation):
            rows = np.array([*observation.values()])
            actions, state = self._ask(rows, state, episode_start, deterministic, None)
            return dict(zip(observation, actions, strict=True)), state
        if self.interface.by_epoch and action_masks is not None:
            raise InputError(f"The {self.interface.name} env has no masks. Leave action_masks out.")
        actions, state = self._ask(observation, state, episode_start, deterministic, action_masks)
        if action_masks is not None and "action_masks" not in self._takes:
            masks = self._checked_masks(action_masks, np.size(actions))
            self._require_obeyed(actions, masks, observation)
        return actions, state

    def _begin_episode(self) -> None:
        self._state, self._starts = None, True

    def _act(self, observation: Any, mask: Array | None = None) -> Any:
        action, self._state = self._ask(
            observation, self._state, np.array([self._starts]), True, mask
        )
        self._starts = False
        return self._as_action(action)

    def _ask(
        self, observation: Any, state: Any, starts: Any, deterministic: bool, masks: Array | None
    ) -> tuple[Any, Any]:
        if self._unchecked:
            self._check_first(observation)
        if self._is_shared and starts is not None and np.ndim(observation) == 2:
            starts = np.broadcast_to(starts, len(observation))  # each server is one of a batch
        options = {"state": state, "episode_start": starts, "deterministic": deterministic}
        # A model with SB3's spaces takes SB3's arguments, whatever it calls them.
        arguments = list(options.values()) if self._batches else []
        options = {} if arguments else {key: options[key] for key in options.keys() & self._takes}
        if "action_masks" in self._takes and not self.interface.by_epoch:
            options["action_masks"] = self._binding.masks(observation) if masks is None else masks
        if self._normaliser is not None and not self._binding.normalises:
            observation = self._normaliser.normalize_obs(observation)
        teams = np.shape(observation)[:-1] if self._is_shared else ()
        if len(teams) > 1:  # the servers of several envs
            observation = observation.reshape(-1, observation.shape[-1])
        answer = self._model.predict(observation, *arguments, **options)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(
                f"{self.name}.predict must return (action, state), as SB3's models do, not "
                f"{answer!r}. Or give a function of (observation, mask) that calls it."
            )
        return (np.reshape(answer[0], (*teams, -1)) if len(teams) > 1 else answer[0]), answer[1]

    @property
    def _is_shared(self) -> bool:
        """Whether it acts for each server by itself."""
        axes = len(getattr(self._space, "shape", None) or [0])
        return self.interface.by_server and axes == 1

    def _check_first(self, observation: Any) -> None:
        """Compare what the env gives with what the model saw in training."""
        count = getattr(getattr(self._model, "action_space", None), "n", None)
        lost = self._normaliser is None and not self._binding.normalises
        if self.interface.by_epoch and lost and saw_normalised(self._model):
            raise InputError(
                f"{self.name} was trained on normalised observations, and would play on raw ones. "
                f"{UNKNOWN_STATISTICS}"
            )
        if count is not None and self._normaliser is None:
            then, now = saw_intact(self._model), is_intact(observation, int(count))
            if now and then is False:
                raise InputError(
                    f"{self.name} was trained on normalised or otherwise changed observations, and "
                    f"would play on raw ones. {UNKNOWN_STATISTICS}"
                )
            if then and not now:
                self._binding.warn("It was trained on raw observations, and gets changed ones.")
            if (
                now
                and then is None
                and getattr(self._model, "_last_original_obs", None) is not None
            ):
                self._binding.warn(
                    "It was trained under VecNormalize, and gets raw observations. "
                    + UNKNOWN_STATISTICS
                )
        self._unchecked = False

    def _reads(self, version: int | None) -> bool:
        return self._space is not None or version == self.env_version  # the spaces decide

    def _check_interface(self, binding: Binding) -> None:
        actions = getattr(self._model, "action_space", None)
        # Under a wrapper the spaces may have misled, and an env with the same ones settles it.
        if (self._space, actions) != (binding.observation_space, binding.action_space):
            super()._check_interface(binding)

    def _check_scenario(self, scenario: Scenario) -> None:
        trained, control = trained_control(self._model), scenario.control
        if trained not in (None, "joint", control):
            self._binding.warn(f"It was trained with control={trained!r}, and plays {control!r}.")

    def _bind(self, binding: Binding) -> Self:
        space, taken = binding.observation_space, binding.action_space
        actions = getattr(self._model, "action_space", None)
        self._check_interface(binding)
        if self._is_shared and binding.has_server_rows:
            space, taken = row_space(space), row_space(taken)
        if self._space is not None and space is not None and self._space.shape != space.shape:
            raise InputError(
                f"{self.name} takes observations of shape {self._space.shape}, and this env gives "
                f"{space.shape}. Use the num_servers that it was trained with, and its wrapper."
            )
        if None not in (actions, taken) and actions != taken:
            raise InputError(
                f"{self.name} acts in {actions}, and this env takes {taken}. Use "
                "the num_servers that it was trained with, and the same wrapper."
            )
        if None not in (self._space, space) and not _same_range(self._space, space):
            binding.warn(
                "It was trained on observations of another range than this env's. Pass the wrapper "
                "that it was trained with."
            )
        if hasattr(self._model, "features_extractor_class") and not hasattr(self._model, "rows"):
            binding.warn(
                "It is a model's policy alone, which does not know of any VecNormalize. Pass the "
                "whole model."
            )
        bound = super()._bind(binding)
        bound._unchecked = True
        return bound


def _env_version(model: Any) -> int | None:
    """What the model says, or else its env or its spaces."""
    for said in (getattr(model, "env_version", None), env_attribute(model, "version")):
        if said is not None:
            return said
    with suppress(InputError, AttributeError):
        return InputLayout.of_spaces(model.observation_space, model.action_space).version
    return None


def _same_range(one: Any, other: Any) -> bool:
    return all(
        np.array_equal(getattr(one, end, 0), getattr(other, end, 0)) for end in ("low", "high")
    )
