"""What each ingredient of the default learner adds: python benchmarks/ablation.py

Each row trains without one ingredient, which is patched out here so that the package needs no
switch for it. A cell has the mean score minus `greedy`'s, and then the worst training seed's.
"""

import argparse
import tempfile
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from sdaeto_agents import evaluate, train
from sdaeto_agents.networks.rollouts import CompiledRollouts
from sdaeto_agents.training.ars import search
from sdaeto_agents.training.ars.parts import DISPATCH, PLACING, inputs_of, noise_shape
from sdaeto_agents.training.search.worlds import WorldPlayer

PRESETS, TRAINING_SEEDS, STEPS = ("estimated", "scarce"), range(3), 20_000_000
V1 = "The v1 observation"
play_worlds, play_episodes = WorldPlayer.play, CompiledRollouts.play


def in_separate_worlds(player: WorldPlayer, worlds: Any, candidates: Any, **options: Any) -> Any:
    if len(candidates(0)) != 2:  # the start and the contests stay as they are
        return play_worlds(player, worlds, candidates, **options)
    others = [world._replace(seed=world.seed + 1) for world in worlds]
    return np.c_[
        play_worlds(player, worlds, lambda index: candidates(index)[:1], **options),
        play_worlds(player, others, lambda index: candidates(index)[1:], **options),
    ]


def plain_noise(part: Any, layout: Any, sample: Any, width: int) -> Any:
    """The same noise on each weight, which moves a unit's sum about as far as shaped noise."""
    shape, inputs = noise_shape(part, layout, sample[:0], width), inputs_of(part, layout)
    size = np.sqrt((sample[:, inputs] ** 2).sum(axis=1).mean()) if len(sample) else np.inf
    shape[inputs, range(len(inputs))] = 1 / size
    return shape


def with_luck(rollouts: CompiledRollouts, *args: Any) -> Any:
    return [metrics | {"luck": 0.0} for metrics in play_episodes(rollouts, *args)]


WITHOUT: dict[str, Any] = {
    "Nothing": nullcontext(),
    "One world for each pair": patch.object(WorldPlayer, "play", in_separate_worlds),
    V1: nullcontext(),
    "Shaped noise": patch.object(search, "noise_shape", plain_noise),
    "Gates": patch.dict(search._PARTS, joint=(PLACING, DISPATCH)),
    "Contests": patch.object(search, "CONTESTS", ()),
    "Jitter": patch.object(search, "JITTER", 0.0),
    "A chosen start": patch.object(search, "FIRST_CANDIDATES", 1),
    "Short episodes first": patch.object(WorldPlayer, "shorten", lambda *_, **__: None),
    "Removing luck": patch.object(CompiledRollouts, "play", with_luck),
}


def trained_score(ingredient: str, preset: str, seed: int, seeds: str, threads: int) -> float:
    settings = {"steps": STEPS, "checkpoints": 4, "threads": threads}
    with tempfile.TemporaryDirectory() as folder:
        with WITHOUT[ingredient]:
            version = int(ingredient != V1)
            train(folder, "paired-ars", preset, seed=seed, settings=settings, version=version)
        return evaluate(folder, preset, seeds)["score"].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="10000:10100")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--presets", nargs="+", default=PRESETS)
    parser.add_argument("--without", nargs="+", default=WITHOUT, choices=WITHOUT)
    options = vars(parser.parse_args())
    presets, ingredients = options.pop("presets"), options.pop("without")
    greedy = {name: evaluate("greedy", name, options["seeds"])["score"].mean() for name in presets}
    print("| Without | " + " | ".join(f"`{name}`" for name in presets) + " |")
    print("|---|" + "---:|" * len(presets))
    for ingredient in ingredients:
        cells = []
        for name in presets:
            scores = [trained_score(ingredient, name, seed, **options) for seed in TRAINING_SEEDS]
            leads = np.array(scores) - greedy[name]
            cells.append(f"{leads.mean():+.3f} ({leads.min():+.3f})")
        print(f"| {ingredient} | {' | '.join(cells)} |", flush=True)
