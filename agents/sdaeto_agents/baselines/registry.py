"""The baselines by name."""

from sdaeto_agents.baselines.annealing import Annealing
from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.caches import Gdsf, Lfu, LocalPopularity, Lru, TopPopularity
from sdaeto_agents.baselines.devices import GreedyAtOnce, Local, Nearest, Priced, PricedAtOnce
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.lp_rounding import LpRounding
from sdaeto_agents.baselines.paper_variants import MinStorage, SdAetoServices
from sdaeto_agents.baselines.sd_aeto import SdAeto
from sdaeto_agents.baselines.simple import Cloud, Random
from sdaeto_agents.baselines.static import StaticFifo, StaticPriority

BASELINES: dict[str, type[Baseline]] = {
    "sd-aeto": SdAeto,
    "sd-aeto-services": SdAetoServices,
    "min-storage": MinStorage,
    "greedy": Greedy,
    "annealing": Annealing,
    "lp-rounding": LpRounding,
    "static-priority": StaticPriority,
    "static-fifo": StaticFifo,
    "top-popularity": TopPopularity,
    "lru": Lru,
    "lfu": Lfu,
    "gdsf": Gdsf,
    "local-popularity": LocalPopularity,
    "local": Local,
    "nearest": Nearest,
    "priced": Priced,
    "greedy-at-once": GreedyAtOnce,
    "priced-at-once": PricedAtOnce,
    "random": Random,
    "cloud": Cloud,
}

SCOREBOARD = (
    "sd-aeto",
    "sd-aeto-services",
    "lru",
    "greedy",
    "pretrained-v1",
    "pretrained",
    "random",
    "cloud",
)
DEVICES_SCOREBOARD = ("sd-aeto", "local", "nearest", "greedy", "priced", "random", "cloud")
"""The default where there is no caching."""
