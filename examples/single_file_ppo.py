"""PPO with masks in one file, on the native vector env. Of the extras it needs only torch."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_env.wrappers import MaskInInfo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=200_000)
parser.add_argument("--scenario", default="paper")
args = parser.parse_args()

NUM_ENVS, ROLLOUT_STEPS, MINIBATCH, PASSES = 16, 128, 256, 4
GAMMA, LAMBDA, CLIP, LEARNING_RATE = 0.99, 0.95, 0.2, 3e-4
VALUE_WEIGHT, ENTROPY_WEIGHT = 0.5, 0.01

torch.manual_seed(0)
# With SAME_STEP an env restarts within its last step, so every step is a real transition.
envs = gym.make_vec("SDAETO-v0", NUM_ENVS, scenario=args.scenario, autoreset_mode="SameStep")
envs = MaskInInfo(envs)


def network(outputs):
    inputs = envs.single_observation_space.shape[0]
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


actor, critic = network(envs.single_action_space.n), network(1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)


def policy(observations, masks):
    """The distribution over the legal actions."""
    logits = actor(torch.as_tensor(observations))
    is_legal = torch.as_tensor(masks, dtype=torch.bool)
    return torch.distributions.Categorical(logits=logits.masked_fill(~is_legal, -1e9))


def value(observations):
    return critic(torch.as_tensor(observations)).squeeze(-1)


observations, infos = envs.reset(seed=0)
for step in range(0, args.steps, NUM_ENVS * ROLLOUT_STEPS):
    # Play, and note how much better each step went than the critic expected.
    rollout, surprises, continues = [], [], []
    with torch.no_grad():
        for _ in range(ROLLOUT_STEPS):
            seen, masks = torch.as_tensor(observations), torch.as_tensor(infos["action_mask"])
            choices, values = policy(seen, masks), value(seen)
            actions = choices.sample()
            observations, rewards, _, truncated, infos = envs.step(actions.numpy())
            # An episode is only ever truncated, so its last observation still has a value.
            reached = observations.copy()
            for env in np.flatnonzero(truncated):
                reached[env] = infos["final_obs"][env]
                print(f"step {step:,}: score {infos['final_info']['metrics']['score'][env]:.3f}")
            rollout.append((seen, masks, actions, choices.log_prob(actions), values))
            surprises.append(torch.as_tensor(rewards).float() + GAMMA * value(reached) - values)
            continues.append(torch.as_tensor(~truncated))

    # Generalised advantage estimation: later surprises of the same episode count too.
    advantages = torch.stack(surprises)
    for t in reversed(range(ROLLOUT_STEPS - 1)):
        advantages[t] += GAMMA * LAMBDA * continues[t] * advantages[t + 1]
    advantages = advantages.flatten()
    seen, masks, actions, old_log_probs, values = map(torch.cat, zip(*rollout, strict=True))
    returns = values + advantages
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    # Learn. The clip keeps the new policy near the one that played.
    for _ in range(PASSES):
        for batch in torch.randperm(len(actions)).split(MINIBATCH):
            choices = policy(seen[batch], masks[batch])
            ratio = (choices.log_prob(actions[batch]) - old_log_probs[batch]).exp()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            gain = torch.min(ratio * advantages[batch], clipped * advantages[batch]).mean()
            value_error = (value(seen[batch]) - returns[batch]).square().mean()
            loss = VALUE_WEIGHT * value_error - gain - ENTROPY_WEIGHT * choices.entropy().mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
envs.close()


@torch.no_grad()
def ppo(observation, mask):
    return policy(observation, mask).logits.argmax().item()


results = evaluate(["sd-aeto", ppo], args.scenario, seeds=range(9000, 9005))
print(format_table(scoreboard(results), "text"))
