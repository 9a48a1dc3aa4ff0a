"""Rewards as a learner can best use them. The best policy stays the same.

Storing a copy takes a step, so a discounted learner pays for it by the delay of all that follows,
which is about what a cold service is worth. A delay is free if what follows is worth nothing, so
two amounts come off the rewards, whose totals no action can change.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, PLAIN
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import ITEM, count_servers

MEMORY_STEPS = 2_000


def expected_tasks(scenarios: list[Scenario]) -> np.ndarray:
    """The mean number of tasks in an epoch of each scenario, and at least 1."""
    return np.maximum([s.num_ues * s.task_arrival_rate * s.slots_per_epoch for s in scenarios], 1)


class CentredRewards(VecEnvWrapper):
    """Centres an `EdgeVecEnv`'s rewards, and scales them so that an epoch's tasks earn `scale`."""

    def __init__(self, envs: VecEnv, scale: float = 6.0) -> None:
        if not isinstance(envs, VecEnv):
            raise InputError(
                f"CentredRewards wraps a VecEnv of Stable-Baselines3, not {type(envs).__name__}. "
                "Make the envs with sdaeto_agents.sb3.EdgeVecEnv(num_envs, scenario)."
            )
        if getattr(envs.unwrapped, "interface", "stepwise") != "stepwise":
            raise InputError(
                "CentredRewards is for the stepwise env. Use RelativeRewards where a step is an "
                "epoch, and neither for devices."
            )
        super().__init__(envs)
        self._scale, self._num_actions = scale, int(getattr(envs.action_space, "n", 0))
        self._known: list[Scenario] = []
        self._total, self._count = np.zeros((2, 0))
        self._follow_scenarios()

    def reset(self) -> Any:
        self._last: Any = self.venv.reset()
        if not PLAIN.is_intact(self._last, self._num_actions):
            raise InputError(f"CentredRewards {CHANGED_OBSERVATION}")
        self._follow_scenarios()
        return self._last

    def _follow_scenarios(self) -> None:
        """Keep a mean for each scenario. An env may switch to another at any reset."""
        scenarios = self.venv.get_attr("scenario")
        groups = {}
        for key, scenario in {id(one): one for one in scenarios}.items():
            if scenario not in self._known:
                self._known.append(scenario)
                self._total, self._count = np.r_[self._total, 0.0], np.r_[self._count, 0.0]
            groups[key] = self._known.index(scenario)
        self._group = np.array([groups[id(one)] for one in scenarios])
        self._tasks = expected_tasks(scenarios)

    def step_async(self, actions: np.ndarray) -> None:
        legal = PLAIN.legal_actions(self._last, self._num_actions)
        is_legal = legal[np.arange(len(legal)), actions]
        on_server = is_legal & (actions < count_servers(self._num_actions))
        self._moves_on = ~on_server | (self._last[:, ITEM.offloading] > 0)
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        step: Any = self.venv.step_wait()
        observations, rewards, dones, infos = step
        # First, the popularity of each service as it comes up.
        before, after = self._last[:, ITEM.unoffered], observations[:, ITEM.unoffered]
        opens_epoch = after > before
        shares = rewards / self._tasks - np.where(opens_epoch, 1 - after, before - after)
        # Second, the scenario's mean of the rest, on the steps that every policy takes.
        keep, groups = 1 - 1 / MEMORY_STEPS, len(self._known)
        self._total = keep * self._total + np.bincount(self._group, shares, groups)
        self._count = keep * self._count + np.bincount(self._group, self._moves_on, groups)
        means = self._total / np.maximum(self._count, 1)
        shares -= np.where(self._moves_on, means[self._group], 0.0)
        self._last = observations
        if dones.any():
            self._follow_scenarios()
        return observations, (self._scale * shares).astype(np.float32), dones, infos
