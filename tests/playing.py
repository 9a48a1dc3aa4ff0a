"""Ways to play an episode in tests."""

import numpy as np

# Short episodes that still have pulls, replicas, peers and full queues.
SMALL = {
    "num_servers": 3,
    "num_ues": 12,
    "num_services": 8,
    "num_microservices": 12,
    "server_capacity_mb": 40,
    "num_epochs": 3,
    "slots_per_epoch": 3,
}


def play(env, choose, seed=0):
    """Run an episode; return its observations, actions, rewards and metrics."""
    observation, _ = env.reset(seed=seed)
    observations, actions, rewards, over = [observation], [], [], False
    while not over:
        actions.append(int(choose(observation)))
        observation, reward, terminated, over, info = env.step(actions[-1])
        assert terminated is False
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), actions, rewards, info["metrics"]


def any_legal(env, seed=0):
    generator = np.random.default_rng(seed)
    return lambda _: generator.choice(np.flatnonzero(env.unwrapped.action_masks()))


def acting(policy):
    return lambda observation: policy.predict(observation)[0]
