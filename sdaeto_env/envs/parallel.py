"""Making the multi-agent envs, whose library is optional."""

from importlib.util import find_spec
from typing import Any

from sdaeto_env.envs.devices.team import UeTeamEnv
from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.scenario.loading import ScenarioLike
from sdaeto_env.support.errors import InputError, suggestion

_DEFAULT_SCENARIOS = {"servers": "paper", "ues": "devices"}


def parallel_env(
    scenario: ScenarioLike | None = None, *, agents: str = "servers", **options: Any
) -> Any:
    """A PettingZoo Parallel env in which the `agents` are "servers" or "ues".

    Servers plan once per epoch, by default on "paper", and take the options of `PlanningEnv`. UEs
    choose a target once per slot, by default on "devices", and take those of `DevicesEnv`.
    """
    if not isinstance(agents, str) or agents not in _DEFAULT_SCENARIOS:
        raise InputError(
            f"Unknown agents {agents!r}. {suggestion(str(agents), _DEFAULT_SCENARIOS)}"
        )
    if not find_spec("pettingzoo"):
        raise InputError("The multi-agent env needs PettingZoo: pip install 'sdaeto[multiagent]'.")
    from sdaeto_env.envs.multi_agent import EdgeParallelEnv, UeParallelEnv

    scenario = _DEFAULT_SCENARIOS[agents] if scenario is None else scenario
    if agents == "ues":
        return UeParallelEnv(UeTeamEnv(scenario, **options))
    return EdgeParallelEnv(ServerTeamEnv(scenario, **options))
