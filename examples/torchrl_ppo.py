"""PPO from TorchRL, with the mask in the observation. It needs the `examples` extra."""

import argparse

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_env.wrappers import MaskInObservation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=20_480)
parser.add_argument("--scenario", default="paper")
args = parser.parse_args()

torch.manual_seed(0)
env = MaskInObservation(gym.make("SDAETO-v0", scenario=args.scenario))
inputs, outputs = env.observation_space["observation"].shape[0], int(env.action_space.n)
env = GymWrapper(env, categorical_action_encoding=True)
env.set_seed(0)

network = MLP(inputs, outputs, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictSequential(
        TensorDictModule(network, ["observation"], ["logits"]),
        TensorDictModule(torch.Tensor.bool, ["action_mask"], ["mask"]),
    ),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), ["observation"])
add_advantages = GAE(gamma=0.99, lmbda=0.95, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(objective.parameters(), 1e-3)

collector = Collector(
    env,
    actor,
    frames_per_batch=1024,
    total_frames=args.steps,
    auto_register_policy_transforms=False,
)
for rollout in collector:
    with torch.no_grad():
        add_advantages(rollout)
    for _ in range(4):
        for batch in torch.randperm(len(rollout)).split(256):
            losses = objective(rollout[batch])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimiser.step()
collector.shutdown()


@torch.no_grad()
def torchrl_ppo(observation, mask):
    logits = network(torch.as_tensor(observation))
    return logits.masked_fill(~torch.as_tensor(mask), -torch.inf).argmax().item()


results = evaluate(["sd-aeto", torchrl_ppo], args.scenario, seeds=range(9000, 9005))
print(format_table(scoreboard(results), "text"))
