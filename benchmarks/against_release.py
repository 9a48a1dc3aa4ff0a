"""The speed on `paper` over that of an earlier commit: python benchmarks/against_release.py COMMIT

Each version runs in a process of its own, and the two take turns at each trial.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TRIALS = ("one env", "256 envs", "training", "sd-aeto", "greedy", "pretrained")


def serve() -> None:
    """Answer each trial's name with its processor time per step."""
    import gymnasium as gym
    from trials import evaluation, single, training, vector

    trials = {
        "one env": single(gym.make("SDAETO-v0"), 30_000),
        "256 envs": vector(gym.make_vec("SDAETO-v0", 256), 2_500),
        "training": training,
        **{name: evaluation(name) for name in TRIALS[3:]},
    }
    for line in sys.stdin:
        started = time.process_time()
        steps, _ = trials[line.strip()]()
        print((time.process_time() - started) / steps, flush=True)


def start(tree: Path) -> "subprocess.Popen[str]":
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "agents")])}
    command = [sys.executable, __file__, "--serve"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables, text=True, bufsize=1
    )


def ask(worker: "subprocess.Popen[str]", trial: str) -> float:
    assert worker.stdin and worker.stdout
    worker.stdin.write(trial + "\n")
    return float(worker.stdout.readline())


def compare(tree: Path, trials: list[str], repeats: int) -> None:
    print("| What | Speed over the earlier commit's |\n|---|---:|")
    with start(tree) as earlier, start(ROOT) as present:
        for trial in trials:
            ratios = [ask(earlier, trial) / ask(present, trial) for _ in range(repeats + 1)]
            print(f"| {trial} | {statistics.median(ratios[1:]):.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", help="or a folder that holds that version")
    parser.add_argument("--trials", nargs="+", default=TRIALS, choices=TRIALS)
    parser.add_argument("--repeats", type=int, default=15)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
    elif options.commit is None:
        parser.error("Name the commit to compare with.")
    elif Path(options.commit).is_dir():
        compare(Path(options.commit).resolve(), options.trials, options.repeats)
    else:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.run(
                ["git", "archive", options.commit], cwd=ROOT, stdout=subprocess.PIPE, check=True
            )
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            compare(Path(folder), options.trials, options.repeats)
