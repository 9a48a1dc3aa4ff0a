"""Search for the best constant action of the planning env, which a learner has to beat.

A pattern search from the zero action: it moves one value, or a group of them, for as long as the
mean score on seeds below 1000 rises, and then takes smaller steps. All candidates play the same
worlds, and one that falls clearly behind on the first of them is dropped early.

    python benchmarks/constant_action.py paper massive rush > benchmarks/constant_actions.json
"""

import argparse
import json
import sys
from collections.abc import Iterator

import numpy as np

from sdaeto_env import PlanningEnv
from sdaeto_env.support.records import Array

STEP_SIZES = (0.8, 0.4, 0.2, 0.1)
FIRST_LOOK = 8  # worlds; each further look doubles them


def score(env: PlanningEnv, action: Array, seed: int) -> float:
    env.reset(seed=seed)
    while not env.step(action)[3]:
        pass
    return env.metrics()["score"]


def directions(servers: int, size: int) -> Iterator[Array]:
    """Replication, groups of servers and of services, and then each value by itself."""
    places, third = np.arange(size), max(servers // 3, 1)
    groups = [(size - 1, size), (0, servers), (servers - third, servers), (0, third)]
    groups += [(servers, size - 1), (servers + 8, size - 1)]
    for first, end in [*groups, *((place, place + 1) for place in range(size - 1))]:
        yield ((first <= places) & (places < end)).astype(float)


def challenge(env: PlanningEnv, action: Array, to_beat: Array) -> Array | None:
    """The action's score in each world, if its mean is higher."""
    scores: list[float] = []
    while len(scores) < len(to_beat):
        end = min(max(2 * len(scores), FIRST_LOOK), len(to_beat))
        scores += [score(env, action, seed) for seed in range(len(scores), end)]
        leads = scores - to_beat[:end]
        doubt = leads.std(ddof=1) / end**0.5 if end < len(to_beat) else 0.0
        if leads.mean() + doubt <= 0:
            return None
    return np.array(scores)


def search(scenario: str, worlds: int) -> Array:
    env = PlanningEnv(scenario)
    best = np.zeros(env.action_space.shape or ())
    scores = np.array([score(env, best, seed) for seed in range(worlds)])
    for size in STEP_SIZES:
        for direction in directions(env.scenario.num_servers, len(best)):
            for step in (-size * direction, size * direction):
                start = best
                while ((tried := (best + step).clip(-1, 1).round(3)) != best).any():
                    if (higher := challenge(env, tried, scores)) is None:
                        break
                    best, scores = tried, higher
                if best is not start:
                    break
        print(f"{scenario}: {scores.mean():.4f} after steps of {size}", file=sys.stderr, flush=True)
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--worlds", type=int, default=64, help="from 2 to 1000")
    arguments = parser.parse_args()
    if not 2 <= arguments.worlds <= 1000:
        parser.error("--worlds must be from 2 to 1000")
    found = {name: search(name, arguments.worlds).tolist() for name in arguments.scenarios}
    lines = [f" {json.dumps(name)}: {json.dumps(action)}" for name, action in found.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
