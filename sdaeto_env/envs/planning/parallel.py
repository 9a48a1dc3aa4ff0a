"""Making the multi-agent env, whose library is optional."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.scenario.loading import ScenarioLike
from sdaeto_env.support.errors import InputError

if TYPE_CHECKING:
    from sdaeto_env.envs.planning.multi_agent import EdgeParallelEnv


def parallel_env(scenario: ScenarioLike = "paper", **options: Any) -> "EdgeParallelEnv":
    """A PettingZoo Parallel env with an agent per server. It takes what `PlanningEnv` takes."""
    if not find_spec("pettingzoo"):
        raise InputError("The multi-agent env needs PettingZoo: pip install 'sdaeto[multiagent]'.")
    from sdaeto_env.envs.planning.multi_agent import EdgeParallelEnv

    return EdgeParallelEnv(ServerTeamEnv(scenario, **options))
