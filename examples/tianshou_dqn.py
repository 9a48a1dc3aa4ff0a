"""DQN from Tianshou, with the mask in the observation. It needs the `examples` extra."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_env.wrappers import MaskInObservation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=30_000)
parser.add_argument("--scenario", default="paper")
args = parser.parse_args()


def with_mask(env):
    return MaskInObservation(env, keys=("obs", "mask"))  # the names that Tianshou looks for


def make_env():
    return with_mask(gym.make("SDAETO-v0", scenario=args.scenario))


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with NumPy's global generator)
envs = DummyVectorEnv([make_env] * 8)
envs.seed(0)
env = make_env()  # DummyVectorEnv would give the spaces from under the wrapper
observations, actions = env.observation_space["obs"], env.action_space

network = Net(state_shape=observations.shape, action_shape=actions.n, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, action_space=actions, eps_training=0.1)
algorithm = DQN(
    policy=policy,
    optim=AdamOptimizerFactory(lr=1e-3),
    n_step_return_horizon=3,
    target_update_freq=100,
)
collector = Collector(algorithm, envs, VectorReplayBuffer(50_000, 8), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=args.steps,
        collection_step_num_env_steps=256,
        update_step_num_gradient_steps_per_sample=1 / 16,
        show_progress=False,
    )
)
envs.close()


@torch.no_grad()
def tianshou_dqn(observation, mask):
    return policy(Batch(obs=Batch([observation]), info={})).act.item()


# The function plays through the wrapper that it was trained with.
policies = {"sd-aeto": "sd-aeto", "tianshou": (tianshou_dqn, with_mask)}
results = evaluate(policies, args.scenario, seeds=range(9000, 9005))
print(format_table(scoreboard(results), "text"))
