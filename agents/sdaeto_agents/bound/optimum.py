"""The best score of a small episode, by trying every action in the simulator's own kernel.

Rewards add up to the score, so of the paths that reach the same key only the best goes on.
"""

from typing import Any, NamedTuple

import numpy as np

from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import DEPLOYMENT, Array, ScenarioLike, Simulator, State, whole_number

MAX_DECISIONS = 200  # offers and subtasks in an episode
MAX_HELD_BYTES = 200 * 10**6  # of states at one time
MAX_TRIED_BYTES = 5 * 10**9  # of states in all
_BATCH_BYTES = 2 * 10**6


class _Paths(NamedTuple):
    """Action sequences, each as where it has led."""

    states: Array  # [path, byte]
    keys: Array  # [path, byte]: the part of the state on which later rewards depend
    legal: Array  # [path, action]
    epoch: Array
    over: Array
    earned: Array

    def take(self, chosen: Array) -> "_Paths":
        return _Paths(*(column[chosen] for column in self))


def optimal_score(scenario: ScenarioLike = "tiny", seed: int = 0, **overrides: Any) -> float:
    """The highest score of any sequence of actions in the episode of `seed`.

    The scenario's queue order and control mode apply. Further keywords override its fields.
    """
    search = _Search(load_scenario(scenario, **overrides), whole_number("seed", seed, 0))
    return search.best_return() / max(search.task_count, 1)


class _Search:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        first = Simulator(scenario, 1)
        first.load(0, seed)
        world = first.worlds[0]
        services = world.services[: scenario.num_epochs]
        offered = scenario.control != "offloading"
        if (services["length"] * (services["task_count"] + offered)).sum() > MAX_DECISIONS:
            raise _too_large()
        first.look(0, first.new_observations())
        self.task_count = int(world.summary["task_count"][0])
        self._start, self._tried_bytes = _read(first, np.zeros(1)), 0
        env_bytes = first.worlds.memory.nbytes + first.states.memory.nbytes
        self._simulator = Simulator(scenario, max(_BATCH_BYTES // env_bytes, 1))
        self._simulator.worlds.memory[:] = first.worlds.memory

    def best_return(self) -> float:
        """Search an epoch at a time, so that paths of unequal length still meet at its end."""
        best, later = -np.inf, self._start
        while len(later.earned):
            epoch = later.epoch.min()
            paths, arrived = later.take(later.epoch == epoch), [later.take(later.epoch > epoch)]
            while len(paths.earned):
                paths = self._extend(paths, sum(part.states.nbytes for part in arrived))
                best = paths.earned[paths.over].max(initial=best)
                paths = _best_of_each(paths.take(~paths.over))
                arrived.append(paths.take(paths.epoch > epoch))
                paths = paths.take(paths.epoch == epoch)
            later = _best_of_each(_joined(arrived))
        return float(best)

    def _extend(self, paths: _Paths, waiting_bytes: int) -> _Paths:
        """Each path with each legal action. An illegal one would act as the cloud."""
        parents, actions = paths.legal.nonzero()
        needed = len(parents) * paths.states.shape[1]
        self._tried_bytes += needed
        if needed + waiting_bytes > MAX_HELD_BYTES or self._tried_bytes > MAX_TRIED_BYTES:
            raise _too_large()
        simulator, parts = self._simulator, []
        batch, observations = simulator.batch, simulator.new_observations()
        for first in range(0, len(parents), len(observations)):
            chosen = parents[first : first + len(observations)]
            count = len(chosen)
            simulator.states.memory[:count] = paths.states[chosen]
            batch.actions[:count] = actions[first : first + count]
            simulator.step_envs(batch, 0, count, observations)
            parts.append(_read(simulator, paths.earned[chosen] + batch.rewards[0, :count]))
        return _joined(parts)


def _read(simulator: Simulator, earned: Array) -> _Paths:
    """The paths in the simulator's first envs."""
    count = len(earned)
    state = State(**{name: array[:count] for name, array in simulator.states.all.arrays().items()})
    scenario, cursor, queues = simulator.scenario, state.cursor, state.queues
    deploying = cursor["phase"] == DEPLOYMENT
    # A queue that ended before the epoch began is as good as empty.
    began_s = cursor["epoch"] * scenario.slots_per_epoch * scenario.slot_s
    weighted = bool(scenario.score_weights)
    busy = (queues["free_s"] > began_s).any(axis=1, keepdims=True)
    key = [
        *(cursor[name] for name in ("phase", "epoch", "service", "position", "subtasks_done")),
        *(np.where(deploying, 0, cursor[name]) for name in ("lost", "data_site", "task_finish_s")),
        *(state.paused[name] for name in state.paused.dtype.names or ()),
        # Only `score_weights` can reward what the rest remember.
        *(cursor[name] * weighted for name in ("used_ue", "window_finish_s")),
        np.where(deploying, False, cursor["left_sender"]),
        *(cursor[name] for name in ("tasks_done", "turn")),
        np.maximum(_by_env(state.pulled_until_s), began_s),
        *(np.maximum(queues[name], began_s) for name in ("free_s", "own_done_s", "radio_free_s")),
        state.stored,
        _bytes(state.held_before) * deploying,
        _bytes(queues["first_gap"].copy()) * busy,
        *(_bytes(state.gaps[name].copy()) * busy for name in ("start_s", "end_s", "next")),
    ]
    return _Paths(
        states=simulator.states.memory[:count].copy(),
        keys=np.hstack([_bytes(np.ascontiguousarray(array)) for array in key]),
        legal=state.legal.copy(),
        epoch=cursor["epoch"][:, 0].copy(),
        over=cursor["over"][:, 0].copy(),
        earned=earned,
    )


def _best_of_each(paths: _Paths) -> _Paths:
    order = np.argsort(-paths.earned, kind="stable")
    keys = paths.keys[order].view(f"V{paths.keys.shape[1]}")[:, 0]
    return paths.take(order[np.unique(keys, return_index=True)[1]])


def _joined(parts: list[_Paths]) -> _Paths:
    return _Paths(*map(np.concatenate, zip(*parts, strict=True)))


def _bytes(array: Array) -> Array:
    """A view with a row of bytes for each env."""
    return _by_env(array).view(np.uint8)


def _by_env(array: Array) -> Array:
    return array.reshape(len(array), -1)


def _too_large() -> InputError:
    return InputError(
        "This episode is too large to search exhaustively. Stay close to the tiny preset, "
        "or use score_bound."
    )
