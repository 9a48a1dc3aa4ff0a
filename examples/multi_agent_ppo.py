"""PPO on the multi-agent env: each server is an agent, and all share one policy."""

import argparse

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_agents.sb3 import EdgeVecEnv, RelativeRewards

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=200_000, help="actions of single servers")
parser.add_argument("--scenario", default="city")
options = parser.parse_args()

# SB3 sees each server of 32 teams as an env. Four teams play each world, and each is
# paid its lead over the other three.
envs = RelativeRewards(EdgeVecEnv(32, options.scenario, interface="multi-agent"))
model = PPO(
    "MlpPolicy",
    VecNormalize(envs, norm_reward=False, clip_obs=5),
    learning_rate=1e-3,
    n_steps=20,
    batch_size=1600,
    n_epochs=3,
    gamma=0.5,
    policy_kwargs={"log_std_init": -1},
    seed=0,
)
model.learn(options.steps)

results = evaluate(
    {"ppo": model, "local-popularity": "local-popularity"}, options.scenario, range(9000, 9010)
)
print(format_table(scoreboard(results, ["score"]), "text"))
