"""The present code against an earlier commit: python benchmarks/against_release.py COMMIT

Each version runs in a process of its own, and the two take turns at each trial. Times are those of
the processor, as other work on the machine disturbs them less than the clock's.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
RATES = (
    *("one env", "256 envs", "256 v1 rush", "256 v1 city"),
    *("training", "sd-aeto", "greedy", "pretrained"),
)
TRIALS = (*RATES, "memory", "first step", "first compare", "edits")


def serve() -> None:
    """Answer each trial's name with its processor time per step."""
    import gymnasium as gym
    from trials import evaluation, single, training, vector

    makers = {
        "one env": lambda: single(gym.make("SDAETO-v0"), 30_000),
        "256 envs": lambda: vector(gym.make_vec("SDAETO-v0", 256), 2_500),
        "256 v1 rush": lambda: vector(gym.make_vec("SDAETO-v1", 256, scenario="rush"), 2_500),
        "256 v1 city": lambda: vector(gym.make_vec("SDAETO-v1", 256, scenario="city"), 2_500),
        "training": lambda: training,
    }
    trials = {}
    for name in map(str.strip, sys.stdin):
        if name not in trials:
            trials[name] = makers[name]() if name in makers else evaluation(name)
        started = time.process_time()
        steps, _ = trials[name]()
        print((time.process_time() - started) / steps, flush=True)


def variables(tree: Path, **more: str) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "agents")])} | more


def start(tree: Path) -> "subprocess.Popen[str]":
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=variables(tree), text=True)


def ask(worker: "subprocess.Popen[str]", trial: str) -> float:
    assert worker.stdin and worker.stdout
    print(trial, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def probe(tree: Path, name: str, **more: str) -> dict[str, float]:
    """One of probe.py's measurements, in a new process."""
    command = [sys.executable, str(ROOT / "benchmarks" / "probe.py"), name, "{}"]
    with tempfile.TemporaryDirectory() as empty:  # so that `compare` finds no agent of the user's
        done = subprocess.run(
            command, env=variables(tree, **more), cwd=empty, capture_output=True, check=True
        )
    return json.loads(done.stdout.splitlines()[-1])


def cold_seconds(tree: Path, name: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return probe(tree, name, NUMBA_CACHE_DIR=cache)["processor_seconds"]


def compiled_after_edits(tree: Path) -> list[dict[str, float]]:
    """What `compare` compiles after an edit of a help text, and then of `greedy`'s search."""
    with tempfile.TemporaryDirectory() as folder:
        copy, cache = Path(folder), str(Path(folder, "cache"))
        for part in ("sdaeto_env", "agents"):
            shutil.copytree(tree / part, copy / part)
        probe(copy, "compare", NUMBA_CACHE_DIR=cache)
        counts = []
        for file, pattern, replacement in [
            ("cli/compare.py", r"Score policies", "Compare policies"),
            ("baselines/greedy/build.py", r"\n    return ", "\n    edited = 1\n    return "),
        ]:
            path = copy / "agents" / "sdaeto_agents" / file
            text, made = re.subn(pattern, replacement, path.read_text())
            assert made, f"Nothing to edit in {path}."
            path.write_text(text)
            counts.append(probe(copy, "compare", NUMBA_CACHE_DIR=cache))
        return counts


def compare(tree: Path, trials: list[str], repeats: int) -> None:
    def row(what: str, figure: str) -> None:
        print(f"| {what} | {figure} |", flush=True)

    print("| What | Now, over the earlier commit |\n|---|---:|")
    with start(tree) as earlier, start(ROOT) as present:
        for trial in [name for name in trials if name in RATES]:
            turns = 1 + (min(repeats, 3) if trial == "training" else repeats)  # the first warms up
            ratios = [ask(earlier, trial) / ask(present, trial) for _ in range(turns)]
            row(f"Steps a second: {trial}", f"{statistics.median(ratios[1:]):.2f}")
    if "memory" in trials:
        # The first run may compile, which takes memory too.
        before, now = ([probe(one, "batch")["mb"] for _ in range(2)][1] for one in (tree, ROOT))
        row("Peak memory of 1,024 envs", f"{now / before:.2f}")
    for trial, name in [("first step", "start"), ("first compare", "compare")]:
        if trial in trials:
            before, now = cold_seconds(tree, name), cold_seconds(ROOT, name)
            row(f"Time of the {trial}", f"{now / before:.2f} ({now:.0f} s over {before:.0f} s)")
    if "edits" in trials:
        for edited, counts in zip(
            ("a help text", "greedy"), compiled_after_edits(ROOT), strict=True
        ):
            figure = f"{counts['sdaeto_env']} of the env, {counts['sdaeto_agents']} of the agents"
            row(f"Functions compiled after an edit of {edited}", figure)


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
