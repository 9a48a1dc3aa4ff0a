"""What learners score, and after how long: python benchmarks/learners.py FOLDER

It trains each agent that the folder lacks, with the tuned settings and training seed 0. Then it
prints each policy's score, and each agent's paired lead over its rivals.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from sdaeto_agents import evaluate, paired_differences, scoreboard, train
from sdaeto_agents.sb3 import EdgeVecEnv

CONSTANTS = Path(__file__).with_name("constant_actions.json")
PLANNED = ("paper", "massive", "rush")
LONGER = {"ppo-rush": {"steps": 120_000}}
STOCK_STEPS = 100_000


def constant(action: Any, interface: str) -> Any:
    def policy(observation: Any) -> Any:
        return action

    policy.interface = interface  # type: ignore[attr-defined]
    return policy


def trained(folder: Path, algo: str, scenario: str, interface: str) -> Path:
    started, out = time.process_time(), folder / f"{algo}-{scenario}"
    is_new = not out.exists()
    train(out, algo, scenario, interface=interface, settings=LONGER.get(out.name), resume=True)
    if is_new:
        print(f"{out.name}: {time.process_time() - started:.0f} s of processor time")
    return out


def stock(algorithm: Any) -> Any:
    """Stable-Baselines3 as it comes on `SDAETO-v0`. Eight envs share its usual 2,048 steps."""
    started = time.process_time()
    model = algorithm("MlpPolicy", EdgeVecEnv(8), n_steps=256, seed=0).learn(STOCK_STEPS)
    print(f"{algorithm.__name__}: {time.process_time() - started:.0f} s of processor time")
    return model


def report(scenario: str, agents: dict[str, Any], rivals: dict[str, Any], seeds: str) -> None:
    results = evaluate(agents | rivals, scenario, seeds)
    board = scoreboard(results, ["score", "illegal_actions"])
    print(f"\n{scenario}\n{board[['score', 'score_high', 'illegal_actions']].round(4)}")
    for rival in rivals:
        leads = paired_differences(results, rival, ["score"]).loc[list(agents)]
        print(f"minus {rival}\n{leads.round(4)}", flush=True)


def report_planners(folder: Path, scenario: str, seeds: str) -> None:
    best = json.loads(CONSTANTS.read_text())[scenario]
    agents = {algo: trained(folder, algo, scenario, "planning") for algo in ("ppo", "sac", "td3")}
    actions = {"zero": np.zeros(len(best)), "best constant": best}
    rivals = {name: constant(action, "planning") for name, action in actions.items()}
    report(scenario, agents, rivals | {"lru": "lru", "greedy": "greedy"}, seeds)


def report_team(folder: Path, seeds: str) -> None:
    rivals = {"zero": constant(np.zeros(17), "multi-agent")}
    rivals |= {name: name for name in ("local-popularity", "greedy")}
    report("city", {"ppo": trained(folder, "ppo", "city", "multi-agent")}, rivals, seeds)


def report_stock(seeds: str) -> None:
    agents = {algorithm.__name__: stock(algorithm) for algorithm in (MaskablePPO, PPO)}
    report("paper", agents, {"sd-aeto": "sd-aeto"}, seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", default="10000:10100")
    options = parser.parse_args()
    torch.set_num_threads(1)
    for name in PLANNED:
        report_planners(options.folder, name, options.seeds)
    report_team(options.folder, options.seeds)
    report_stock(options.seeds)
