"""How fast the learners train, and how soon they are good: python benchmarks/training.py

Times are by the clock, with validation included and compilation left out.
"""

import argparse
import statistics
import tempfile
from typing import Any

from sdaeto_agents import VALIDATION_SEEDS, evaluate, train

PRESETS = ("paper", "massive")
WATCHED = {"validation_seeds": 30, "checkpoints": 40}
MARGIN = 0.005

Curve = list[dict[str, float]]


def curve(algo: str, preset: str, seed: int, **settings: Any) -> Curve:
    rows: Curve = []
    with tempfile.TemporaryDirectory() as folder:
        train(folder, algo, preset, seed=seed, settings=settings, progress=rows.append)
    return rows


def steps_per_s(rows: Curve) -> float:
    return rows[-1]["steps"] / rows[-1]["seconds"]


def seconds_until(rows: Curve, score: float) -> str:
    return next((f"{row['seconds']:.0f}" for row in rows if row["score"] > score), "never")


def report(preset: str, repeats: int) -> None:
    seeds = VALIDATION_SEEDS[: WATCHED["validation_seeds"]]
    rivals = evaluate(["lru", "greedy"], preset, seeds).groupby("policy")["score"].mean()
    runs = {
        "paired-ars": [curve("paired-ars", preset, seed, **WATCHED) for seed in range(repeats)],
        "group-ppo": [curve("group-ppo", preset, 0, steps=15e6)],
        "maskable-ppo": [curve("maskable-ppo", preset, 0, steps=1e6, checkpoints=5)],
    }
    for algo, curves in runs.items():
        rate = statistics.median(map(steps_per_s, curves))
        passed = [
            ", ".join(seconds_until(rows, score) for rows in curves)
            for score in (rivals["lru"], rivals["greedy"] - MARGIN)
        ]
        print(f"| `{preset}` | `{algo}` | {rate:,.0f} | {' | '.join(passed)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="training seeds")
    repeats = parser.parse_args().repeats
    for algo in ("paired-ars", "group-ppo", "maskable-ppo"):  # to compile
        curve(algo, "paper", 0, steps=1, validation_seeds=1)
    print(f"| Preset | Learner | Steps/s | Seconds to `lru` | To {MARGIN} below `greedy` |")
    print("|---|---|---:|---:|---:|")
    for name in PRESETS:
        report(name, repeats)
