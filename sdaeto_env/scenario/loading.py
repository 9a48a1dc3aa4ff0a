"""From a preset's name, a TOML file or a scenario to a checked scenario."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sdaeto_env.scenario.model import Scenario, preset_scenario, read_scenario
from sdaeto_env.scenario.presets import PRESETS
from sdaeto_env.support.errors import InputError

ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(scenario: ScenarioLike = "paper", **overrides: Any) -> Scenario:
    """A preset, a TOML file or a `Scenario`, with some fields changed."""
    if isinstance(scenario, Scenario):
        base = scenario
    elif not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"A scenario is a preset's name, a TOML path or a Scenario, not {scenario!r}."
        )
    elif scenario not in PRESETS and (Path(scenario).suffix or Path(scenario).is_file()):
        base = read_scenario(scenario, overrides)
    else:
        base = preset_scenario(str(scenario))
    return base.replace(**overrides) if overrides else base


def load_scenarios(
    scenarios: ScenarioLike | Sequence[ScenarioLike], **overrides: Any
) -> tuple[Scenario, ...]:
    """One scenario or a list of them, each with the same fields changed."""
    listed: Any = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    return tuple(load_scenario(one, **overrides) for one in listed)
