"""What your own Stable-Baselines3 script needs. Importing this imports torch."""

from sdaeto_agents.adapters.centring import CentredRewards
from sdaeto_agents.adapters.export import save_agent
from sdaeto_agents.adapters.relative import RelativeRewards
from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy, SharedRowQPolicy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.training.ars.algorithm import PairedARS
from sdaeto_agents.training.group.algorithm import GroupPPO

__all__ = [
    "CentredRewards",
    "EdgeVecEnv",
    "GroupPPO",
    "PairedARS",
    "RelativeRewards",
    "SharedRowPolicy",
    "SharedRowQPolicy",
    "save_agent",
]
