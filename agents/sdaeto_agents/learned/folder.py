"""A trained agent on disk: `agent.json` and `weights.npz`, with no pickle."""

import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.evaluation.seeds import VALIDATION_SEEDS
from sdaeto_agents.inputs import InputLayout
from sdaeto_agents.learned.models import env_attribute, model_scorer, trained_control
from sdaeto_agents.learned.rollout import WrappedRollouts
from sdaeto_agents.learned.scorer import NUM_PHASES, Scorer, ScorerPolicy, count_weights
from sdaeto_env.kernel.layout import ENV_VERSIONS
from sdaeto_env.scenario.stored import check_version
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.files import atomic_path, write_text
from sdaeto_env.support.functions import function_name
from sdaeto_env.support.records import Array
from sdaeto_env.version import __version__

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS, PROGRESS = "agent.json", "weights.npz", "progress.csv"
MAX_ARRAY_BYTES = 10**9
MAX_APPENDED = 10**6
_CONTROLS = ("joint", "offloading", "deployment")

_SHIPPED_FOLDER = Path(__file__).parent / "shipped"
SHIPPED = {path.parent.name: path.parent for path in sorted(_SHIPPED_FOLDER.glob("*/agent.json"))}


def write_agent(folder: Path, scorer: Scorer, control: str, details: dict[str, Any]) -> None:
    """Write or update an agent. The description goes last, as it marks the folder as one."""
    write_arrays(folder / WEIGHTS, {"weights": scorer.weights})
    description = {
        "format_version": FORMAT_VERSION,
        "env_version": scorer.layout.version,
        "sdaeto_version": __version__,
        "hidden": list(scorer.hidden),
        "appended_entries": scorer.layout.appended,
        "control": control,
    }
    text = json.dumps(description | details, indent=1)
    write_text(folder / DESCRIPTION, text + "\n", overwrite=True)


def wrapper_details(scorer: Scorer, changed: set[str]) -> dict[str, bool]:
    """Whether the agent needs its wrapper to play. One that only shapes rewards is not needed."""
    return {"needs_wrapper": bool(scorer.layout.appended or changed - {"reset"})}


def save_agent(model: Any, folder: str | os.PathLike[str], *, control: str | None = None) -> None:
    """Store an SB3 model that uses `SharedRowPolicy` as a new agent folder.

    `control` names the phases that the agent may play. The default is those it was trained for.
    """
    if not hasattr(getattr(model, "policy", None), "rows"):
        raise InputError("Only a model with SharedRowPolicy fits a folder. Use model.save().")
    folder, scorer, trained = Path(folder), model_scorer(model), trained_control(model) or "joint"
    if (folder / DESCRIPTION).exists() or (folder / WEIGHTS).exists():
        raise InputError(f"{folder} already holds an agent. Choose another folder.")
    if control is not None and control not in _CONTROLS:
        raise InputError(f"Unknown control {control!r}. {suggestion(str(control), _CONTROLS)}")
    if control is not None and trained not in ("joint", control):
        raise InputError(
            f"The model was trained with control={trained!r}, so it cannot play {control!r}. "
            "Leave control out."
        )
    details = {"algo": type(model).__name__, "steps": int(model.num_timesteps)}
    if (wrapper := env_attribute(model, "wrapper")) is not None:
        trial = WrappedRollouts(env_attribute(model, "scenario"), wrapper, scorer.layout.version)
        with suppress(InputError):  # a script may well train on episodes that are cut short
            trial.play([scorer], VALIDATION_SEEDS[0])
        details |= {"wrapper": function_name(wrapper)} | wrapper_details(scorer, trial.changed)
    write_agent(folder, scorer, control or trained, details)


def read_agent(folder: Path, name: str) -> ScorerPolicy:
    """Load an agent, or say what is wrong with the folder."""
    description = read_description(folder)
    hidden, control = description.get("hidden"), description.get("control")
    sound = isinstance(hidden, list) and all(type(width) is int and width > 0 for width in hidden)
    if not sound or control not in _CONTROLS:
        raise _damaged(folder / DESCRIPTION, "'hidden' or 'control' is missing or wrong")
    appended = description.get("appended_entries", 0)
    if type(appended) is not int or not 0 <= appended <= MAX_APPENDED:
        raise _damaged(folder / DESCRIPTION, "'appended_entries' is wrong")
    widths, layout = tuple(description["hidden"]), InputLayout(appended, description["env_version"])
    weights = read_arrays(folder / WEIGHTS).get("weights")
    if weights is None or weights.shape != (NUM_PHASES, count_weights(widths, layout)):
        raise _damaged(folder / WEIGHTS, f"its weights do not fit the network in {DESCRIPTION}")
    if weights.dtype != np.float32 or not np.isfinite(weights).all():
        raise _damaged(folder / WEIGHTS, "its weights are not finite 32-bit numbers")
    wrapper = str(description.get("wrapper")) if description.get("needs_wrapper") else None
    scorer = Scorer(widths, np.ascontiguousarray(weights), layout)
    return ScorerPolicy(name, scorer, control, wrapper)


def read_description(folder: Path) -> dict[str, Any]:
    """The contents of `agent.json`, if this release can use them."""
    path = folder / DESCRIPTION
    if not path.is_file():
        raise InputError(f"{folder} has no {DESCRIPTION}. Name a folder made by `sdaeto train`.")
    try:
        description = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise _damaged(path, str(error)) from None
    if not isinstance(description, dict):
        raise _damaged(path, "it is not a JSON object")
    check_version(description.get("format_version"), FORMAT_VERSION, path)
    if type(version := description.get("env_version")) is not int or version not in ENV_VERSIONS:
        raise InputError(
            f"{folder} is for env version {version}, and this release has "
            f"v0 to v{max(ENV_VERSIONS)}. Upgrade sdaeto."
        )
    return description


def read_curve(folder: Path) -> pd.DataFrame:
    """A run's validation results, a row per checkpoint."""
    path = SHIPPED.get(str(folder), folder) / PROGRESS
    try:
        return pd.read_csv(path, dtype=float)
    except (OSError, ValueError) as error:
        raise _damaged(path, str(error)) from None


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write an npz file atomically."""
    with atomic_path(path, overwrite=True) as scratch:
        np.savez(scratch, **arrays)


def read_arrays(path: Path) -> dict[str, Array]:
    """Read an npz file that holds no pickle."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_ARRAY_BYTES:
                raise ValueError("it unpacks to more than 1 GB")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(values) for name, values in arrays.items()}
    except Exception as error:  # zipfile, its codecs and numpy each raise their own kinds
        raise _damaged(path, str(error)) from None


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged or missing ({cause}). Copy it again, or train anew.")
