"""What defines a training run, and whether a stored run is the same one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sdaeto_agents.networks.perceptron import Perceptron
from sdaeto_agents.networks.rollouts import Network, Rollouts, make_rollouts
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import STEPWISE, Interface, row_space
from sdaeto_agents.policy.wrapping import EnvWrapper, wrap
from sdaeto_agents.training.algorithms import Settings
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import FIRST_DRAWN_SEED, function_name, stored_fields

ADDED_LATER: dict[str, Any] = {"env_version": 0, "interface": "stepwise"}  # as older runs had them


@dataclass(frozen=True)
class Job:
    """The same job gives the same agent."""

    algo: str
    seed: int
    scenarios: tuple[Scenario, ...]
    settings: Settings
    imitate: str | None
    wrapper: EnvWrapper | None = None
    version: int = 0
    interface: Interface = STEPWISE

    def make_env(self, scenario: Scenario) -> Any:
        """An env as the agent sees it."""
        return wrap(self.interface.make_env(scenario, self.version), self.wrapper)

    def make_rollouts(self) -> list[Rollouts]:
        """One for each scenario."""
        options = (self.wrapper, self.version, self.interface)
        return [make_rollouts(scenario, *options) for scenario in self.scenarios]

    def untrained(self) -> Network:
        """A network of the agent's shape. Envs that it cannot play are refused."""
        if not self.interface.by_epoch:
            return Scorer.random(self.settings.hidden, self.generator(5), self.layout)
        (seen, chosen), *others = [
            [row_space(space) if self.interface.by_server else space for space in both]
            for env in map(self.make_env, self.scenarios)
            for both in [(env.observation_space, env.action_space)]
        ]
        if any(both != [seen, chosen] for both in others):
            raise InputError(
                "The scenarios must have the same spaces. The planning env needs the same "
                "num_servers in each, and a wrapper must add the same entries to each."
            )
        flat = all(isinstance(space, Box) and len(space.shape) == 1 for space in (seen, chosen))
        if not flat or (chosen.low != -1).any() or (chosen.high != 1).any():
            raise InputError(
                f"The wrapper must give flat observations and take values in [-1, 1], not {seen} "
                f"and {chosen}. For other spaces, write your own script."
            )
        widths = (seen.shape[0], *self.settings.hidden, chosen.shape[0])
        output = "clip" if self.algo == "ppo" else "tanh"
        weights = np.zeros(Perceptron.count_weights(widths), np.float32)
        return Perceptron(self.interface, widths, "relu", output, weights)

    @cached_property
    def layout(self) -> InputLayout:
        envs = map(self.make_env, self.scenarios)
        layouts = {
            InputLayout.of_spaces(env.observation_space, env.action_space, self.version)
            for env in envs
        }
        if len(layouts) > 1:
            raise InputError("The wrapper must append the same number of entries in each scenario.")
        return layouts.pop()

    def described(self) -> dict[str, Any]:
        return {
            "algo": self.algo,
            "interface": self.interface.name,
            "seed": self.seed,
            "env_version": self.version,
            "imitated": self.imitate,
            "wrapper": None if self.wrapper is None else function_name(self.wrapper),
            "settings": self.settings.given(),
            "scenarios": [stored_fields(scenario) for scenario in self.scenarios],
        }

    def differences(self, stored: dict[str, Any]) -> Iterator[str]:
        """Name what a stored description says otherwise. What it does not know has its default."""
        now = json.loads(json.dumps(self.described()))
        stored = ADDED_LATER | stored
        for key in ("algo", "interface", "seed", "env_version", "imitated", "wrapper"):
            if stored.get(key) != now[key]:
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
            for name in sorted(fields.keys() | then.keys() & Scenario.model_fields.keys()):
                before = then.get(name, defaults.get(name))
                if not _is_same(before, fields.get(name), getattr(scenario, name)):
                    yield f"scenarios ({name} = {before})"

    def generator(self, *purpose: int) -> np.random.Generator:
        """A stream of its own for each purpose, unrelated to other training seeds' streams."""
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
