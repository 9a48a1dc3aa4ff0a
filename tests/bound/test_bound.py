import itertools

import numpy as np
import pytest

from sdaeto_agents import evaluate, optimal_score, score_bound, scoreboard
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.bound.program import Program, Subproblem
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.support.errors import InputError

URBAN = {"radio": "path_loss", "backhaul": True, "backfill": True, "input_kb": (50, 400)}
UNEQUAL = {"microservice_size_mb": (2, 15), "server_capacity_mb": (5, 25)}
OPTIONS = {
    "plain": {},
    "urban": URBAN | {"d2d_range_m": 900, "num_services": 2},
    "windows": {"window_size": 3, "slots_per_epoch": 2, "num_ues": 2},
    "unequal": UNEQUAL | {"pull_mb_per_s": 20},
    "queues": {"microservice_gcycles": (1, 4), "cloud_delay_s": 1, "num_services": 2},
    "estimated": {"observed_popularity": "estimated", "energy_weight": 4, "latency_weight": 3},
    "offloading": {"control": "offloading"},
    "deployment": {"control": "deployment"},
    "no servers": {"num_servers": 0, "d2d_range_m": 900},
    "no room": {"server_capacity_mb": 0},
    "no UEs": {"num_ues": 0},
}
# One server, and UEs that each ask once for the only service, which is one microservice.
SINGLE = {
    "num_servers": 1,
    "num_ues": 1,
    "num_services": 1,
    "num_microservices": 1,
    "chain_length": 1,
    "num_epochs": 1,
    "task_arrival_rate": 1,
    "ue_microservices": 0,
    "server_speed_ghz": 10,
    "microservice_gcycles": 0.5,
    "input_kb": 0,
}


def best_played(scenario, seeds):
    """Each seed's best score among the baselines and some random players."""
    order = scenario.queue_order
    policies = [
        name
        for name, kind in BASELINES.items()
        if kind.queue_order in (None, order) and not kind.interface
    ]
    generator = np.random.default_rng(0)
    policies += [lambda _, mask: generator.choice(mask.nonzero()[0])] * 3
    policies += [lambda _, mask: generator.integers(len(mask))]
    return evaluate(policies, scenario, seeds).groupby("seed")["score"].max()


@pytest.mark.parametrize("order", ["priority", "arrival"])
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_policies_stay_below_the_optimum_and_that_below_the_bound(options, order):
    scenario = load_scenario("tiny", queue_order=order, **options)
    for seed, played in best_played(scenario, range(3)).items():
        optimum = optimal_score(scenario, seed)
        assert played <= optimum + 1e-12
        assert optimum <= score_bound(scenario, seed)


@pytest.mark.parametrize("order", ["priority", "arrival"])
@pytest.mark.parametrize("preset", ["paper", "massive", "churn", "urban"])
def test_bound_is_above_every_policy_and_near_the_best(preset, order):
    scenario = load_scenario(preset, queue_order=order, num_epochs=2)
    assert 0 < score_bound(scenario, 1) - best_played(scenario, [1])[1] < 0.12


def test_bound_is_near_the_optimum():
    gaps = [score_bound("tiny", seed) - optimal_score("tiny", seed) for seed in range(8)]
    assert 0 < np.mean(gaps) < 0.02


def test_bound_covers_files(tmp_path):
    (tmp_path / "catalog.csv").write_text(
        "service,microservice,size_mb\na,x,12\na,y,3\nb,y,3\nb,z,9\nc,z,9\n"
    )
    trace = np.array([[9, 1, 1], [1, 9, 1], [1, 1, 9], [3, 3, 3]])
    files = {"catalog": {"path": tmp_path / "catalog.csv", "join": "rank"}, "trace": trace}
    scenario = load_scenario("tiny", sites=[[0, 0], [300, 100]], **files, **URBAN)
    for seed, played in best_played(scenario, range(2)).items():
        assert played - 1e-12 <= optimal_score(scenario, seed) <= score_bound(scenario, seed)


def test_one_task_by_hand():
    # Awake and half full for 0.5 s, and busy for 0.05 s, out of 100 W for 0.5 s.
    score = 1 - (25 * 0.5 + 70 * 0.05) / 50 - 0.25 * 0.05
    assert optimal_score("tiny", 0, **SINGLE) == pytest.approx(score)
    assert score_bound("tiny", 0, **SINGLE) == pytest.approx(score)


def test_without_servers_or_peers_only_the_cloud_is_left():
    assert score_bound("tiny", 0, **SINGLE | {"num_servers": 0}) == pytest.approx(-0.25 * 0.1)
    assert score_bound("paper", 0, num_ues=0) == pytest.approx(0, abs=1e-8)


def test_bound_counts_queues():
    # Eight tasks of 0.05 s in a row end after 0.225 s on average; as a fluid, after 0.2 s.
    fields = SINGLE | {"num_ues": 8, "energy_weight": 0}
    assert optimal_score("tiny", 0, **fields) == pytest.approx(1 - 0.25 * 0.225)
    assert 1 - 0.25 * 0.2 <= score_bound("tiny", 0, **fields) <= 1 - 0.25 * 0.18


def test_bound_counts_pulls():
    fields = {"num_epochs": 3, "server_capacity_mb": 40}
    assert score_bound("churn", 0, **fields) < score_bound("churn", 0, pull_mb_per_s=1e6, **fields)


def test_long_episodes_are_bounded_in_blocks():
    fields = SINGLE | {"num_epochs": 25, "candidates_per_epoch": 0}
    assert score_bound("tiny", 0, **fields) == pytest.approx(score_bound("tiny", 0, **SINGLE))


def test_branching_on_parts_never_passes_the_whole_number_optimum():
    gains = []
    for seed in range(30):
        generator = np.random.default_rng(seed)
        costs, weights = generator.uniform(1, 3, (2, 2, 4))
        costs[:, 3], weights[:, 3] = 20, 9  # an uncounted last resort, as the cloud is
        floors, linked = generator.uniform(1, 5, 2), generator.uniform(0, 1, (2, 4))
        program = Program()
        chosen = program.variables(2, 4, cost=costs)
        program.add(program.rows(2, at_least=floors)[:, None], chosen, weights)
        program.add(program.rows(at_least=0.4 * linked.sum()), chosen, linked)
        parts = [Subproblem(slice(0, 4), chosen[0, :3]), Subproblem(slice(4, 8), chosen[1, :3])]
        floor = program.cost_floor(parts)
        assert floor <= 1e-9 + min(
            (costs * choice).sum()
            for choice in np.reshape(list(itertools.product([0, 1], repeat=8)), (-1, 2, 4))
            if ((weights * choice).sum(axis=1) >= floors).all()
            and (linked * choice).sum() >= 0.4 * linked.sum()
        )
        gains.append(floor - program.cost_floor([]))
    assert min(gains) >= 0 and np.mean(gains) > 0.1


def test_evaluate_adds_the_gap():
    told = []
    results = evaluate(["sd-aeto", "static-fifo"], "tiny", [3, 4], bound=True, progress=told.append)
    bounds = [score_bound("tiny", seed) for seed in (3, 4)] * 2
    assert results["score_bound"].tolist() == bounds
    assert results["gap_to_bound"].tolist() == (bounds - results["score"]).tolist()
    assert told.count("bound") == 2
    assert "gap_to_bound" in scoreboard(results)
    assert results.attrs["scenario"]["num_servers"] == 2


@pytest.mark.parametrize("fields", [{"num_ues": 20_000}, {"num_epochs": 5_000}])
def test_a_large_scenario_is_refused_before_any_episode(fields):
    told = []
    with pytest.raises(InputError, match="for the bound"):
        evaluate("cloud", "paper", [0], bound=True, progress=told.append, **fields)
    assert not told
