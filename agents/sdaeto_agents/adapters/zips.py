"""Loading a Stable-Baselines3 zip, which is a pickle."""

import json
import pickle
import re
import zipfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sdaeto_env import InputError


def load_zip(path: Path, *, trusted: bool) -> tuple[Any, Any]:
    """The model in a zip, if the user trusts it, and its `VecNormalize` if that was saved too."""
    if not trusted:
        raise InputError(
            f"{path} is a pickle, which can run any code as it loads. If you trust it, pass "
            "--trust-pickle (in Python, trust_pickle=True)."
        )
    if not find_spec("sb3_contrib"):
        raise InputError("An SB3 zip needs the train extra: pip install '.[train]' in a clone.")
    from sb3_contrib import MaskablePPO  # needs torch
    from stable_baselines3 import A2C, DQN, PPO, SAC, TD3

    # By its public name, as a zip names its classes: training lies above the adapters.
    ours = import_module("sdaeto_agents.sb3")
    # A zip does not name its algorithm, but each one stores something of its own.
    marks = {"search_seed": ours.PairedARS, "group_seed": ours.GroupPPO}
    marks |= {
        "target_entropy": SAC,
        "policy_delay": TD3,
        "exploration_rate": DQN,
        "clip_range": PPO,
    }

    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        algorithm: Any = next((marks[key] for key in marks if key in data), A2C)
        classes = [data.get("rollout_buffer_class"), data["policy_class"].get("__module__")]
        if algorithm is PPO and "maskable" in json.dumps(classes).lower():
            algorithm = MaskablePPO
        model = algorithm.load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{path} does not load as a model of ours, or of MaskablePPO, PPO, A2C, DQN, SAC or "
            f"TD3 ({error}). Load it in Python and pass the model to evaluate."
        ) from None
    return model, None if model._last_original_obs is None else _load_normaliser(path, model)


def _load_normaliser(path: Path, model: Any) -> Any:
    """The statistics that are named after the zip, by hand or by SB3's `CheckpointCallback`."""
    stem = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", path.stem, count=1)
    file = path.with_name(f"{stem}.pkl")
    if not file.is_file():
        return None
    try:
        normaliser = pickle.loads(file.read_bytes())
        normaliser.normalize_obs(model.observation_space.sample())
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{file} does not hold VecNormalize's statistics for {path.name} ({error}). Write it "
            "with VecNormalize.save."
        ) from None
    return normaliser if normaliser.norm_obs else None
