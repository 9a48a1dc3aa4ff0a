"""What `greedy` and the other searching baselines expect of the coming epoch."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.planning.forecasts import forecast_load, with_newcomers
from sdaeto_env import EdgeEnv, load_scenario
from tests.playing import SMALL


@pytest.mark.parametrize("slots_seen", [45, 50, 55, 60])
def test_the_load_forecast_follows_a_part_of_the_cycle(slots_seen):
    scenario = load_scenario(
        num_ues=1000, task_arrival_rate=0.2, slot_s=0.5, load_swing=4, load_period_s=10
    )
    level = 1 + 3 / 5 * np.sin(2 * np.pi * np.arange(slots_seen + 3) / 20)  # from 0.4 to 1.6
    view = SimpleNamespace(scenario=scenario, epoch=5, past_load=200 * level[:slots_seen])
    expected = 200 * level[slots_seen:].mean() ** 0.6
    assert forecast_load(view, 3) == pytest.approx((expected, 200), rel=0.01)


def test_newcomers_get_the_share_that_the_scenario_gives_them():
    scenario = load_scenario(new_popularity=(0.1, 0.3))
    view = SimpleNamespace(scenario=scenario, newcomers=np.array([False, False, True]))
    assert with_newcomers(view, np.array([0.75, 0.25, 0])) == pytest.approx([0.6, 0.2, 0.2])


def test_greedy_plans_for_a_newcomer_that_nobody_has_asked_for():
    expected = []

    class Watched(Greedy):
        def _best_plan(self, problem):
            expected.extend(problem.popularity[env.view.newcomers])
            return super()._best_plan(problem)

    fields = SMALL | {"num_epochs": 6, "service_arrival_rate": 1, "new_popularity": 0.3}
    env, policy, over = EdgeEnv("estimated", **fields), Watched(), False
    env.reset(seed=0)
    while not over:
        over = env.step(policy.act(env.view))[3]
    # Two services arrive in each later epoch, and leave the others 0.7 x 0.7 of the requests.
    assert expected == pytest.approx([(1 - 0.7**2) / 2] * 10)
