"""The measurements of speed.py that need a process of their own. Imports are part of them."""

import json
import statistics
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any


def peak_mb() -> float:
    """The most memory that this process has held (Linux)."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def start() -> dict[str, float]:
    started = time.perf_counter()
    import gymnasium as gym

    env = gym.make("sdaeto_env:SDAETO-v0")
    env.reset(seed=0)
    env.step(0)
    return {"seconds": time.perf_counter() - started, "processor_seconds": time.process_time()}


def compare() -> dict[str, float]:
    """The default scoreboard on two seeds, and how many functions of each package it compiles."""
    from numba.core import event

    from sdaeto_agents.cli import main

    sys.argv = ["sdaeto", "compare", "--seeds", "0:2"]
    with event.install_recorder("numba:compile") as recorder:
        try:
            main()
        except SystemExit as stop:
            assert not stop.code
    started = [one.data["dispatcher"].py_func for _, one in recorder.buffer if one.is_start]
    packages = [(function.__module__ or "").partition(".")[0] for function in started]
    counts = {package: packages.count(package) for package in ("sdaeto_env", "sdaeto_agents")}
    return counts | {"processor_seconds": time.process_time()}


def batch() -> dict[str, float]:
    from sdaeto_env import EdgeVectorEnv

    before = peak_mb()
    envs = EdgeVectorEnv(1024)
    envs.reset(seed=0)
    for _ in range(6_000):
        envs.step(envs.action_space.sample())
    return {"mb": peak_mb() - before}


def scaling(scenario: str = "paper", **fields: Any) -> dict[str, float]:
    """An episode's time and memory with these fields, over those of the scenario."""
    from sdaeto_env import DevicesEnv, EdgeEnv

    kind = DevicesEnv if scenario == "devices" else EdgeEnv

    def play(seed: int, **changes: Any) -> float:
        started = time.perf_counter()
        env = kind(scenario, **changes)
        env.reset(seed=seed)
        action, count = 0, int(env.action_space.n)
        while not env.step(action)[3]:
            action = (action + 5) % count
        return time.perf_counter() - started

    def peak_bytes(**changes: Any) -> int:
        tracemalloc.start()
        play(0, **changes)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    seconds = statistics.median(play(seed, **fields) / play(seed) for seed in range(15))
    return {"time": seconds, "memory": peak_bytes(**fields) / peak_bytes()}


def large(**fields: Any) -> dict[str, float]:
    from sdaeto_agents import evaluate

    evaluate("sd-aeto", seeds=[0], **fields)
    started = time.perf_counter()
    evaluate("sd-aeto", seeds=[1], **fields)
    return {"seconds": time.perf_counter() - started, "mb": peak_mb()}


if __name__ == "__main__":
    measure: Any = {one.__name__: one for one in (start, compare, batch, scaling, large)}[
        sys.argv[1]
    ]
    print(json.dumps(measure(**json.loads(sys.argv[2]))))
