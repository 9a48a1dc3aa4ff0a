"""What is recorded of a release, and how: episodes, training runs and the public surface.

`python -m tests.release FOLDER` records what the folder lacks. The recordings in `tests/stored/`
were made by the release that they describe, so never make them again.
"""

import importlib
import inspect
import json
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import sdaeto_env
from sdaeto_agents import evaluate, save_results, train
from sdaeto_agents.cli.app import app
from tests.agents.networks import Plain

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
    "0.3": {
        "devices": ("SDAETO-Devices-v0", {"num_epochs": 1}),
        "chains": (
            "SDAETO-Devices-v0",
            {"scenario": "urban", "num_epochs": 2, "device_target": "either", "drop_late": True},
        ),
    },
}

# With one step per epoch: what makes the env, and its arguments.
EPOCH_EPISODES = {
    f"{kind} {preset}": (make, {"scenario": preset, "num_epochs": 4, "dispatch": dispatch})
    for kind, make in [
        ("planning", lambda **fields: gym.make("SDAETO-Planning-v0", **fields)),
        ("multi-agent", sdaeto_env.parallel_env),
    ]
    for preset, dispatch in [
        ("paper", "earliest_finish"),
        ("rush", "shortest_run"),
        ("city", "earliest_finish"),
    ]
}

RUN_FIELDS = {"num_servers": 3, "num_ues": 12, "num_services": 8, "num_microservices": 12}
RUN_FIELDS |= {"server_capacity_mb": 40, "num_epochs": 3, "slots_per_epoch": 3}
_BY_EPOCH = {"steps": 96, "num_envs": 4, "batch_size": 16, "hidden": [2]}
# By folder: the algorithm, its interface and its settings.
RUNS = {
    "paired-ars": ("paired-ars", None, {"steps": 300_000, "pairs": 8, "hidden": [4]}),
    "cem": ("cem", None, {"steps": 20_000, "pairs": 4, "hidden": [2]}),
    "maskable-ppo": (
        "maskable-ppo",
        None,
        {"steps": 512, "num_envs": 2, "n_steps": 64, "batch_size": 64, "hidden": [2]},
    ),
    "sac": ("sac", None, _BY_EPOCH | {"train_freq": 4, "gradient_steps": 2}),
    "multi-agent": ("ppo", "multi-agent", _BY_EPOCH | {"n_steps": 4}),
}
_GROUPS = {"steps": 16_000, "worlds": 2, "plays": 2}
_DEVICES = {"scenario": "devices", "num_ues": 6, "num_servers": 2, "num_epochs": 1}
# The agents of format 3, by folder: the arguments of `train`.
RUNS_OF_0_3 = {
    "group-ppo": {"algo": "group-ppo", "settings": _GROUPS | {"hidden": [2]}, **RUN_FIELDS},
    "own-network": {"network": Plain, "settings": _GROUPS | {"steps": 600}, **_DEVICES},
    "devices": {"algo": "cem", "settings": {"steps": 4_000, "pairs": 4, "hidden": [2]}, **_DEVICES},
    "ues": {
        "interface": "ues",
        "settings": {"steps": 480, "num_envs": 4, "n_steps": 5, "batch_size": 60, "hidden": [2]},
        **_DEVICES,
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


def play_by_epoch(name):
    """The trace of a planning or multi-agent episode under random actions."""
    make, fields = EPOCH_EPISODES[name]
    env, generator = make(**fields), np.random.default_rng(0)
    agents = getattr(env, "possible_agents", None)
    observations, rewards = [env.reset(seed=7)[0]], []
    for _ in range(fields["num_epochs"]):
        if agents:
            shape = env.action_space(agents[0]).shape
            action = {agent: generator.uniform(-1, 1, shape) for agent in agents}
        else:
            action = generator.uniform(-1, 1, env.action_space.shape)
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append([reward[agent] for agent in agents] if agents else reward)
    if agents:
        observations = [[seen[agent] for agent in agents] for seen in observations]
    return {
        "rewards": np.array(rewards),
        "observations": np.array(observations),
        "metrics": np.array(json.dumps(env.unwrapped.metrics())),
    }


def play_ues():
    """The trace of an episode in which each UE is an agent, under random actions."""
    env = sdaeto_env.parallel_env("devices", agents="ues", num_ues=8, num_epochs=1)
    generator, steps = np.random.default_rng(0), [(env.reset(seed=7)[0], None)]
    while env.agents:
        actions = {ue: generator.integers(env.action_space(ue).n) for ue in env.agents}
        steps.append(env.step(actions)[:2])
    return {
        "rewards": np.array([list(paid.values()) for _, paid in steps[1:]]),
        "observations": np.array([list(seen.values()) for seen, _ in steps]),
        "metrics": np.array(json.dumps(env.unwrapped.metrics())),
    }


def train_run(name, folder, **options):
    algo, interface, settings = RUNS[name]
    settings = settings | {"checkpoints": 2, "validation_seeds": 2}
    return train(folder, algo, settings=settings, interface=interface, **RUN_FIELDS, **options)


def last_weights(folder):
    """The agent's weights at a run's last checkpoint. A critic's are left out, for their size."""
    with np.load(folder / "checkpoint.npz") as arrays:
        marks = ("mean", ".rows.", "/actor.", "policy_net", "action_net")
        names = sorted(name for name in arrays if any(mark in name for mark in marks))
        return np.concatenate([arrays[name].ravel() for name in names])


def learning_libraries():
    """Those whose release may change what a gradient learner makes of a seed."""
    return {name: version(name).split("+")[0] for name in ("torch", "stable-baselines3")}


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


def _save_traces(path, traces):
    arrays = {f"{name}/{key}": part for name in traces for key, part in traces[name].items()}
    np.savez_compressed(path, **arrays)


def _record_episodes(path):
    release = path.parent.name
    _save_traces(path, {name: play_golden(release, name) for name in EPISODES[release]})


def _record_epoch_episodes(path):
    _save_traces(path, {name: play_by_epoch(name) for name in EPOCH_EPISODES})


def _record_surface(path):
    parts = [
        f" {json.dumps(title)}: {json.dumps(part)}".replace('], "', '],\n  "')
        for title, part in public_surface().items()
    ]
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")


def _stop_halfway(row):
    if row["steps"]:
        raise KeyboardInterrupt


def _record_runs_of_0_3(path):
    """Each run as it stood halfway, with its results."""
    for name, options in RUNS_OF_0_3.items():
        settings = options["settings"] | {"checkpoints": 2, "validation_seeds": 2}
        with suppress(KeyboardInterrupt):
            train(path / name, progress=_stop_halfway, **options | {"settings": settings})
        shutil.rmtree(path / name / "tensorboard")
        fields = RUN_FIELDS if name == "group-ppo" else _DEVICES
        results = evaluate({"agent": path / name}, seeds=[0, 1], network=Plain, **fields)
        save_results(results, path / name / "results.json")


def _record_group_zip(path):
    from sdaeto_agents.sb3 import EdgeVecEnv, GroupPPO

    envs = EdgeVecEnv(1, version=1, **RUN_FIELDS)
    model = GroupPPO("MlpPolicy", envs, seed=0, worlds=2, plays=2, hidden=[2]).learn(12_000)
    path.mkdir()
    model.save(path / "group.zip")
    save_results(evaluate({"model": model}, seeds=[0, 1], **RUN_FIELDS), path / "group.json")


def _record_runs(path):
    """Each run as it stood halfway, with its results, and the weights at its end."""
    for name in RUNS:
        with suppress(KeyboardInterrupt):
            train_run(name, path / name, progress=_stop_halfway)
        shutil.rmtree(path / name / "tensorboard")
        results = evaluate({"agent": path / name}, seeds=[0, 1], **RUN_FIELDS)
        save_results(results, path / name / "results.json")
        with tempfile.TemporaryDirectory() as scratch:
            whole = train_run(name, Path(scratch, "whole"))
            resumed = shutil.copytree(path / name, Path(scratch, "resumed"))
            train(resumed, resume=True)
            ends = {"whole": last_weights(whole), "resumed": last_weights(resumed)}
        np.savez_compressed(path / name / "ends.npz", **ends)
    (path / "libraries.json").write_text(json.dumps(learning_libraries()) + "\n")


def _record_zips(path):
    from stable_baselines3 import PPO

    from sdaeto_agents.sb3 import EdgeVecEnv, PairedARS, SharedRowPolicy

    offloading = RUN_FIELDS | {"control": "offloading"}
    envs = EdgeVecEnv(1, version=1, **offloading)
    search = PairedARS(SharedRowPolicy, envs, seed=0, pairs=4, hidden=[4]).learn(1)
    envs, small = EdgeVecEnv(2, interface="planning", **RUN_FIELDS), {"net_arch": [2]}
    planner = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, policy_kwargs=small, seed=0).learn(8)
    for name, model, fields in [("search", search, offloading), ("planner", planner, RUN_FIELDS)]:
        path.mkdir(exist_ok=True)
        model.save(path / f"{name}.zip")
        save_results(evaluate({"model": model}, seeds=[0, 1], **fields), path / f"{name}.json")


RECORDINGS = {
    "0.2": {
        "epoch-episodes.npz": _record_epoch_episodes,
        "runs": _record_runs,
        "zips": _record_zips,
    },
    "0.3": {
        "ue-episodes.npz": lambda path: _save_traces(path, {"ues": play_ues()}),
        "runs": _record_runs_of_0_3,
        "zips": _record_group_zip,
    },
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    always = {"episodes.npz": _record_episodes, "surface.json": _record_surface}
    for name, record in (always | RECORDINGS.get(folder.name, {})).items():
        if not (folder / name).exists():
            record(folder / name)
