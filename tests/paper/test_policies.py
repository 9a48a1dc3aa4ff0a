from types import SimpleNamespace

import numpy as np
import pytest

from sdaeto_agents import evaluate, make_policy
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.support.catalog import Catalog

POLICIES = [
    "sd-aeto-services",
    "min-storage",
    "static-priority",
    "static-fifo",
    "top-popularity",
    "lru",
    "lfu",
]
SMALL = {"num_epochs": 3, "num_services": 12, "num_ues": 10}


def view_of(requests, *, epoch=1, capacity_mb=(2,), ids=(10, 11, 12, 13)):
    """Four services of 1 MB, where service i is microservice i - 10."""
    empty = np.zeros((len(capacity_mb), 4), bool)
    return SimpleNamespace(
        catalog=Catalog.from_chains([[name - 10] for name in ids]),
        popularity=np.array([0.4, 0.3, 0.2, 0.1]),
        service_ids=np.array(ids),
        servers={"capacity_mb": np.array(capacity_mb, float)},
        placement=empty,
        last_placement=empty,
        policy_seed=0,
        epoch=epoch,
        past_requests=lambda since: {"service_id": np.concatenate([[], *requests[since:epoch]])},
    )


def first_plan(name, view):
    policy = BASELINES[name]()
    policy.reset(view)
    return policy.plan(view)


@pytest.mark.parametrize(
    ("name", "kept"),
    [("top-popularity", [1, 1, 0, 0]), ("lru", [1, 0, 0, 1]), ("lfu", [0, 0, 1, 1])],
)
def test_each_cache_keeps_what_its_rule_says(name, kept):
    assert first_plan(name, view_of([[12, 12, 12, 11, 11, 13, 13, 10]])).tolist() == [kept]


def test_lfu_counts_each_past_request_once():
    requests = [[10, 10], [11, 11, 11], [10, 10]]
    policy, kept = BASELINES["lfu"](), []
    policy.reset(view_of(requests, epoch=0))
    for epoch in (1, 2, 3):
        kept.append(policy.plan(view_of(requests, epoch=epoch, capacity_mb=[1])).argmax())
    assert kept == [0, 1, 0]


@pytest.mark.parametrize("name", ["lru", "lfu", "static-priority"])
def test_blind_policies_do_not_read_the_popularity_rank(name):
    plans = [
        first_plan(name, view_of([[]], ids=ids)) for ids in ([10, 11, 12, 13], [13, 12, 11, 10])
    ]
    assert plans[0].tolist() == plans[1].tolist()
    assert plans[0].sum() == 2


def test_a_static_fill_repeats_a_service_only_after_all_others():
    plan = first_plan("static-priority", view_of([[]], capacity_mb=[2, 2, 1]))
    assert plan.sum(axis=1).tolist() == [2, 2, 1]
    assert sorted(plan.sum(axis=0)) == [1, 1, 1, 2]


def test_a_static_fill_does_not_share():
    view = view_of([[]], capacity_mb=[3])
    view.catalog = Catalog.from_chains([[0, 1], [0, 2], [0, 3], [0, 1]], size_mb=np.ones(4))
    assert first_plan("static-priority", view).sum() == 2


def test_the_stand_ins_deploy_alike_and_only_once():
    placements = []
    for name, order in (("static-priority", "priority"), ("static-fifo", "arrival")):
        env = EdgeEnv(record=True, queue_order=order, **SMALL)
        policy, (observation, _), over = make_policy(name, env), env.reset(seed=9000), False
        while not over:
            observation, _, _, over, _ = env.step(policy.predict(observation)[0])
        placements.append(env.episode_log().placements)
    assert placements[0].equals(placements[1])
    assert len(placements[0]) > 0
    assert (placements[0]["pull_s"] == 0).all()


def test_no_variant_stores_less_than_the_optimum():
    results = evaluate(["sd-aeto", "sd-aeto-services", "min-storage"], seeds=[9000, 9001], **SMALL)
    storage_mb = results.pivot(index="seed", columns="policy", values="storage_mb")
    assert (storage_mb["min-storage"] <= storage_mb.min(axis=1)).all()
    assert (results["hit_rate"] >= 0.9 - 1e-9).all()


def test_min_storage_reports_an_unreachable_quota_once():
    assert evaluate("min-storage", seeds=[9000], **SMALL).attrs["warnings"] == []
    with pytest.warns(UserWarning):
        short = evaluate(
            "min-storage", seeds=[9000, 9001], num_servers=1, server_capacity_mb=40, **SMALL
        )
    assert " ".join(short.attrs["warnings"]).count("does not reach required_hit_rate=0.9") == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"num_servers": 0},
        {"num_ues": 0},
        {"num_servers": 40, "service_arrival_rate": 1},
        {"num_servers": 3, "server_capacity_mb": (0, 90), "microservice_size_mb": (1, 40)},
        {"microservice_size_mb": 0, "chain_length": (8, 12), "observed_popularity": "estimated"},
    ],
)
def test_policies_play_legally_at_the_extremes(changes):
    results = evaluate(POLICIES, seeds=[9000], **SMALL | changes)
    assert np.isfinite(results.select_dtypes("number")).all(axis=None)
    assert (results["illegal_actions"] == 0).all()
