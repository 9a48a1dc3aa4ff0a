"""What your own Stable-Baselines3 script needs. Importing this imports torch."""

from sdaeto_agents.learned.ars.algorithm import PairedARS
from sdaeto_agents.learned.centring import CentredRewards
from sdaeto_agents.learned.folder import save_agent
from sdaeto_agents.learned.relative import RelativeRewards
from sdaeto_agents.learned.sb3_policies import SharedRowPolicy, SharedRowQPolicy
from sdaeto_agents.learned.vec_env import EdgeVecEnv

__all__ = [
    "CentredRewards",
    "EdgeVecEnv",
    "PairedARS",
    "RelativeRewards",
    "SharedRowPolicy",
    "SharedRowQPolicy",
    "save_agent",
]
