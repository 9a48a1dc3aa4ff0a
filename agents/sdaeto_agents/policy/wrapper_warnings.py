"""What a wrapper does to the meaning of a score."""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from typing import Any

import gymnasium as gym
import numpy as np

from sdaeto_agents.policy.episodes import play_steps
from sdaeto_agents.policy.interfaces import STEPWISE, EnvRecipe
from sdaeto_agents.policy.wrapping import ScoredEnv, layers_of
from sdaeto_env import InputError
from sdaeto_env.internal import Array

_TRIAL_STEPS = 100
_OF_CHANGE = {
    "action": "changed its actions, so the score belongs to the two together.",
    "mask": "changed its mask. Baselines and models without masks do not follow that.",
    "reset": "asked for another seed or scenario. All policies played the ones given instead.",
}


def change_warnings(env: ScoredEnv) -> list[str]:
    """For any policy that has played `env`."""
    changes = sorted(env.changed & _OF_CHANGE.keys())
    return [f"The wrapper {env.name} {_OF_CHANGE[change]}" for change in changes]


def observation_warnings(env: ScoredEnv, recipe: EnvRecipe) -> Iterator[str]:
    """For a policy that has read the observations of `env`, which `recipe` made."""
    if any(
        isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean
        for layer in layers_of(env)
    ):
        yield (
            "NormalizeObservation gathered its statistics while it played. Give it the obs_rms "
            "from training, and set update_running_mean = False."
        )
    scenario = env.inner.scenario
    # A copy's reward counts the tasks that its service is yet to get in the epoch.
    has_offers = scenario.caching and recipe.interface == STEPWISE
    pays_ahead = has_offers and scenario.reward_timing == "early"
    if pays_ahead and env.changed & {"spaces", "observation"} and _shows_rewards(env, recipe):
        yield (
            f"The wrapper {env.name} shows it rewards, which tell how many tasks are yet to come. "
            'Set reward_timing="task", so that it cannot see the future.'
        )


def _shows_rewards(env: ScoredEnv, recipe: EnvRecipe) -> bool:
    """Whether other rewards give other observations, in entries that chance alone leaves alike."""

    def trial(forges_rewards: bool) -> Array:
        with closing(recipe.make_scored_env(env.inner.scenario)) as fresh:
            fresh.inner.forges_rewards = forges_rewards
            fresh.action_space.seed(0)
            steps = play_steps(fresh, lambda _, mask, __: _any_action(fresh, mask), seed=0)
            return np.array([_flat(seen) for seen, *_ in islice(steps, _TRIAL_STEPS)])

    with suppress(InputError):  # a wrapper may end an episode for an action that it dislikes
        trials = [trial(False), trial(False), trial(True)]
        first, again, forged = (one[: min(map(len, trials))] for one in trials)
        return bool((first != forged)[:, (first == again).all(axis=0)].any())
    return False


def _any_action(env: ScoredEnv, mask: Any) -> Any:
    takes_mask = env.action_space == gym.spaces.Discrete(len(mask))
    return mask.argmax() if takes_mask else env.action_space.sample()


def _flat(observation: Any) -> Array:
    if isinstance(observation, dict):
        observation = tuple(observation.values())
    if isinstance(observation, tuple):
        return np.concatenate([_flat(one) for one in observation])
    return np.array(observation).ravel()
