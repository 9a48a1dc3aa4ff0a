"""A trained agent on disk: `agent.json` and `weights.npz`, with no pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.networks.perceptron import ACTIVATIONS, OUTPUTS, Perceptron, PerceptronPolicy
from sdaeto_agents.networks.rollouts import Network
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, ScorerPolicy, count_weights
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import Interface
from sdaeto_env import InputError, Scenario, __version__
from sdaeto_env.internal import (
    ENV_VERSIONS,
    Array,
    atomic_path,
    check_version,
    planning_size,
    write_text,
)

FORMAT_VERSION = 2  # which added planners. Other agents stay at 1, so earlier releases read them
DESCRIPTION, WEIGHTS, PROGRESS = "agent.json", "weights.npz", "progress.csv"
MAX_ARRAY_BYTES = 10**9
MAX_APPENDED = 10**6
CONTROLS = ("joint", "offloading", "deployment")

_SHIPPED_FOLDER = Path(__file__).parent / "shipped"
SHIPPED = {path.parent.name: path.parent for path in sorted(_SHIPPED_FOLDER.glob("*/agent.json"))}


def write_agent(folder: Path, network: Network, control: str, details: dict[str, Any]) -> None:
    """Write or update an agent. The description goes last, as it marks the folder as one."""
    write_arrays(folder / WEIGHTS, {"weights": network.weights})
    description: dict[str, Any]
    if isinstance(network, Scorer):
        description = {
            "format_version": 1,
            "env_version": network.layout.version,
            "hidden": list(network.hidden),
            "appended_entries": network.layout.appended,
        }
    else:
        description = {
            "format_version": FORMAT_VERSION,
            "env_version": 0,
            "interface": network.interface.name,
            "dispatch": network.interface.dispatch,
            "widths": list(network.widths),
            "activation": network.activation,
            "output": network.output,
        }
    description |= {"sdaeto_version": __version__, "control": control}
    text = json.dumps(description | details, indent=1)
    write_text(folder / DESCRIPTION, text + "\n", overwrite=True)


def wrapper_details(network: Network, scenario: Scenario, changed: set[str]) -> dict[str, bool]:
    """Whether the agent needs its wrapper to play. One that only shapes rewards is not needed."""
    if isinstance(network, Scorer):
        appended = network.layout.appended
    else:
        servers = 1 if network.interface.by_server else scenario.num_servers
        appended = network.widths[0] - planning_size(servers)
    return {"needs_wrapper": bool(appended or changed - {"reset"})}


def read_agent(folder: Path, name: str) -> ScorerPolicy | PerceptronPolicy:
    """Load an agent, or say what is wrong with the folder."""
    description = read_description(folder)
    wrapper = str(description.get("wrapper")) if description.get("needs_wrapper") else None
    if description.get("interface", "stepwise") != "stepwise":
        return PerceptronPolicy(name, _read_perceptron(folder, description), wrapper)
    hidden, control = description.get("hidden"), description.get("control")
    if not _are_widths(hidden) or control not in CONTROLS:
        raise _damaged(folder / DESCRIPTION, "'hidden' or 'control' is missing or wrong")
    appended = description.get("appended_entries", 0)
    if type(appended) is not int or not 0 <= appended <= MAX_APPENDED:
        raise _damaged(folder / DESCRIPTION, "'appended_entries' is wrong")
    widths, layout = tuple(description["hidden"]), InputLayout(appended, description["env_version"])
    weights = _read_weights(folder, (NUM_PHASES, count_weights(widths, layout)))
    return ScorerPolicy(name, Scorer(widths, weights, layout), control, wrapper)


def _read_perceptron(folder: Path, description: dict[str, Any]) -> Perceptron:
    activation, output = str(description.get("activation")), str(description.get("output"))
    widths = tuple(description["widths"]) if _are_widths(description.get("widths")) else ()
    if len(widths) < 2 or activation not in ACTIVATIONS or output not in OUTPUTS:
        raise _damaged(folder / DESCRIPTION, "'widths', 'activation' or 'output' is wrong")
    try:
        interface = Interface(description["interface"], description.get("dispatch", ""))
    except InputError:
        raise _damaged(folder / DESCRIPTION, "'interface' or 'dispatch' is wrong") from None
    weights = _read_weights(folder, (Perceptron.count_weights(widths),))
    return Perceptron(interface, widths, activation, output, weights)


def _are_widths(given: Any) -> bool:
    return isinstance(given, list) and all(type(width) is int and width > 0 for width in given)


def _read_weights(folder: Path, shape: tuple[int, ...]) -> Array:
    weights = read_arrays(folder / WEIGHTS).get("weights")
    if weights is None or weights.shape != shape:
        raise _damaged(folder / WEIGHTS, f"its weights do not fit the network in {DESCRIPTION}")
    if weights.dtype != np.float32 or not np.isfinite(weights).all():
        raise _damaged(folder / WEIGHTS, "its weights are not finite 32-bit numbers")
    return np.ascontiguousarray(weights)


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
