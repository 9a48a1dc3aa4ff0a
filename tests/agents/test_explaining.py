from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from sdaeto_agents import Baseline, evaluate, play
from sdaeto_env import InputError, PlanningEnv, pictures
from sdaeto_env.pictures.style import file_axes
from sdaeto_env.scenario.score import RATIOS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"num_epochs": 3, "slots_per_epoch": 3}
WEIGHTS = {name: (-1.0) ** index * (index + 1) / 7 for index, name in enumerate(RATIOS)}


@pytest.mark.parametrize(
    ("policy", "scenario", "fields"),
    [
        ("random", "city", {"wake_j": 30.0, "energy_weight": 2.0, "latency_weight": 0.7}),
        ("lru", "churn", {"window_size": 50, "queue_order": "microservice"}),
        ("sd-aeto", "rush", {"control": "offloading"}),
        ("pretrained", "urban", {"control": "deployment"}),
        ("lru", "tiny", {"task_arrival_rate": 0.0}),
        ("cloud", "tiny", {"num_servers": 0}),
    ],
)
def test_each_term_is_its_weight_times_the_kernels_metric(policy, scenario, fields):
    fields |= SHORT | {"score_weights": WEIGHTS}
    episode = play(policy, scenario, 4, **fields)
    row, terms = evaluate(policy, scenario, [4], **fields).iloc[0], episode.score_terms.sum()
    assert episode.metrics == pytest.approx(row[list(episode.metrics)].to_dict(), rel=1e-12)
    expected = {name: weight * row[name] for name, weight in WEIGHTS.items()}
    expected |= {
        "offloading": row["offloading_rate"],
        "latency": -fields.get("latency_weight", 0.25) * row["latency_s"],
    }
    assert terms[list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)
    energy = terms.filter(like="energy: ").sum()
    assert energy == pytest.approx(-fields.get("energy_weight", 1) * row["eur"], rel=1e-10)
    assert terms.sum() == pytest.approx(row["score"], rel=1e-10)
    lost = round(row["task_count"] * (1 - row["offloading_rate"]))
    assert episode.lost_tasks.to_numpy().sum() == lost


def test_an_epochs_terms_are_the_rewards_of_its_steps():
    paid = np.zeros((3, 3))

    class Tally(gym.Wrapper):
        def step(self, action):
            epoch, step = self.unwrapped.view.epoch, self.env.step(action)
            paid[epoch] += [step[4][f"reward_{one}"] for one in ("offloading", "energy", "latency")]
            return step

    episode = play("lru", "churn", 1, wrapper=Tally, **SHORT)
    terms = episode.score_terms * episode.metrics["task_count"]
    split = [terms["offloading"], terms.filter(like="energy").sum(axis=1), terms["latency"]]
    np.testing.assert_allclose(np.transpose(split), paid, rtol=1e-9)


def test_causes_are_those_that_the_policy_saw():
    # The order of the subtasks is the same under any policy.
    log, seen = play("cloud", "city", 2, **SHORT).log, []
    slots = (log.subtasks["release_s"] / log.scenario.slot_s).round().astype(int)
    sites = log.subtasks.assign(slot=slots).merge(log.ues, how="left")["site"].tolist()

    class Moody(Baseline):
        def dispatch(self, view):
            holders = view.placement[:, view.microservice]
            if view.legal[:-1].any():
                seen.append("sent by choice" if len(seen) % 9 == 0 else "")
            elif not holders.any():
                seen.append("not stored")
            else:
                near = (holders & view.in_reach[:, sites[len(seen)]]).any()
                seen.append("queue full" if near else "out of reach")
            return len(view.legal) - 1 if seen[-1] else view.legal.argmax()

    episode = play(Moody, "city", 2, queue_limit_s=0.02, **SHORT)
    subtasks = episode.log.subtasks
    assert subtasks["cloud_cause"].tolist() == seen
    by_task, expected = {}, Counter()
    for task, epoch, cause in zip(subtasks["task"], subtasks["epoch"], seen, strict=True):
        by_task.setdefault((epoch, task), set()).add(cause)
    order = ["not stored", "out of reach", "queue full", "sent by choice"]
    for (epoch, _), causes in by_task.items():
        expected.update([(epoch, cause) for cause in order if cause in causes][:1])
    assert {cause for _, cause in expected} == set(order)
    assert {key: count for key, count in episode.lost_tasks.stack().items() if count} == expected


def test_the_plots_of_an_env_take_an_episode():
    episode = play("lru", "tiny", 0)
    bars = pictures.plot_energy(episode, file_axes()).patches
    joules = episode.metrics["server_j_per_task"] * episode.metrics["task_count"]
    assert sum(bar.get_height() for bar in bars) == pytest.approx(joules)
    assert episode.warnings == play("pretrained", "tiny", 0).warnings == []


def test_what_cannot_be_recorded_is_refused():
    with pytest.raises(InputError, match="one policy"):
        play(["lru", "cloud"], "tiny")
    with pytest.raises(InputError, match="whole number"):
        play("lru", "tiny", range(3))

    class Restarts(gym.Wrapper):
        def step(self, action):
            step = self.env.step(action)
            return (self.env.reset()[0], *step[1:]) if step[3] else step

    with pytest.raises(InputError, match="erases the log"):
        play("lru", "tiny", wrapper=Restarts)


def test_a_policy_for_the_planning_env_is_recorded_too():
    def zero(observation):
        return np.zeros(action_size, np.float32)

    zero.interface, (action_size,) = "planning", PlanningEnv("tiny").action_space.shape
    episode = play(zero, "tiny", 1)
    expected = evaluate(zero, "tiny", [1])["score"].item()
    assert episode.score_terms.to_numpy().sum() == pytest.approx(expected, rel=1e-10)
