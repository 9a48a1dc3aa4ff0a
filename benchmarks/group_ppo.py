"""What `group-ppo` scores: python benchmarks/group_ppo.py FOLDER [RUN...]

It trains each run that the folder lacks, on one core. Then it prints each agent's score, and its
paired lead over the baselines.
"""

import argparse
import runpy
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sdaeto_agents import evaluate, paired_differences, train

NETWORKS = runpy.run_path(str(Path(__file__).parents[1] / "examples/networks.py"))
LONG = {"worlds": 32, "learning_rate": 0.006, "validation_seeds": 50}
SLOW_PULLS = {"worlds": 24, "epochs": 10, "epoch_decay": 0.85, "subtask_decay": 0.97}
LEADS = [("greedy", "score"), ("lru", "score"), ("sd-aeto", "latency_s")]


class Run(NamedTuple):
    preset: str
    seed: int = 0
    network: str | None = None
    settings: dict[str, Any] | None = None
    imitate: str | None = None


RUNS = {
    **{f"paper-{seed}": Run("paper", seed) for seed in range(5)},
    **{preset: Run(preset) for preset in ("massive", "churn", "estimated", "scarce")},
    "paper-attention": Run("paper", network="Attention", settings={"steps": 12e6}),
    "massive-attention": Run("massive", network="Attention", settings={"steps": 12e6}),
    "rush": Run("rush", imitate="greedy", settings=LONG | SLOW_PULLS | {"steps": 130e6}),
    "city": Run("city", imitate="greedy", settings=LONG | {"steps": 110e6}),
}


def row(folder: Path, run: Run, seeds: str) -> str:
    network = NETWORKS[run.network] if run.network else None
    options = {"seed": run.seed, "settings": run.settings, "network": network}
    train(folder, "group-ppo", run.preset, imitate=run.imitate, resume=True, **options)
    minutes = pd.read_csv(folder / "progress.csv")["seconds"].iloc[-1] / 60
    policies = {"agent": folder} | {rival: rival for rival, _ in LEADS}
    results = evaluate(policies, run.preset, seeds, network=network)
    score = results.loc[results["policy"] == "agent", "score"].mean()
    cells = [folder.name, f"{minutes:.1f}", f"{score:.3f}"]
    for rival, metric in LEADS:
        lead = paired_differences(results, rival, [metric]).loc["agent"]
        cells.append(f"{lead[metric]:+.4f} ± {lead[f'{metric}_high'] - lead[metric]:.4f}")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"Default: {', '.join(RUNS)}")
    parser.add_argument("--seeds", default="10000:10100")
    options = parser.parse_args()
    print("| Run | Minutes | Score | Minus `greedy` | Minus `lru` | Latency minus `sd-aeto`, s |")
    for name in options.runs or RUNS:
        print(row(options.folder / name, RUNS[name], options.seeds), flush=True)
