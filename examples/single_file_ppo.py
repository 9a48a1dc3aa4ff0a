"""A learner for SDAETO-v1 in one file, to copy and change. Of the extras it needs only torch.

It is PPO with three changes, without which it loses to a plain cache:
- There is no critic. Several envs play the same world, and each is judged against the others.
- Whether a server may wake is one decision for each epoch. Any single copy would wake it.
- One small network rates each action from that action's row, so it suits any number of servers.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from sdaeto_agents import evaluate, format_table, scoreboard
from sdaeto_env import split_observation

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=float, default=8e6)
parser.add_argument("--scenario", default="paper")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

WORLDS, PLAYS, EPOCHS = 16, 4, 2  # of one round
LEARNING_RATE, MINIBATCHES, CLIP = 1e-2, 4, 0.2
DECAY = 0.95  # a choice answers for the items after it, by this much less for each
EPOCH_SHARE = 0.1  # and for this share of its whole epoch
WAKING_FROM = 0.1  # of the run. While placing is random, every server looks useful
WAKING_PENALTY = 0.002  # on large logits, which would stop the exploration
# Not `worth_adding`: each server can look spare beside the rest, and then all would sleep at once.
WAKING_INPUTS = ["speed", "thrift", "reserved", "slept", "worth_waking"]

torch.manual_seed(args.seed)
torch.set_num_threads(1)
generator = np.random.default_rng(args.seed)
count = WORLDS * PLAYS
envs = gym.make_vec("SDAETO-v1", count, scenario=args.scenario, num_epochs=EPOCHS)
names = split_observation(envs.reset(seed=0)[0])
ITEM = {name: index for index, name in enumerate(names.item)}
ROW = {name: index for index, name in enumerate(names.targets)}
num_actions = envs.single_action_space.n
num_servers = num_actions - 2  # then come a peer and the cloud


def split(observations):
    """The items by [env, entry], and the rows by [env, action, entry]. v1 has two parts of each."""
    parts = np.split(observations, np.cumsum([24, 16, 17 * num_actions, 15]), axis=1)
    rows = [part.reshape(len(observations), num_actions, -1) for part in (parts[2], parts[4])]
    return np.hstack([parts[0], parts[3]]), np.dstack(rows)


def layers(inputs):
    return nn.Sequential(
        nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU(), nn.Linear(32, 1)
    )


# Put your own network here. Entries lie in [0, 1], so they are centred first.
placing, dispatch = layers(len(ITEM) + len(ROW)), layers(len(ITEM) + len(ROW))
waking = nn.Linear(len(WAKING_INPUTS), 1)
networks = nn.ModuleList([placing, dispatch, waking])
optimiser = torch.optim.Adam(networks.parameters(), fused=True)


def action_log_chances(item, rows, usable):
    """By [env, action]. Only the usable rows are computed, which is most of the speed."""
    ratings = torch.full(usable.shape, -1e9)
    for is_subtask, network in enumerate([placing, dispatch]):
        env, action = np.nonzero(usable & (item[:, [ITEM["offloading"]]] == is_subtask))
        if len(env):
            inputs = torch.from_numpy(3 * (np.hstack([item[env], rows[env, action]]) - 0.3))
            ratings[env, action] = network(inputs).squeeze(1)
    return ratings.log_softmax(dim=1)


def waking_logits(rows):
    """By [env, server]. These inputs stay the same through an epoch while a server sleeps."""
    inputs = rows[:, :num_servers, [ROW[name] for name in WAKING_INPUTS]]
    return waking(torch.from_numpy(3 * (inputs - 0.3))).squeeze(2)


def usable_actions(rows, may_wake):
    usable = rows[:, :, ROW["legal"]] > 0
    usable[:, :num_servers] &= may_wake | (rows[:, :num_servers, ROW["awake"]] > 0)
    return usable


def lead(rewards):
    """Each env's rewards, less the mean of the plays of its world."""
    groups = rewards.reshape(WORLDS, PLAYS, -1)
    return (groups - groups.mean(axis=1, keepdims=True)).reshape(rewards.shape)


@torch.no_grad()
def play_round(learns_waking):
    """Play each env's episode. All plays of a world meet the same items in the same order."""
    seeds = generator.integers(2**32, 2**62, WORLDS).repeat(PLAYS)  # far from the scoring seeds
    observations, _ = envs.reset(seed=seeds.tolist())
    playing, was_subtask = np.ones(count, bool), np.ones(count, bool)
    may_wake = np.ones((count, num_servers), bool)
    epoch, place = np.full(count, -1), np.zeros(count, int)
    choices, wakings, paid, by_epoch = [], [], [], np.zeros((count, EPOCHS))
    while playing.any():
        item, rows = split(observations)
        is_subtask = item[:, ITEM["offloading"]] > 0
        starts = np.flatnonzero(playing & was_subtask & ~is_subtask)
        epoch[starts] += 1
        if learns_waking and len(starts):
            may_wake[starts] = waking_logits(rows[starts]).sigmoid().bernoulli().numpy()
            wakings.append((starts, epoch[starts], rows[starts], may_wake[starts]))

        usable, actions = usable_actions(rows, may_wake), np.full(count, num_actions - 1)
        if len(at := np.flatnonzero(playing & (usable.sum(axis=1) > 1))):  # the rest have no choice
            log_chances = action_log_chances(item[at], rows[at], usable[at]).numpy()
            actions[at] = (log_chances + generator.gumbel(size=log_chances.shape)).argmax(axis=1)
            taken = log_chances[np.arange(len(at)), actions[at]]
            seen = (item[at], rows[at], usable[at], actions[at], taken)
            choices.append((at, epoch[at], place[at], *seen))
        observations, rewards, _, truncated, infos = envs.step(actions)

        env = np.flatnonzero(playing)
        by_epoch[env, epoch[env]] += rewards[env]
        stores = ~is_subtask & (actions < num_servers)
        wakes = stores & (rows[np.arange(count), actions, ROW["awake"]] == 0)
        rewards[wakes] -= infos["reward_energy"][wakes]  # waking is not this copy's decision
        paid.append((env, place[env], rewards[env]))
        place += ~stores  # after a copy, the same microservice is offered again
        playing, was_subtask = playing & ~truncated, is_subtask

    env, places, rewards = map(np.concatenate, zip(*paid, strict=True))
    by_item = np.zeros((count, places.max() + 1))
    np.add.at(by_item, (env, places), rewards)
    return choices, wakings, by_item, by_epoch, len(rewards)


def update(loss):
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


steps = 0
while steps < args.steps:
    optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - steps / args.steps)
    choices, wakings, by_item, by_epoch, played = play_round(steps >= WAKING_FROM * args.steps)
    steps += played
    print(f"\r{steps:,} steps, {by_epoch.mean():.1f} an epoch", end="", flush=True)

    # A choice's advantage is the lead that follows it.
    ahead, epoch_leads = lead(by_item), lead(by_epoch)
    for place in reversed(range(ahead.shape[1] - 1)):
        ahead[:, place] += DECAY * ahead[:, place + 1]
    env, epoch, place, *seen = map(np.concatenate, zip(*choices, strict=True))
    advantages = ahead[env, place] + EPOCH_SHARE * epoch_leads[env, epoch]
    advantages = torch.tensor(advantages / (advantages.std() + 1e-8), dtype=torch.float32)

    # The clip keeps the new policy near the one that played.
    for batch in np.array_split(generator.permutation(len(env)), MINIBATCHES):
        item, rows, usable, actions, taken = (values[batch] for values in seen)
        now = action_log_chances(item, rows, usable)[np.arange(len(batch)), actions]
        ratio, advantage = (now - torch.from_numpy(taken)).exp(), advantages[batch]
        update(-torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean())

    # A decision to wake answers for its whole epoch.
    if wakings:
        env, epoch, rows, woke = map(np.concatenate, zip(*wakings, strict=True))
        advantage = torch.tensor(epoch_leads[env, epoch, None] / (epoch_leads.std() + 1e-8))
        for _ in range(MINIBATCHES):
            logits = waking_logits(rows)
            chances = torch.distributions.Bernoulli(logits=logits)
            gain = chances.log_prob(torch.from_numpy(woke).float()) * advantage
            update(WAKING_PENALTY * logits.square().mean() - gain.mean())
envs.close()


@torch.no_grad()
def learner(observation, mask):
    item, rows = split(observation[np.newaxis])
    usable = usable_actions(rows, waking_logits(rows).numpy() > 0)
    return (
        action_log_chances(item, rows, usable).argmax().item()
        if usable.sum() > 1
        else mask.size - 1
    )


learner.env_version = 1
results = evaluate(["lru", learner], args.scenario, seeds=range(9000, 9005))
print("\n" + format_table(scoreboard(results), "text"))
