import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest

from sdaeto_env import Catalog


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def make_small():
    """Two 10 GHz servers of 40 MB. In each slot two UEs send subtasks of 0.1 s and then 0.2 s."""

    def make(**changes):
        fields = {
            "catalog": Catalog.from_chains([[0, 1]], size_mb=[10, 20], gcycles=[1, 2]),
            "sites": np.array([[-100.0, 0.0], [100.0, 0.0]]),
            "users": np.array([[0.0, 50.0], [0.0, -50.0]]),
            "server_speed_ghz": 10,
            "server_capacity_mb": 40,
            "pull_mb_per_s": 100,
            "task_arrival_rate": 1,
            "service_arrival_rate": 0,
            "input_kb": 0,
            "ue_microservices": 0,
            "slot_s": 1,
            "slots_per_epoch": 1,
            "num_epochs": 2,
            "record": True,
        }
        return gym.make("SDAETO-v0", **(fields | changes))

    return make


@pytest.fixture
def script():
    """Actions for `make_small`, in which 3 is the cloud.

    Epoch 0 stores both microservices on server 0, and sends UE 1's second subtask to the cloud.
    Epoch 1 moves the second microservice to server 1, which takes 0.2 s to pull.
    """
    return [0, 3, 0, 3, 0, 0, 0, 3, 0, 3, 1, 3, 0, 1, 0, 1]


@pytest.fixture
def played(make_small, script):
    env = make_small()
    env.reset(seed=0)
    for action in script:
        *_, info = env.step(action)
    assert info["metrics"]["illegal_actions"] == 0
    return env


@pytest.fixture
def bars():
    """Reads the lane, start and end of each bar of a collection that has some length."""

    def read(collection):
        boxes = [path.get_extents() for path in collection.get_paths()]
        rows = [((box.y0 + box.y1) / 2, box.x0, box.x1) for box in boxes if box.width > 1e-9]
        return sorted(tuple(row) for row in np.round(rows, 6).tolist())

    return read
