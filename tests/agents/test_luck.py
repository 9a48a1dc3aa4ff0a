import numpy as np
import pytest

from sdaeto_agents import play
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.rollouts import CompiledRollouts
from sdaeto_env import load_scenario

AGENT = "pretrained-v1"


def luck_of(scenario, seeds):
    rollouts, scorer = CompiledRollouts(scenario, 1), find_policy(AGENT).scorer
    return np.array([rollouts.play([scorer], seed)[0]["luck"] for seed in seeds])


@pytest.mark.parametrize("control", ["joint", "deployment"])
def test_luck_is_the_share_of_tasks_on_servers_less_the_hit_rate(control):
    """Each UE sends in each slot, and no peer helps, so only stored services stay at the edge."""
    fields = {"task_arrival_rate": 1, "num_ues": 8, "ue_microservices": 0, "num_epochs": 3}
    scenario = load_scenario("scarce", control=control, **fields)
    episode = play(AGENT, scenario, 1, version=1)
    lost = episode.lost_tasks["not stored"].sum() / episode.metrics["task_count"]
    expected = 1 - lost - episode.metrics["hit_rate"]
    assert abs(expected) > 0.001
    assert luck_of(scenario, [1]) == pytest.approx([expected])


@pytest.mark.parametrize(
    "fields", [{"scenario": "city"}, {"scenario": "city", "local_demand": 0}, {"scenario": "rush"}]
)
def test_luck_has_a_mean_of_0(fields):
    luck = luck_of(load_scenario(**fields, num_epochs=2), range(200))
    assert luck.std() > 0.005
    assert abs(luck.mean()) < 3 * luck.std() / len(luck) ** 0.5


def test_luck_is_left_in_where_a_sites_popularity_is_only_estimated():
    scenario = load_scenario("city", observed_popularity="estimated", num_epochs=2)
    assert not luck_of(scenario, range(3)).any()
