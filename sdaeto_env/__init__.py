"""A Gymnasium environment for mobile edge computing. Importing it registers the env ids."""

from typing import TYPE_CHECKING

import gymnasium

from sdaeto_env.support.lazy import lazy_names
from sdaeto_env.version import __version__

if TYPE_CHECKING:
    from sdaeto_env.envs.planning.parallel import parallel_env
    from sdaeto_env.envs.planning.single import PlanningEnv
    from sdaeto_env.envs.planning.vector import PlanningVectorEnv
    from sdaeto_env.envs.single import EdgeEnv
    from sdaeto_env.envs.vector import EdgeVectorEnv
    from sdaeto_env.episode.observation import split_observation
    from sdaeto_env.episode.view import View
    from sdaeto_env.scenario.loading import load_scenario
    from sdaeto_env.scenario.model import Scenario
    from sdaeto_env.scenario.presets import PRESETS, SUITE
    from sdaeto_env.support.catalog import Catalog
    from sdaeto_env.support.errors import InputError
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "PRESETS",
    "SUITE",
    "Catalog",
    "EdgeEnv",
    "EdgeVectorEnv",
    "InputError",
    "PlanningEnv",
    "PlanningVectorEnv",
    "Scenario",
    "View",
    "__version__",
    "load_scenario",
    "parallel_env",
    "split_observation",
]

_CONTROLS = {"SDAETO": None, "SDAETO-Offloading": "offloading", "SDAETO-Deployment": "deployment"}
for _name, _control in _CONTROLS.items():
    for _version in (0, 1):
        gymnasium.register(
            f"{_name}-v{_version}",
            entry_point="sdaeto_env:EdgeEnv",
            vector_entry_point="sdaeto_env:EdgeVectorEnv",
            kwargs={key: on for key, on in [("control", _control), ("version", _version)] if on},
        )
    # v0 stays in use. If Gymnasium knew of a higher version, it would warn that v0 is out of date,
    # and an id without a version would change its meaning.
    gymnasium.registry[f"{_name}-v1"].version = None
gymnasium.register(
    "SDAETO-Planning-v0",
    entry_point="sdaeto_env:PlanningEnv",
    vector_entry_point="sdaeto_env:PlanningVectorEnv",
)
