"""SB3's callbacks for a learner that calls them once a round, while they expect once a step."""

from collections.abc import Iterator

import numpy as np
from stable_baselines3.common import callbacks


def end_round(callback: callbacks.BaseCallback, steps: int, episodes: int) -> bool:
    """Call `on_step` for a round of so many steps and episodes. False if training is to stop."""
    total, num_envs = callback.model.num_timesteps, callback.training_env.num_envs
    for member in _members(callback):
        if isinstance(member, callbacks.ProgressBarCallback):
            member.pbar.update(min(steps, member.pbar.total - member.pbar.n) - num_envs)
        elif isinstance(member, callbacks.CheckpointCallback | callbacks.EvalCallback):
            calls = getattr(member, "save_freq", None) or getattr(member, "eval_freq", 0)
            every = max(calls, 1) * num_envs
            # They act when their count of calls reaches a multiple, and `on_step` adds one to it.
            member.n_calls = total // every * calls
            if total // every > (total - steps) // every:
                member.n_calls -= 1
    callback.update_locals({"dones": np.ones(episodes, bool)})
    return callback.on_step()


def _members(callback: callbacks.BaseCallback) -> Iterator[callbacks.BaseCallback]:
    yield callback
    if isinstance(callback, callbacks.CallbackList):
        for member in callback.callbacks:
            yield from _members(member)
