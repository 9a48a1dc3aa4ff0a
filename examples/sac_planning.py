"""Stable-Baselines3's SAC on the planning env, where a step is an epoch."""

import argparse

from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecNormalize

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_agents.sb3 import EdgeVecEnv, RelativeRewards

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=30_000)
parser.add_argument("--scenario", default="massive")
options = parser.parse_args()

# Four envs play each world, and each is paid its lead over the other three.
envs = RelativeRewards(EdgeVecEnv(32, options.scenario, interface="planning"))
model = SAC(
    "MlpPolicy",
    VecNormalize(envs, norm_reward=False, clip_obs=5),
    learning_rate=1e-3,
    gamma=0.5,  # a plan pays mostly in its own epoch
    ent_coef=0.1,
    buffer_size=options.steps,
    policy_kwargs={"net_arch": [64, 64]},
    seed=0,
)
model.learn(options.steps)

results = evaluate(
    {"sac": model, "lru": "lru", "sd-aeto": "sd-aeto"}, options.scenario, range(9000, 9010)
)
print(format_table(scoreboard(results, ["score"]), "text"))
