"""Small episodes whose every figure is worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from sdaeto_env import Catalog, EdgeEnv, split_observation
from tests.playing import play

CLOUD = 3
UPLOAD_S = 40_000 / 12.953e6  # 5 kB at the paper's Shannon rate


def two_servers(**changes):
    """Two UEs each ask, once per epoch, for a chain of 0.1 and then 0.2 Gcycles."""
    sites = {"x_m": [0, 300], "y_m": [0, 0], "speed_ghz": [10, 5], "capacity_mb": [40, 20]}
    fields = {
        "catalog": Catalog.from_chains([[0, 1]], size_mb=10, gcycles=[0.1, 0.2]),
        "sites": pd.DataFrame(sites),
        "users": np.array([[0.0, 100.0], [0.0, -100.0]]),
        "task_arrival_rate": 1,
        "service_arrival_rate": 0,
        "ue_microservices": 0,
        "input_kb": 5,
        "slots_per_epoch": 1,
        "num_epochs": 1,
        "pull_mb_per_s": 100,
    }
    return EdgeEnv(record=True, **fields | changes)


def scripted(env, actions):
    remaining = iter(actions)
    result = play(env, lambda _: next(remaining))
    assert result[1] == actions
    return result


def test_latency_and_eur():
    env = two_servers(num_epochs=2)
    # Epoch 0: one microservice on each server. Epoch 1: both on server 0, and one cloud subtask.
    actions = [0, CLOUD, 1, CLOUD, 0, 1, 0, 1, 0, CLOUD, 0, CLOUD, 0, 0, 0, CLOUD]
    _, _, rewards, metrics = scripted(env, actions)
    # Epoch 0: UE 0 runs 0.01 s, then 0.04 s; UE 1 waits for server 1 and ends 0.04 s later.
    # Epoch 1: a 0.1 s pull hides the upload; UE 0 runs 0.01 + 0.02 s; UE 1 0.01 s and the cloud.
    latencies = [UPLOAD_S + 0.05, UPLOAD_S + 0.09, 0.13, 0.24]
    awake_j = 0.5 * (20 + 2.5 + 20 + 5) + 0.5 * (20 + 5)
    busy_j = 70 * (0.02 + 0.1 + 0.04) + 8.75 * 0.08
    eur = (awake_j + busy_j) / (100 + 38.75)
    assert metrics["latency_s"] == pytest.approx(np.mean(latencies), rel=1e-5)
    assert metrics["makespan_s"] == pytest.approx((UPLOAD_S + 0.09 + 0.24) / 2, rel=1e-5)
    assert metrics["eur"] == pytest.approx(eur)
    assert (metrics["offloading_rate"], metrics["pulled_mb"], metrics["hit_rate"]) == (0.75, 10, 1)
    assert sum(rewards) == pytest.approx(3 - 4 * eur - 0.25 * sum(latencies), rel=1e-5)
    assert env.episode_log()["placements"]["pull_s"].tolist() == [0, 0, 0, 0.1]


@pytest.mark.parametrize(
    ("timing", "credit"),
    [("early", [0, 0, 2, 0, 0, 0, -1, 0]), ("task", [0, 0, 0, 0, 0, 1, 0, 0])],
)
def test_when_credit_comes(timing, credit):
    env = two_servers(reward_timing=timing, energy_weight=0, latency_weight=0)
    assert scripted(env, [0, CLOUD, 1, CLOUD, 0, 1, CLOUD, 1])[2] == credit


@pytest.mark.parametrize(("backfill", "start_s"), [(False, 0.04), (True, 0.0)])
def test_backfilling_uses_the_wait_for_a_predecessor(backfill, start_s):
    env = two_servers(backfill=backfill, input_kb=0)
    # Server 0 idles for 0.02 s before UE 0's second subtask, and UE 1's first needs 0.01 s.
    scripted(env, [0, 1, CLOUD, 0, CLOUD, 1, 0, 0, 0])
    assert env.episode_log().subtasks["start_s"][2] == pytest.approx(start_s)


def test_no_subtask_is_backfilled_ahead_of_its_pull():
    env = two_servers(backfill=True, input_kb=0, num_epochs=2, cloud_delay_s=0.8, queue_limit_s=9)
    # UE 1's second subtask holds server 0 from 0.8 to 0.82 s. The pull follows, until 0.92 s.
    first = [1, CLOUD, 0, CLOUD, 1, 0, CLOUD, 0]
    scripted(env, [*first, 0, CLOUD, 0, CLOUD, 0, 0, 0, 0])
    assert env.episode_log().subtasks["start_s"][4] == pytest.approx(0.92)


def test_waking_takes_time_and_energy_once():
    def played(**wake):
        env = two_servers(num_epochs=2, input_kb=0, **wake)
        # Server 0 sleeps at first, and then takes both microservices.
        first = [1, CLOUD, 1, CLOUD, 1, 1, 1, 1]
        metrics = scripted(env, [*first, 0, CLOUD, 0, CLOUD, 0, 0, 0, 0])[3]
        return metrics["server_j_per_task"] * 4, env.episode_log()

    (plain_j, _), (woken_j, log) = played(), played(wake_s=0.15, wake_j=7)
    assert woken_j - plain_j == pytest.approx(7)
    assert log.subtasks["start_s"][4] == pytest.approx(0.5 + 0.15 + 2 * 0.1)
    assert log.placements["woke"].tolist() == [False, False, True, False]


def test_senders_share_the_bandwidth_and_a_far_server_is_out_of_reach():
    env = two_servers(shared_bandwidth=True, reach_hops=0)
    observations = scripted(env, [0, CLOUD, 1, CLOUD, 0, CLOUD, 0, CLOUD])[0]
    # Half the band lets in half the noise: 2.5 MHz x log2(1 + 10.048).
    assert env.episode_log().subtasks["start_s"][0] == pytest.approx(40_000 / 8.664e6, rel=1e-4)
    assert split_observation(observations[5]).targets["legal"].tolist() == [0, 0, 0, 1]


def test_path_loss_backhaul_and_deadline():
    env = two_servers(radio="path_loss", backhaul=True, backhaul_hop_s=0.01, deadline_s=0.08)
    metrics = scripted(env, [0, CLOUD, 1, CLOUD, 0, 1, 0, 1])[3]
    # At 100 m the loss is 90.5 dB and the noise -102.01 dBm: an SNR of 25.51 dB, 42.39 Mbit/s.
    upload_s, move_s = 40_000 / 42.39e6, 0.01 + 300 / 2e8
    starts = env.episode_log().subtasks["start_s"][:2]
    assert starts.tolist() == pytest.approx([upload_s, upload_s + 0.01 + move_s], rel=1e-4)
    assert metrics["deadline_miss_rate"] == 0.5  # 0.061 s and 0.101 s


def test_the_observation_follows_the_queues():
    observations = scripted(two_servers(input_kb=0), [0, CLOUD, 1, CLOUD, 0, 1, 0, 1])[0]
    offer, subtask = split_observation(observations[2]), split_observation(observations[7])
    assert offer.item["offloading"] == 0
    assert offer.item["lacking"] == pytest.approx(10 / (10 + 6))
    assert offer.targets["storage_used"].tolist() == [0.25, 0, 0, 0]
    assert offer.targets["neighbour"].tolist() == [0.5, 0, 0, 0]
    # UE 1's second subtask is ready at 0.02 s, and server 1 is taken until 0.05 s.
    assert subtask.targets["legal"].tolist() == [0, 1, 0, 1]
    assert subtask.targets["wait"][1] == pytest.approx(0.03 / 0.08)
    assert subtask.targets["run_time"][[1, 3]] == pytest.approx([0.04 / 0.09, 0.1 / 0.15])
    assert subtask.targets["backlog"][:2] == pytest.approx([0.02 / 0.07, 0.5])
    assert subtask.targets["lateness"][[1, 3]] == pytest.approx([0, 0.03 / 0.04])
    assert (subtask.item["hit_rate"], subtask.top_popularity[:2].tolist()) == (1, [1, 0])


@pytest.mark.parametrize("size_mb", [10, 1e-4, 0])
def test_a_tiny_link_of_a_chain_pays_as_well_as_a_large_one(size_mb):
    catalog = Catalog.from_chains([[0, 1]], size_mb=[10, np.nan], gcycles=0.1)
    env = two_servers(catalog=catalog, microservice_size_mb=size_mb, version=1, busy_w=0)
    observations = [env.reset(seed=0)[0], env.step(CLOUD)[0]]
    # The chain has all the demand, and each server half of the full power.
    claims = np.array([40, 20]) / (10 + size_mb)
    for observation in observations:
        pays = split_observation(observation).targets["pays"]
        assert pays[:2] == pytest.approx(claims / (claims + 0.5), abs=1e-5)
