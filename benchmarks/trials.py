"""Pieces of work to time. They use only public names, so an earlier release can run them too."""

import itertools
import tempfile
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from sdaeto_agents import evaluate, make_policy, train
from sdaeto_env import EdgeEnv

Trial = Callable[[], tuple[int, int]]  # does some work, and returns its steps and tasks


def random_actions(env: Any) -> list[Any]:
    env.action_space.seed(0)
    env.reset(seed=0)
    return [env.action_space.sample() for _ in range(997)]


def single(env: gym.Env[Any, Any], steps: int) -> Trial:
    actions = random_actions(env)

    def trial() -> tuple[int, int]:
        tasks = 0
        for action in itertools.islice(itertools.cycle(actions), steps):
            _, _, terminated, truncated, info = env.step(action)
            if terminated or truncated:
                tasks += info.get("metrics", {}).get("task_count", 0)
                env.reset()
        return steps, tasks

    return trial


def vector(envs: gym.vector.VectorEnv[Any, Any, Any], steps: int) -> Trial:
    actions = random_actions(envs)

    def trial() -> tuple[int, int]:
        tasks = 0
        for action in itertools.islice(itertools.cycle(actions), steps):
            info = envs.step(action)[4]
            if "metrics" in info:
                tasks += info["metrics"]["task_count"].sum()
        return steps * envs.num_envs, tasks

    return trial


def evaluation(name: str, seeds: range = range(10)) -> Trial:
    env, steps = EdgeEnv(), 0
    policy = make_policy(name, env)
    for seed in seeds:
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, _, over, _ = env.step(policy.predict(observation)[0])
            steps += 1
    return lambda: (steps, evaluate(name, seeds=seeds)["task_count"].sum())


def training() -> tuple[int, int]:
    """A quarter of a minute of the default learner."""
    rows: list[dict[str, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        train(folder, max_minutes=0.25, progress=rows.append)
    return int(rows[-1]["steps"]), 0
