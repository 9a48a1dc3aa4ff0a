"""What a checkpoint says of the run that wrote it, so that a resume needs only the folder."""

import json
from pathlib import Path
from typing import Any

from sdaeto_agents.networks.folder import read_arrays
from sdaeto_agents.training.job import ADDED_LATER
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import FUNCTION_FIELDS, IN_MEMORY, check_version

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.npz", 1
_KINDS = {"algo": str, "seed": int, "settings": dict, "scenarios": list}


def damaged_checkpoint(folder: Path) -> InputError:
    return InputError(f"{folder / CHECKPOINT} is damaged. Pass --overwrite instead.")


def stored_job(folder: Path) -> dict[str, Any]:
    """The job that a folder's checkpoint describes; nothing if there is no checkpoint."""
    path = folder / CHECKPOINT
    if not path.exists():
        return {}
    try:
        record = json.loads(str(read_arrays(path)["run"]))
        check_version(record["format_version"], CHECKPOINT_VERSION, path)
        job = ADDED_LATER | record["job"]
        sound = all(isinstance(job[key], kind) for key, kind in _KINDS.items())
    except (LookupError, TypeError, json.JSONDecodeError):
        sound = False
    if not sound or {*map(type, job["scenarios"])} != {dict}:
        raise damaged_checkpoint(folder)
    return job


def stored_scenarios(job: dict[str, Any]) -> list[Scenario]:
    """Its scenarios, without functions and data in memory, which the user must give again."""
    kept = Scenario.model_fields.keys() - set(FUNCTION_FIELDS)
    return [
        load_scenario(**{name: fields[name] for name in fields.keys() & kept - _in_memory(fields)})
        for fields in job["scenarios"]
    ]


def _in_memory(fields: dict[str, Any]) -> set[str]:
    return {name for name, value in fields.items() if value == IN_MEMORY}
