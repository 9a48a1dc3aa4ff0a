"""The loops that play: one for an env, and one for a batch. The compiled ones lie elsewhere."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.wrapping import WatchedEnv
from sdaeto_env.internal import Array

Metrics = dict[str, float]
Act = Callable[[Any, Array | None, Memory], Any]


class PlayedEpisode(NamedTuple):
    metrics: Metrics
    """The env's own."""
    steps: int
    total_reward: float
    """As any wrapper pays it."""


def play_steps(
    env: Any, act: Act, seed: int | None, *, masked: bool = True
) -> Iterator[tuple[Any, Any, float]]:
    """Play an episode. After each step, yield what was seen, what was done, and the reward."""
    observation, _ = env.reset(seed=seed)
    step, memory, terminated, truncated = env.step, Memory(), False, False
    while not (terminated or truncated):
        seen, action = observation, act(observation, env.action_masks() if masked else None, memory)
        observation, reward, terminated, truncated, _ = step(action)
        yield seen, action, reward


def play_episode(env: Any, policy: Policy, seed: int) -> PlayedEpisode:
    """A whole episode of a policy that is bound to `env`."""
    # Under a wrapper the mask is always read, to learn whether the wrapper changes it.
    reads_masks = policy.reads == "observation" or isinstance(env, WatchedEnv)
    masked = reads_masks and not policy.interface.by_epoch
    steps, total, act = 0, 0.0, policy.act
    if policy.env.ue_team is not None:
        act = partial(_draw_for_ues, policy)
    for _, _, reward in play_steps(env, act, seed, masked=masked):
        steps += 1
        total += float(reward)
    return PlayedEpisode(env.metrics(), steps, total)


def _draw_for_ues(policy: Policy, observations: Any, masks: Array | None, memory: Memory) -> Any:
    """UEs that all took their best action would rush to one server, so they draw theirs."""
    memory.deterministic = False
    return policy.act_for_ues(observations, masks, memory)


def play_batch_steps(
    envs: Any, policy: Policy, seeds: int | list[int]
) -> Iterator[tuple[Array, dict[int, Metrics]]]:
    """Play a vector env without end. Yield what was seen, and the metrics of episodes that end."""
    observations, _ = envs.reset(seed=seeds)
    memory = Memory(episode_start=np.ones(envs.num_envs, bool))
    while True:
        seen, actions = observations, policy.act_on_batch(observations, None, memory)
        observations, _, _, memory.episode_start, infos = envs.step(actions)
        ended = infos["_metrics"].nonzero()[0].tolist() if "metrics" in infos else ()
        yield seen, {env: metrics_of(infos, env) for env in ended}


def metrics_of(infos: dict[str, Any], env: int) -> Metrics:
    """One env's metrics from a vector env's infos."""
    table = infos["metrics"]
    return {name: values.item(env) for name, values in table.items() if name[0] != "_"}
