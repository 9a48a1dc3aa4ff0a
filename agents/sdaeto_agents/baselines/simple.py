"""The floor of the scoreboard."""

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env import View
from sdaeto_env.internal import cloud_action


class Cloud(Baseline):
    """Stores nothing and sends everything to the cloud."""

    def act(self, view: View) -> int:
        return cloud_action(view.scenario.num_servers)


class Random(Baseline):
    """Picks evenly among the legal actions."""

    def reset(self, view: View) -> None:
        self._generator = np.random.default_rng(view.policy_seed)

    def act(self, view: View) -> int:
        (legal,) = view.legal.nonzero()
        return legal.item(int(self._generator.random() * len(legal)))
