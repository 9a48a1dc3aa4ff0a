"""Playing an episode, and looking back on each of its slots."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.sources import bare_env


def play_slots(env: Any, policy: Any, seed: int) -> Iterator[Snapshot]:
    """Play an episode, and show each slot as it stood once all its subtasks were dispatched."""
    # One step may cover many slots, so only a log can tell them apart.
    core, (observation, _) = bare_env(env), env.reset(seed=seed, options={"record": True})
    taken = inspect.signature(policy.predict).parameters
    scores: list[dict[str, Any]] = []
    state, first, over = None, True, False
    while not over:
        options = {
            "state": state,
            "episode_start": np.array([first]),
            "deterministic": True,
        }
        if hasattr(core, "action_masks"):
            options["action_masks"] = core.action_masks()
        action, state = policy.predict(
            observation, **{k: options[k] for k in options if k in taken}
        )
        observation, _, terminated, truncated, _ = env.step(action)
        ends = (terminated, truncated)  # PettingZoo gives them by agent
        first, over = False, any(any(e.values()) if isinstance(e, dict) else e for e in ends)
        if passed := _slots_gone_by(core, over) - len(scores):
            now = core.snapshot()
            scores += [{"metrics": now.metrics, "running": now.running}] * passed
    slots = zip(core.slot_snapshots(), scores, strict=False)
    return (replace(snapshot, **so_far) for snapshot, so_far in slots)


def _slots_gone_by(env: Any, over: bool) -> int:
    return (
        env.snapshot().slot
        if over or not hasattr(env, "view")
        else round(env.view.time_s / env.scenario.slot_s)
    )
