"""Playing an episode, and looking back on each of its slots."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.pictures.snapshot import (
    Snapshot,
    edge_env,
    logged_tasks,
    present_slot,
    take_snapshot,
)
from sdaeto_env.support.errors import InputError
from sdaeto_env.world.draw import epoch_catalog


def play_slots(env: Any, policy: Any, seed: int) -> Iterator[Snapshot]:
    """Play an episode, and show each slot as it stood once all its subtasks were dispatched."""
    core = edge_env(env)
    # One step may cover many slots, so only a log can tell them apart. An env that keeps none is
    # shadowed by one that does.
    keeps_log = core._simulator.spec.rules["recording"]
    recorder = core if keeps_log else EdgeEnv(core.scenario, record=True)
    observation, _ = env.reset(seed=seed)
    if not keeps_log:
        recorder.reset(seed=seed)
    taken = inspect.signature(policy.predict).parameters
    metrics: list[dict[str, float]] = []
    state, first, over = None, True, False
    while not over:
        options = {
            "state": state,
            "episode_start": np.array([first]),
            "deterministic": True,
            "action_masks": core.action_masks(),
        }
        action, state = policy.predict(
            observation, **{k: options[k] for k in options if k in taken}
        )
        observation, _, terminated, truncated, _ = env.step(action)
        first, over = False, terminated or truncated
        if not keeps_log:
            recorder.step(core._simulator.batch.actions.item())
        if passed := present_slot(core) - len(metrics):
            metrics += [core.metrics()] * passed
    if recorder.metrics() != core.metrics():
        raise InputError("A wrapper takes steps of its own. Make the env with record=True.")
    return _look_back(recorder, metrics)


def _look_back(env: EdgeEnv, metrics: list[dict[str, float]]) -> Iterator[Snapshot]:
    scenario, world, last = env.scenario, env._simulator.worlds[0], take_snapshot(env)
    subtasks, release_slot = env.episode_log().subtasks, logged_tasks(env)["release_slot"]
    free_s = np.zeros(scenario.num_servers)
    for slot, so_far in enumerate(metrics):
        epoch, now_s = slot // scenario.slots_per_epoch, slot * scenario.slot_s
        pull_s = env._simulator.states[0].pull_log_s[epoch].T
        if slot % scenario.slots_per_epoch == 0:
            free_s = np.maximum(free_s, now_s) + np.nansum(pull_s, axis=1)
        rows = subtasks[release_slot == slot]
        runs = rows[rows["tier"] == "server"]
        np.maximum.at(free_s, runs["target"].to_numpy(), runs["finish_s"].to_numpy())
        yield replace(
            last,
            slot=slot,
            phase="offloading",
            catalog=epoch_catalog(world, epoch),
            popularity=world.services[epoch]["observed"].copy(),
            placement=~np.isnan(pull_s),
            pulled=pull_s > 0,
            backlog_s=np.maximum(free_s - now_s, 0.0),
            metrics=so_far,
            traffic=tuple(zip(rows["ue"], rows["tier"], rows["target"], strict=True)),
        )
