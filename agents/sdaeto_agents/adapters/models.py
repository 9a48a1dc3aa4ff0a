"""Users' own models as policies."""

import inspect
from contextlib import closing
from typing import Any

import numpy as np

from sdaeto_agents.adapters.trained import (
    knows_interface,
    normaliser_of,
    row_network,
    trained_conditions,
    waking_agent,
)
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.conditions import UNKNOWN_STATISTICS, Conditions
from sdaeto_agents.policy.env_facts import count_axes
from sdaeto_agents.policy.handmade import names_no_env
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, DEVICES, PLAIN
from sdaeto_agents.policy.interfaces import INTERFACES, EnvRecipe, Interface, row_space
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array


def model_policy(name: str, model: Any, normaliser: Any = None) -> Policy:
    """A model with our network plays as a scorer, which suits any number of servers."""
    trained = trained_conditions(model)
    if (agent := waking_agent(model)) is not None:
        return agent.as_policy(name, trained)
    if row_network(model) is None:
        return ModelPolicy(name, model, trained, normaliser or normaliser_of(model))
    return model_scorer(model, trained).as_policy(name, trained)


def model_scorer(model: Any, trained: Conditions) -> Scorer:
    """The network of a model that uses `SharedRowPolicy`."""
    if trained.normalised:
        raise InputError(f"SharedRowPolicy {CHANGED_OBSERVATION} Then train the model anew.")
    scorer: Scorer = row_network(model).to_scorer()
    same_kind = scorer.layout.devices == INTERFACES[str(trained.interface)].devices
    if trained.env_version not in (None, scorer.layout.version) or not same_kind:
        taken = "the devices env" if scorer.layout.devices else f"version {scorer.layout.version}"
        raise InputError(
            "The wrapper appends so many entries that SharedRowPolicy took the env for "
            f"{taken}. Train on EdgeVecEnv(..., wrapper=...), which tells it."
        )
    return scorer


class ModelPolicy(Policy):
    """Anything with SB3's `predict`. It gets masks if it takes them."""

    tolerated = ("control",)  # unlike ours, its network has no part that is left untrained

    def __init__(self, name: str, model: Any, trained: Conditions, normaliser: Any) -> None:
        super().__init__(name, trained)
        self._model, self._normaliser = model, normaliser
        self._takes = inspect.signature(model.predict).parameters.keys()
        self._space: Any = getattr(model, "observation_space", None)
        self._actions: Any = getattr(model, "action_space", None)
        self._acts_for_each_server = self.interface.by_server and count_axes(self._space) == 1
        self.prefers_batches = self._space is not None
        self.adapts = self._space is None and names_no_env(model)

    def for_wrapper(self, wrapper: EnvWrapper, scenario: Scenario) -> Policy:
        """A wrapper changes the spaces, so they may have suggested the wrong env."""
        if self._space is None or knows_interface(self._model):
            return self
        others = [INTERFACES[name] for name in ("devices", "ues", "multi-agent")]
        for interface in (self.interface, *others):
            if self._fits(interface, wrapper, scenario):
                trained = trained_conditions(self._model, interface.name)
                return ModelPolicy(self.name, self._model, trained, self._normaliser)
        return self

    def _fits(self, interface: Interface, wrapper: EnvWrapper, scenario: Scenario) -> bool:
        version = self.conditions.env_version if interface.name == "stepwise" else 0
        recipe = EnvRecipe(interface, version or 0, wrapper=wrapper)
        try:
            with closing(recipe.make_env(scenario)) as env:
                spaces = env.observation_space, env.action_space
                if count_axes(self._space) == 1 and (interface.by_ue or interface.by_server):
                    spaces = row_space(spaces[0]), row_space(spaces[1])
        except Exception:  # a wrapper can raise anything at an env that it was not made for
            return False
        return bool((self._space.shape, self._actions) == (spaces[0].shape, spaces[1]))

    def required(self) -> Conditions:
        required = super().required()
        if self._space is not None:  # the spaces decide
            required = required.replace(env_version=None)
        # Under a wrapper the spaces may have misled, and an env with the same ones settles it.
        fits = (self._space, self._actions) == (self.env.observation_space, self.env.action_space)
        if fits and not self.interface.devices:
            required = required.replace(interface=None)
        if self._normaliser is not None:  # it normalises for itself where the env does not
            required = required.replace(normalised=self.env.conditions.normalised)
        return required

    def prepare(self) -> None:
        self._has_observed = False
        space, actions = self.env.observation_space, self.env.action_space
        if self._acts_for_each_server and self.env.has_server_rows:
            space, actions = row_space(space), row_space(actions)
        if None not in (self._space, space) and self._space.shape != space.shape:
            raise InputError(
                f"{self.name} takes observations of shape {self._space.shape}, and this env gives "
                f"{space.shape}. Use the num_servers that it was trained with, and its wrapper."
            )
        if None not in (self._actions, actions) and self._actions != actions:
            raise InputError(
                f"{self.name} acts in {self._actions}, and this env takes {actions}. Use "
                "the num_servers that it was trained with, and the same wrapper."
            )
        if None not in (self._space, space) and not _same_range(self._space, space):
            self.warn(
                "It was trained on observations of another range than this env's. Pass the wrapper "
                "that it was trained with."
            )
        if hasattr(self._model, "features_extractor_class") and not hasattr(self._model, "rows"):
            self.warn(
                "It is a model's policy alone, which does not know of any VecNormalize. Pass the "
                "whole model."
            )

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> Any:
        action = self.act_on_batch(observation, mask, memory)  # SB3's predict takes either
        memory.episode_start = np.zeros(1, bool)
        return self.as_action(action)

    def act_on_batch(self, observations: Any, masks: Array | None, memory: Memory) -> Any:
        if not self._has_observed:
            self._check_first(observations)
        starts = memory.episode_start
        if self._acts_for_each_server and starts is not None and np.ndim(observations) == 2:
            starts = np.broadcast_to(starts, len(observations))  # each server is one of a batch
        options: dict[str, Any] = vars(memory) | {"episode_start": starts}
        if self._space is None:
            arguments, options = [], {name: options[name] for name in options.keys() & self._takes}
        else:  # a model with SB3's spaces takes SB3's arguments, whatever it calls them
            arguments, options = list(options.values()), {}
        if "action_masks" in self._takes and not self.interface.by_epoch:
            options["action_masks"] = self.env.masks(observations) if masks is None else masks
        if self._normaliser is not None and not self.env.conditions.normalised:
            observations = self._normaliser.normalize_obs(observations)
        teams = np.shape(observations)[:-1] if self._acts_for_each_server else ()
        if len(teams) > 1:  # the servers of several envs
            observations = observations.reshape(-1, observations.shape[-1])
        answer = self._model.predict(observations, *arguments, **options)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(
                f"{self.name}.predict must return (action, state), as SB3's models do, not "
                f"{answer!r}. Or give a function of (observation, mask) that calls it."
            )
        actions, memory.state = answer
        return np.reshape(actions, (*teams, -1)) if len(teams) > 1 else actions

    def act_for_ues(self, observations: Any, masks: Array | None, memory: Memory) -> Any:
        if memory.episode_start is not None:
            memory.episode_start = np.broadcast_to(memory.episode_start, len(observations)).copy()
        # Only an actor has probabilities to draw by. A DQN would explore instead.
        has_actor = hasattr(getattr(self._model, "policy", None), "get_distribution")
        if memory.deterministic or not (has_actor and self.interface.by_ue):
            memory.deterministic = True
            actions = self.act_on_batch(observations, masks, memory)
        else:
            import torch  # the model has loaded it

            with torch.random.fork_rng(devices=[]):
                torch.manual_seed(int(self.own_generator().integers(2**62)))
                actions = self.act_on_batch(observations, masks, memory)
        memory.episode_start = np.zeros(len(observations), bool)
        return actions

    def check_answer(self, observations: Any, actions: Any, masks: Array | None) -> None:
        if "action_masks" not in self._takes:
            super().check_answer(observations, actions, masks)

    def _check_first(self, observations: Any) -> None:
        """Only an observation shows whether any wrapper has changed the entries."""
        changed = bool(self.env.conditions.normalised)
        if count := getattr(self._actions, "n", None):
            layout = DEVICES if self.env.layout.devices else PLAIN
            changed = not layout.is_intact(observations, int(count))
        if count or self.interface.by_epoch:
            self.check_conditions(Conditions(normalised=changed))
        had_normaliser = getattr(self._model, "_last_original_obs", None) is not None
        is_unknown = self._normaliser is None and self.conditions.normalised is None
        if had_normaliser and is_unknown and not changed:
            sentence = "It was trained under VecNormalize, and gets raw entries."
            if hasattr(self._model, "replay_buffer"):  # these keep an original in any case
                sentence = (
                    "Its new env has erased what showed whether it was trained under VecNormalize. "
                    "Load it with force_reset=False, so that this can be checked."
                )
            self.warn(f"{sentence} {UNKNOWN_STATISTICS}")
        self._has_observed = True


def _same_range(one: Any, other: Any) -> bool:
    return all(
        np.array_equal(getattr(one, end, 0), getattr(other, end, 0)) for end in ("low", "high")
    )
