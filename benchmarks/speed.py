"""Speed and memory beside CartPole and mobile-env, in one run: python benchmarks/speed.py

Rates are medians of repeats that take turns, by the clock, with resets and random actions.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from trials import evaluation, single, vector

from sdaeto_agents.training.algorithms import load_settings
from sdaeto_agents.training.job import Job
from sdaeto_env import Scenario, load_scenario

REFERENCE = "CartPole, gym.make (C)"
HARD = {"rush": 21_000, "city": 6_000}  # about an episode's steps, so that resets count
EVALUATED = ("sd-aeto", "greedy", "pretrained", "pretrained-v1")
ONE_THREAD, TWO_THREADS = "sdaeto, 256 envs, 1 thread", "sdaeto, 256 envs, 2 threads"


def report_rates(repeats: int) -> None:
    trials = {
        REFERENCE: single(gym.make("CartPole-v1"), 50_000),
        "CartPole, 256 native envs": vector(gym.make_vec("CartPole-v1", 256), 3_000),
        "mobile-env, small": single(gym.make("mobile_env:mobile-small-central-v0"), 200),
        "mobile-env, large": single(gym.make("mobile_env:mobile-large-central-v0"), 20),
        "sdaeto, gym.make": single(gym.make("SDAETO-v0"), 150_000),
        ONE_THREAD: vector(gym.make_vec("SDAETO-v0", 256), 11_000),
        TWO_THREADS: vector(gym.make_vec("SDAETO-v0", 256, num_threads=2), 11_000),
        **{
            f"`{name}`, v1, gym.make": single(gym.make("SDAETO-v1", scenario=name), 150_000)
            for name in HARD
        },
        **{
            f"`{name}`, v1, 256 envs": vector(gym.make_vec("SDAETO-v1", 256, scenario=name), steps)
            for name, steps in HARD.items()
        },
        "`devices`, gym.make": single(gym.make("SDAETO-Devices-v0"), 150_000),
        "`devices`, 256 envs": vector(gym.make_vec("SDAETO-Devices-v0", 256), 11_000),
        "planning env, gym.make": single(gym.make("SDAETO-Planning-v0"), 2_000),
        **{f"evaluate {name}": evaluation(name) for name in EVALUATED},
    }
    rates: dict[str, list[Any]] = {name: [] for name in trials}
    for _ in range(repeats + 1):
        for name, trial in trials.items():
            started = time.perf_counter()
            rates[name].append(np.array(trial()) / (time.perf_counter() - started))
    medians = {name: np.median(values[1:], axis=0) for name, values in rates.items()}
    print("| What | Steps/s | Tasks/s | × C |\n|---|---:|---:|---:|")  # noqa: RUF001
    for name, (steps, tasks) in medians.items():
        shown = f"{tasks:,.0f}" if tasks else ""
        print(f"| {name} | {steps:,.0f} | {shown} | {steps / medians[REFERENCE][0]:.3g} |")
    print(f"\nTwo threads over one: {medians[TWO_THREADS][0] / medians[ONE_THREAD][0]:.2f}")


def report_training_share() -> None:
    from sdaeto_agents.training.gradient import maskable_ppo

    model = maskable_ppo.make_model(
        Job("maskable-ppo", 0, (Scenario(),), load_settings("maskable-ppo", {}), None)
    )
    envs, spent = model.get_env().unwrapped, []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            started = time.perf_counter()
            result = method(*args, **kwargs)
            spent.append(time.perf_counter() - started)
            return result

        return call

    envs.step_wait, envs.env_method = timed(envs.step_wait), timed(envs.env_method)
    started = time.perf_counter()
    model.learn(800_000)
    total_s = time.perf_counter() - started
    print(f"MaskablePPO: {model.num_timesteps / total_s:,.0f} steps/s, ", end="")
    print(f"of which the env takes {sum(spent) / total_s:.1%} of the time")


def probe(kind: str, cache: str | None = None, **fields: int | str) -> dict[str, float]:
    """Measure in a new process."""
    command = [sys.executable, Path(__file__).with_name("probe.py"), kind, json.dumps(fields)]
    variables = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, env=variables, check=True).stdout
    )


def report_scaling() -> None:
    print("\n| Ten times the | Time | Memory |\n|---|---:|---:|")
    for field in ("num_ues", "num_services", "num_epochs"):
        ratios = probe("scaling", **{field: 10 * getattr(Scenario(), field)})
        print(f"| `{field}` | {ratios['time']:.1f} | {ratios['memory']:.1f} |")
    for preset in (*HARD, "devices"):
        for field in ("num_ues", "slots_per_epoch"):
            ratios = probe(
                "scaling", scenario=preset, **{field: 10 * getattr(load_scenario(preset), field)}
            )
            print(f"| `{field}` of `{preset}` | {ratios['time']:.1f} | {ratios['memory']:.1f} |")
    huge = probe("large", num_servers=100, num_ues=1000, num_services=2000, num_microservices=6000)
    print("\n100 servers, 1,000 UEs, 2,000 services of 6,000 microservices, sd-aeto: ", end="")
    print(f"{huge['seconds']:.1f} s an episode, {huge['mb']:.0f} MB in all")
    print(f"1,024 envs: {probe('batch')['mb']:.0f} MB above import")


def report_start(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (probe("start", cache)["seconds"] for _ in range(repeats + 1))
    print(f"Import to first step: {statistics.median(warm):.1f} s warm, {cold:.1f} s cold")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    report_rates(repeats)
    report_training_share()
    report_scaling()
    report_start(repeats)
