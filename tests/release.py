"""What is recorded of a release, and how: golden episodes and the public surface.

`python -m tests.release FOLDER` records both. The recordings in `tests/stored/` were made by the
release that they describe, so never make them again.
"""

import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import sdaeto_env
from sdaeto_agents.cli.app import app

MODULES = [
    "sdaeto_env",
    "sdaeto_env.scheme",
    "sdaeto_env.pictures",
    "sdaeto_env.wrappers",
    "sdaeto_agents",
    "sdaeto_agents.sb3",
    "sdaeto_agents.pictures",
]
KEPT_EVERY = 97  # whole observations; the rest count through weighted sums

# Backfilling meets a pull in none of these, and SD-AETO reaches its quota wherever it deploys.
FIRST_EPISODES = {
    "paper": ("SDAETO-v0", {}),
    "massive": ("SDAETO-v0", {"scenario": "massive", "num_epochs": 2}),
    "churn": ("SDAETO-v0", {"scenario": "churn", "num_epochs": 3, "reward_timing": "task"}),
    "estimated": ("SDAETO-v0", {"scenario": "estimated", "num_epochs": 3}),
    "urban": ("SDAETO-v0", {"scenario": "urban", "num_epochs": 3, "backfill": False}),
    "backfill": ("SDAETO-v0", {"scenario": "urban", "num_epochs": 1}),
    "tiny": ("SDAETO-v0", {"scenario": "tiny"}),
    "window": ("SDAETO-v0", {"num_epochs": 3, "window_size": 50}),
    "arrival": ("SDAETO-v0", {"num_epochs": 2, "window_size": 90, "queue_order": "arrival"}),
    "sizes": (
        "SDAETO-v0",
        {"num_epochs": 3, "microservice_size_mb": (5, 60), "server_capacity_mb": (150, 450)},
    ),
    "offloading": ("SDAETO-Offloading-v0", {"num_epochs": 4}),
    "deployment": ("SDAETO-Deployment-v0", {"num_epochs": 4}),
}
# By the release's folder in `tests/stored/`. That of 0.1 is named after its file formats.
EPISODES = {
    "v1": FIRST_EPISODES,
    "0.2": {
        name: ("SDAETO-v1", {"scenario": name, "num_epochs": 3})
        for name in ("estimated", "scarce", "rush", "city")
    },
}


def play_golden(release, name, actions=None):
    """An episode's trace under the given actions, or under random and mostly legal ones."""
    env_id, fields = EPISODES[release][name]
    env, generator = gym.make(env_id, **fields), np.random.default_rng(0)
    observations, taken, rewards, over = [env.reset(seed=7)[0]], [], [], False
    while not over:
        if actions is None:
            weights = env.unwrapped.action_masks() + 0.01
            weights[-1] *= 0.2 if observations[-1][0] else 8
            taken.append(generator.choice(len(weights), p=weights / weights.sum()))
        else:
            taken.append(actions[len(taken)])
        observation, reward, _, over, info = env.step(taken[-1])
        observations.append(observation)
        rewards.append(
            [reward, *(info[f"reward_{t}"] for t in ("offloading", "energy", "latency"))]
        )
    seen = np.array(observations, float)
    return {
        "actions": np.array(taken, np.uint8),
        "rewards": np.array(rewards, np.float32),
        "observations": seen[::KEPT_EVERY].astype(np.float32),
        "by_step": (seen @ np.linspace(1, 2, seen.shape[1])).astype(np.float32),
        "by_entry": seen.sum(axis=0),
        "metrics": np.array(json.dumps(info["metrics"])),
    }


def public_surface():
    """Env ids, presets, fields, flags, and each public name with its arguments."""
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            names[f"{module.__name__}.{name}"] = _arguments(value)
            for member in _own_members(value):
                names[f"{module.__name__}.{name}.{member}"] = _arguments(getattr(value, member))
    commands = typer.main.get_command(app).commands
    return {
        "env_ids": sorted(name for name in gym.registry if name.startswith("SDAETO")),
        "presets": {
            name: sdaeto_env.load_scenario(name).model_dump(mode="json")
            for name in sdaeto_env.PRESETS
        },
        "flags": {
            name: sorted(flag for option in command.params for flag in option.opts)
            for name, command in commands.items()
        },
        "names": names,
    }


def _own_members(value):
    classes = value.__mro__ if isinstance(value, type) else ()
    ours = [one for one in classes if one.__module__.startswith("sdaeto")]
    return sorted({name for one in ours for name in vars(one) if not name.startswith("_")})


def _arguments(value):
    """Each argument's name, kind and whether it is required; None for what cannot be called."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    if value is sdaeto_env.Scenario:
        return None
    return [[one.name, one.kind.name, one.default is one.empty] for one in parameters]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    traces = {
        f"{name}/{key}": part
        for name in EPISODES[folder.name]
        for key, part in play_golden(folder.name, name).items()
    }
    np.savez_compressed(folder / "episodes.npz", **traces)
    parts = [
        f" {json.dumps(title)}: {json.dumps(part)}".replace('], "', '],\n  "')
        for title, part in public_surface().items()
    ]
    (folder / "surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
