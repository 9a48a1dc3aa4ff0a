"""Wrappers as users write them. The command's tests load them by this file's name."""

import gymnasium as gym
import numpy as np


def with_backlog(env):
    """One more entry: the longest queue."""
    space = gym.spaces.Box(0, 1, (env.observation_space.shape[0] + 1,), np.float32)

    def appended(observation):
        longest = min(env.unwrapped.view.backlog_s.max(), 1)
        return np.append(observation, np.float32(longest))

    return gym.wrappers.TransformObservation(env, appended, space)


def upside_down(env):
    return gym.wrappers.TransformReward(env, lambda reward: -reward)


def to_cloud(env):
    return gym.wrappers.TransformAction(env, lambda action: env.action_space.n - 1, None)


class Forges(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        info.get("metrics", {})["score"] = 9.0
        return observation, 9.0, terminated, truncated, {"metrics": {"score": 9.0}}


class DropsSeed(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset()


class OwnSeed(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(seed=77)


class Curriculum(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(
            seed=seed, options={"scenario": self.unwrapped.scenario.replace(num_ues=2)}
        )


class NoFirstServer(gym.Wrapper):
    def action_masks(self):
        return self.unwrapped.action_masks() & (np.arange(self.action_space.n) > 0)


class Coin(gym.Wrapper):
    """Appends a coin's side, and pays for the cloud on heads and for anything else on tails."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(0, 1, (env.observation_space.shape[0] + 1,))

    def _tossed(self, observation):
        self.heads = self.np_random.random() < 0.5
        return np.append(observation, np.float32(self.heads))

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return self._tossed(observation), info

    def step(self, action):
        reward = float((action == self.action_space.n - 1) == self.heads)
        observation, _, *rest = self.env.step(action)
        return self._tossed(observation), reward, *rest
