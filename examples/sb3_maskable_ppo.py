"""Stable-Baselines3 as it comes: MaskablePPO with `MlpPolicy`. It needs the `train` extra."""

import argparse

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_env.wrappers import FlatInfo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=50_000)
parser.add_argument("--scenario", default="paper")
args = parser.parse_args()

# FlatInfo lets SB3's Monitor keep each episode's score beside its return.
envs = make_vec_env(
    lambda: FlatInfo(gym.make("SDAETO-v0", scenario=args.scenario)),
    n_envs=4,
    monitor_kwargs={"info_keywords": ("score",)},
)
# Plain PPO would ignore the mask, and most of its actions would then count as the cloud.
model = MaskablePPO("MlpPolicy", envs, n_steps=512, batch_size=256, n_epochs=4, seed=0)
model.learn(args.steps)
print("Scores in training:", [round(episode["score"], 3) for episode in model.ep_info_buffer])

results = evaluate({"sd-aeto": "sd-aeto", "sb3": model}, args.scenario, seeds=range(9000, 9005))
print(format_table(scoreboard(results), "text"))
