"""What learners score on the preset `devices`: python benchmarks/devices.py FOLDER

It trains each agent that the folder lacks. Then it prints each policy's score, and its paired lead
over the rules. It loads the zips in the folder, so name only one that it has made.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO

from sdaeto_agents import evaluate, format_table, paired_differences, scoreboard, train

RULES = ["priced", "greedy", "random", "nearest", "sd-aeto", "local", "cloud"]
STOCK_STEPS, STOCK_SEEDS = 200_000, 5
TRAINED = {"ppo": ("ppo", "devices"), "cem": ("cem", "devices"), "ppo-ues": ("ppo", "ues")}


def stock(folder: Path, algorithm: Any, seed: int) -> Any:
    """Stable-Baselines3 as it comes."""
    path = folder / f"stock-{algorithm.__name__.lower()}-{seed}.zip"
    env, started = gym.make("sdaeto_env:SDAETO-Devices-v0"), time.process_time()
    if not path.exists():
        algorithm("MlpPolicy", env, seed=seed).learn(STOCK_STEPS).save(path)
        print(f"{path.stem}: {time.process_time() - started:.0f} s of processor time", flush=True)
    return algorithm.load(path, env, force_reset=False)


def trained(folder: Path, name: str) -> Path:
    (algo, interface), started, out = TRAINED[name], time.process_time(), folder / name
    is_new = not out.exists()
    train(out, algo, "devices", interface=interface, resume=True)
    if is_new:
        print(f"{name}: {time.process_time() - started:.0f} s of processor time", flush=True)
    return out


def report(agents: dict[str, Any], rules: list[str], seeds: str) -> None:
    results = evaluate(agents | {rule: rule for rule in rules}, "devices", seeds)
    print(format_table(scoreboard(results), "markdown"))
    for rule in rules[:2]:
        print(f"Minus {rule}")
        print(format_table(paired_differences(results, rule, ["score"]), "markdown"), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", default="10000:10100")
    options = parser.parse_args()
    torch.set_num_threads(1)
    in_turn = {
        f"stock {algorithm.__name__} {seed}": stock(options.folder, algorithm, seed)
        for algorithm in (PPO, DQN)
        for seed in range(STOCK_SEEDS)
    }
    ours = {name: trained(options.folder, name) for name in TRAINED}
    at_once = {"ppo-ues": ours.pop("ppo-ues")}
    report(in_turn | ours, RULES, options.seeds)
    report(at_once, ["priced-at-once", "greedy-at-once"], options.seeds)
