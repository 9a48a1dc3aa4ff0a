"""A Gymnasium environment for mobile edge computing. Importing it registers the env ids."""

import gymnasium

from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.envs.vector import EdgeVectorEnv
from sdaeto_env.episode.observation import split_observation
from sdaeto_env.episode.view import View
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.presets import PRESETS
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError
from sdaeto_env.version import __version__

__all__ = [
    "PRESETS",
    "Catalog",
    "EdgeEnv",
    "EdgeVectorEnv",
    "InputError",
    "Scenario",
    "View",
    "__version__",
    "load_scenario",
    "split_observation",
]

for _env_id, _fields in {
    "SDAETO-v0": {},
    "SDAETO-Offloading-v0": {"control": "offloading"},
    "SDAETO-Deployment-v0": {"control": "deployment"},
}.items():
    gymnasium.register(
        _env_id,
        entry_point="sdaeto_env:EdgeEnv",
        vector_entry_point="sdaeto_env:EdgeVectorEnv",
        kwargs=_fields,
    )
