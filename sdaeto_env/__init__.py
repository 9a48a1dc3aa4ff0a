"""A Gymnasium environment for mobile edge computing. Importing it registers the env ids."""

from typing import TYPE_CHECKING

import gymnasium
from gymnasium.envs.registration import EnvSpec

from sdaeto_env.support.lazy import lazy_names
from sdaeto_env.version import __version__

if TYPE_CHECKING:
    from sdaeto_env.envs.devices.single import DevicesEnv, DevicesVectorEnv
    from sdaeto_env.envs.parallel import parallel_env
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
    "DevicesEnv",
    "DevicesVectorEnv",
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


def _register(name: str, env: str, vector_env: str, *versions: dict[str, object]) -> None:
    """Register an id for each version's arguments. A reload of this module does that again."""
    for number, arguments in enumerate(versions):
        spec = EnvSpec(
            f"{name}-v{number}",
            entry_point=f"sdaeto_env:{env}",
            vector_entry_point=f"sdaeto_env:{vector_env}",
            kwargs=arguments,
        )
        # v0 stays in use. If Gymnasium could rank the versions, it would warn that v0 is out of
        # date, and an id without a version would mean the newest.
        spec.version = None
        gymnasium.registry[spec.id] = spec
    gymnasium.registry[name] = gymnasium.registry[f"{name}-v0"]


_register("SDAETO", "EdgeEnv", "EdgeVectorEnv", {}, {"version": 1})
for _control in ("offloading", "deployment"):
    _register(
        f"SDAETO-{_control.title()}",
        "EdgeEnv",
        "EdgeVectorEnv",
        {"control": _control},
        {"control": _control, "version": 1},
    )
_register("SDAETO-Devices", "DevicesEnv", "DevicesVectorEnv", {})
_register("SDAETO-Planning", "PlanningEnv", "PlanningVectorEnv", {})
