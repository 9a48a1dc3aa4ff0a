"""What defines a training run, and whether a stored run is the same one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sdaeto_agents.networks.own import NetworkClass
from sdaeto_agents.networks.perceptron import Perceptron
from sdaeto_agents.networks.rollouts import Network
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.conditions import Conditions, changed_functions
from sdaeto_agents.policy.env_facts import env_conditions
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import EnvRecipe, common_layout, common_spaces, row_space
from sdaeto_agents.policy.wrapping import WatchedEnv
from sdaeto_agents.training.algorithms import GroupSettings
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import (
    FIRST_DRAWN_SEED,
    function_digest,
    function_name,
    same_digest,
    stored_fields,
)

ADDED_LATER: dict[str, Any] = {"env_version": 0, "interface": "stepwise"}  # as older runs had them
# Each purpose has a random stream of its own. Other numbers would give other agents.
START, ROUNDS, IMITATION, MODEL, WHITENING, UNTRAINED = range(6)


@dataclass(frozen=True)
class Job:
    """The same job gives the same agent."""

    algo: str
    seed: int
    scenarios: tuple[Scenario, ...]
    settings: Any
    """An instance of the algorithm's own class."""
    imitate: str | None
    recipe: EnvRecipe = field(default_factory=EnvRecipe)
    network: NetworkClass | None = None

    @cached_property
    def _envs(self) -> list[WatchedEnv]:
        return [self.recipe.make_env(scenario) for scenario in self.scenarios]

    @cached_property
    def conditions(self) -> Conditions:
        """As they are before training shows what a wrapper does."""
        return env_conditions(self._envs[0]).with_scenarios(self.scenarios)

    @cached_property
    def layout(self) -> InputLayout:
        """Of an agent that decides items."""
        spaces = [(env.observation_space, env.action_space) for env in self._envs]
        if self.recipe.interface.by_ue:
            spaces = [(row_space(seen), row_space(chosen)) for seen, chosen in spaces]
        return common_layout(spaces, self.recipe)

    def untrained(self) -> Network:
        """A network of the agent's shape. Envs that it cannot play are refused."""
        if isinstance(self.settings, GroupSettings):
            from sdaeto_agents.adapters.group_policy import untrained_agent  # needs torch

            return untrained_agent(self.layout, self.network, self.settings.hidden)
        if not self.recipe.interface.by_epoch:
            return Scorer.random(self.settings.hidden, self.generator(UNTRAINED), self.layout)
        spaces: list[Any] = [(env.observation_space, env.action_space) for env in self._envs]
        if self.recipe.interface.by_server:
            spaces = [tuple(map(row_space, both)) for both in spaces]
        inputs, actions = common_spaces(spaces)
        flat = all(isinstance(space, Box) and len(space.shape) == 1 for space in (inputs, actions))
        if not flat or (actions.low != -1).any() or (actions.high != 1).any():
            raise InputError(
                f"The wrapper must give flat observations and take values in [-1, 1], not {inputs} "
                f"and {actions}. For other spaces, write your own script."
            )
        widths = (inputs.shape[0], *self.settings.hidden, actions.shape[0])
        weights = np.zeros(Perceptron.count_weights(widths), np.float32)
        return Perceptron(widths, "relu", self.settings.output, weights)

    @cached_property
    def _of_network(self) -> dict[str, str]:
        if self.network is None:
            return {}
        return {
            "network": function_name(self.network),
            "network_digest": function_digest(self.network),
        }

    def described(self) -> dict[str, Any]:
        return {
            "algo": self.algo,
            "interface": self.recipe.interface.name,
            "seed": self.seed,
            "env_version": self.recipe.version,
            "imitated": self.imitate,
            "wrapper": self.conditions.wrapper,
            "wrapper_digest": self.conditions.wrapper_digest,
            **self._of_network,
            "functions": self.conditions.functions,
            "settings": self.settings.given(),
            "scenarios": [stored_fields(scenario) for scenario in self.scenarios],
        }

    def differences(self, stored: dict[str, Any]) -> Iterator[str]:
        """Name what a stored description says otherwise. What it does not know has its default."""
        now = json.loads(json.dumps(self.described()))
        stored = ADDED_LATER | stored
        for key in ("algo", "interface", "seed", "env_version", "imitated", "wrapper", "network"):
            if stored.get(key) != now.get(key):
                yield f"{key} ({stored.get(key)})"
        for name, value in stored["settings"].items():
            extended = name == "steps" and self.settings.steps > value
            if now["settings"].get(name, value) != value and not extended:
                yield f"settings ({name} = {value})"
        if len(stored["scenarios"]) != len(self.scenarios):
            yield f"scenarios ({len(stored['scenarios'])} of them)"
            return
        defaults = json.loads(json.dumps(stored_fields(Scenario())))
        for scenario, fields, then in zip(
            self.scenarios, now["scenarios"], stored["scenarios"], strict=True
        ):
            for name in sorted(fields.keys() | (then.keys() & Scenario.model_fields.keys())):
                before = then.get(name, defaults.get(name))
                if not _is_same(before, fields.get(name), getattr(scenario, name)):
                    yield f"scenarios ({name} = {before})"

    def edited_functions(self, stored: dict[str, Any]) -> list[str]:
        """The user's functions that have their stored names, but other code or data."""
        pairs = zip(stored.get("functions", ()), self.conditions.functions or (), strict=False)
        edited = [name for before, now in pairs for name in changed_functions(before, now)]
        if same_digest(stored.get("wrapper_digest"), self.conditions.wrapper_digest) is False:
            edited.append(f"wrapper = {self.conditions.wrapper}")
        if (
            same_digest(stored.get("network_digest"), self._of_network.get("network_digest"))
            is False
        ):
            edited.append(f"network = {self._of_network['network']}")
        return list(dict.fromkeys(edited))

    def generator(self, *purpose: int) -> np.random.Generator:
        """The stream of a purpose, unrelated to other training seeds' streams."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=purpose))


def training_seed(generator: np.random.Generator) -> int:
    """A world's seed, far from the validation and reporting seeds, with room to count up."""
    return int(generator.integers(FIRST_DRAWN_SEED, 2**62))


def _is_same(before: Any, now: Any, value: Any) -> bool:
    options = getattr(type(value), "model_fields", None)
    if options and isinstance(before, dict) and isinstance(now, dict):  # a file, with its options
        unknown = now.keys() - before.keys()
        added = {name for name in unknown if getattr(value, name) == options[name].default}
        now = {name: option for name, option in now.items() if name not in added}
    return bool(before == now)
