"""The baselines by name."""

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.caches import Lfu, Lru, TopPopularity
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.paper_variants import MinStorage, SdAetoServices
from sdaeto_agents.baselines.sd_aeto import SdAeto
from sdaeto_agents.baselines.simple import Cloud, Random
from sdaeto_agents.baselines.static import StaticFifo, StaticPriority

BASELINES: dict[str, type[Baseline]] = {
    "sd-aeto": SdAeto,
    "sd-aeto-services": SdAetoServices,
    "min-storage": MinStorage,
    "greedy": Greedy,
    "static-priority": StaticPriority,
    "static-fifo": StaticFifo,
    "top-popularity": TopPopularity,
    "lru": Lru,
    "lfu": Lfu,
    "random": Random,
    "cloud": Cloud,
}

SCOREBOARD = ("sd-aeto", "sd-aeto-services", "greedy", "pretrained", "random", "cloud")
