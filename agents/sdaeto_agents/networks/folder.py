"""A trained agent on disk: `agent.json` and `weights.npz`, with no pickle."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sdaeto_agents.networks.own import ModuleRater
from sdaeto_agents.networks.perceptron import ACTIVATIONS, OUTPUTS, Perceptron
from sdaeto_agents.networks.rollouts import Network
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, count_weights
from sdaeto_agents.networks.waking import WAKING_WIDTHS, WakingAgent, waking_head
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.policy.interfaces import INTERFACES
from sdaeto_agents.support.documents import damaged, read_document, write_document
from sdaeto_env import InputError, __version__
from sdaeto_env.internal import DISPATCH_RULES, ENV_VERSIONS, Array, atomic_path, explain

# 2 added planners, and 3 devices and group-ppo. An agent has the first version that can hold it,
# so that earlier releases read it.
FORMAT_VERSION = 3
DESCRIPTION, WEIGHTS, PROGRESS = "agent.json", "weights.npz", "progress.csv"
MAX_ARRAY_BYTES = 10**9
MAX_APPENDED = 10**6

_NO_WEIGHTS = np.zeros(0, np.float32)
_SHIPPED_FOLDER = Path(__file__).parent / "shipped"
SHIPPED = {path.parent.name: path.parent for path in sorted(_SHIPPED_FOLDER.glob("*/agent.json"))}


def write_agent(
    folder: Path, network: Network, trained: Conditions, details: dict[str, Any]
) -> None:
    """Write or update an agent. The description goes last, as it marks the folder as one."""
    write_arrays(folder / WEIGHTS, {"weights": network.weights})
    conditions = trained.replace(normalised=None).stored()  # the weights hold any statistics
    document = _shape_of(network) | {"sdaeto_version": __version__} | conditions | details
    write_document(folder / DESCRIPTION, document, indent=1)


def _shape_of(network: Any) -> dict[str, Any]:
    if isinstance(network, Perceptron):
        shape = {"format_version": 2, "env_version": 0, "widths": list(network.widths)}
        return shape | {"activation": network.activation, "output": network.output}
    layout, wakes = network.layout, isinstance(network, WakingAgent)
    shape = {"format_version": 3 if layout.devices or wakes else 1, "env_version": layout.version}
    rater = network.rater if wakes else network
    if isinstance(rater, Scorer):
        shape["hidden"] = list(rater.hidden)
    else:
        shape |= {"network": rater.name, "network_digest": rater.digest, "tensors": rater.shapes}
    shape["appended_entries"] = layout.appended
    return shape | {"waking_head": network.head is not None} if wakes else shape


def read_agent(folder: Path, name: str) -> Policy:
    """Load an agent, or say what is wrong with the folder."""
    description, path = read_description(folder), folder / DESCRIPTION
    # Earlier releases left these out where they had these values.
    usual = {"interface": "stepwise", "needs_wrapper": False}
    try:
        trained = Conditions.model_validate(usual | description)
    except ValidationError as error:
        raise damaged(path, explain(error).rstrip(".")) from None
    if "wrapper" in trained.unrecorded:
        trained = trained.replace(needs_wrapper=None)
    if "widths" not in description:
        return _read_rating_agent(folder, description).as_policy(name, trained)
    interface = INTERFACES.get(trained.interface or "")
    if interface is None or not interface.by_epoch or trained.dispatch not in DISPATCH_RULES:
        raise damaged(path, "'interface' or 'dispatch' is wrong")
    return _read_perceptron(folder, description).as_policy(name, trained)


def _read_rating_agent(folder: Path, description: dict[str, Any]) -> Scorer | WakingAgent:
    path, appended = folder / DESCRIPTION, description.get("appended_entries", 0)
    if type(appended) is not int or not 0 <= appended <= MAX_APPENDED:
        raise damaged(path, "'appended_entries' is wrong")
    devices = description.get("interface") in ("devices", "ues")
    layout, tensors = (
        InputLayout(appended, description["env_version"], devices),
        description.get("tensors"),
    )
    agent: Any
    if isinstance(tensors, dict) and all(map(_are_widths, tensors.values())):
        name, digest = str(description.get("network")), str(description.get("network_digest"))
        count = sum(map(math.prod, tensors.values()))
        agent = ModuleRater(name, digest, tensors, _NO_WEIGHTS, layout)
    elif _are_widths(description.get("hidden")) and description.get("control"):
        agent = Scorer(tuple(description["hidden"]), _NO_WEIGHTS, layout)
        count = count_weights(agent.hidden, layout)
    else:
        raise damaged(path, "'hidden' or 'control' is missing or wrong")
    if "waking_head" not in description and isinstance(agent, Scorer):
        return agent.with_weights(_read_weights(folder, (NUM_PHASES, count)))
    has_head = bool(description.get("waking_head"))
    if has_head and not layout.version:
        raise damaged(path, "'waking_head' or 'env_version' is wrong")
    of_head = Perceptron.count_weights(WAKING_WIDTHS) if has_head else 0
    of_rater, rest = np.split(
        _read_weights(folder, (NUM_PHASES * count + of_head,)), [NUM_PHASES * count]
    )
    rater = agent.with_weights(of_rater.reshape(NUM_PHASES, count))
    return WakingAgent(rater, waking_head(rest) if has_head else None)


def _read_perceptron(folder: Path, description: dict[str, Any]) -> Perceptron:
    activation, output = str(description.get("activation")), str(description.get("output"))
    widths = tuple(description["widths"]) if _are_widths(description["widths"]) else ()
    if len(widths) < 2 or activation not in ACTIVATIONS or output not in OUTPUTS:
        raise damaged(folder / DESCRIPTION, "'widths', 'activation' or 'output' is wrong")
    weights = _read_weights(folder, (Perceptron.count_weights(widths),))
    return Perceptron(widths, activation, output, weights)


def _are_widths(given: Any) -> bool:
    return isinstance(given, list) and all(type(width) is int and width > 0 for width in given)


def _read_weights(folder: Path, shape: tuple[int, ...]) -> Array:
    weights = read_arrays(folder / WEIGHTS).get("weights")
    if weights is None or weights.shape != shape:
        raise damaged(folder / WEIGHTS, f"its weights do not fit the network in {DESCRIPTION}")
    if weights.dtype != np.float32 or not np.isfinite(weights).all():
        raise damaged(folder / WEIGHTS, "its weights are not finite 32-bit numbers")
    return np.ascontiguousarray(weights)


def read_description(folder: Path) -> dict[str, Any]:
    """The contents of `agent.json`, if this release can use them."""
    path = folder / DESCRIPTION
    if not path.is_file():
        raise InputError(f"{folder} has no {DESCRIPTION}. Name a folder made by `sdaeto train`.")
    description = read_document(path, FORMAT_VERSION)
    if type(version := description.get("env_version")) is not int or version not in ENV_VERSIONS:
        raise InputError(
            f"{folder} is for env version {version}, and this release has "
            f"v0 to v{max(ENV_VERSIONS)}. Upgrade sdaeto."
        )
    return description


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
        raise damaged(path, error) from None
