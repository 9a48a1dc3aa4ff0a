"""A Minari data set of a baseline's play, and a network that imitates it from the data set.

It needs the `examples` extra. Set MINARI_DATASETS_PATH to a folder to keep the data set there.
"""

import argparse
import os
import tempfile

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

from sdaeto_agents import evaluate, format_table, make_policy, scoreboard
from sdaeto_env.wrappers import FlatInfo, MaskInInfo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=20_000, help="rounded up to whole episodes")
parser.add_argument("--scenario", default="paper")
args = parser.parse_args()

scratch = tempfile.TemporaryDirectory()
os.environ.setdefault("MINARI_DATASETS_PATH", scratch.name)

# Minari needs the same keys in every info, which FlatInfo gives.
env = MaskInInfo(FlatInfo(gym.make("SDAETO-v0", scenario=args.scenario)))
env = minari.DataCollector(env, record_infos=True)
teacher = make_policy("greedy", env)
steps = seed = 0
while steps < args.steps:
    observation, _ = env.reset(seed=seed)
    seed, truncated = seed + 1, False
    while not truncated:
        observation, _, _, truncated, _ = env.step(teacher.predict(observation)[0])
        steps += 1
env.create_dataset(
    "sdaeto/greedy-v0", algorithm_name="greedy", description=f"greedy on {args.scenario}"
)
env.close()

episodes = list(minari.load_dataset("sdaeto/greedy-v0"))
print("Scores in the data set:", [round(one.infos["score"][-1].item(), 3) for one in episodes])
scratch.cleanup()

# An episode has one more observation and info than it has actions.
observations = torch.as_tensor(np.concatenate([one.observations[:-1] for one in episodes]))
masks = torch.as_tensor(np.concatenate([one.infos["action_mask"][:-1] for one in episodes])).bool()
actions = torch.as_tensor(np.concatenate([one.actions for one in episodes]))

torch.manual_seed(0)
network = nn.Sequential(
    nn.Linear(observations.shape[1], 128), nn.ReLU(), nn.Linear(128, masks.shape[1])
)
optimiser = torch.optim.Adam(network.parameters(), 3e-3)
for _ in range(20):
    for batch in torch.randperm(len(actions)).split(256):
        logits = network(observations[batch]).masked_fill(~masks[batch], -torch.inf)
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits, actions[batch]).backward()
        optimiser.step()


@torch.no_grad()
def imitation(observation, mask):
    logits = network(torch.as_tensor(observation))
    return logits.masked_fill(~torch.as_tensor(mask), -torch.inf).argmax().item()


results = evaluate(["greedy", imitation], args.scenario, seeds=range(9000, 9005))
print(format_table(scoreboard(results), "text"))
