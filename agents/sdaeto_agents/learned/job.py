"""What defines a training run, and whether a stored run is the same one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdaeto_agents.inputs import InputLayout
from sdaeto_agents.learned.rollout import Rollouts, make_rollouts
from sdaeto_agents.learned.settings import Settings
from sdaeto_agents.wrapping import EnvWrapper, wrap
from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.episode.simulator import FIRST_DRAWN_SEED
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.stored import stored_fields
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.functions import function_name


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

    def make_env(self, scenario: Scenario) -> Any:
        """An env as the agent sees it."""
        return wrap(EdgeEnv(scenario, version=self.version), self.wrapper)

    def make_rollouts(self) -> list[Rollouts]:
        """One for each scenario."""
        return [make_rollouts(scenario, self.wrapper, self.version) for scenario in self.scenarios]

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
        stored = {"env_version": 0} | stored
        for key in ("algo", "seed", "env_version", "imitated", "wrapper"):
            if stored.get(key) != now[key]:
                yield f"{key} ({stored.get(key)})"
        for name, value in stored["settings"].items():
            if now["settings"].get(name, value) != value:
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
