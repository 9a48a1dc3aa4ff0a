"""What a checkpoint says of the run that wrote it, so that a resume needs only the folder."""

from pathlib import Path
from typing import Any

from sdaeto_agents.networks.folder import read_arrays
from sdaeto_agents.support.documents import DamagedFileError, read_document
from sdaeto_agents.training.job import ADDED_LATER
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import FUNCTION_FIELDS, IN_MEMORY, Array

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.npz", 1
_KINDS = {"algo": str, "seed": int, "settings": dict, "scenarios": list}


def damaged_checkpoint(folder: Path) -> InputError:
    return InputError(f"{folder / CHECKPOINT} is damaged. Pass --overwrite instead.")


def read_checkpoint(folder: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its record, which has the `job` and the `history`, and its arrays."""
    arrays = read_arrays(folder / CHECKPOINT)
    try:
        record = read_document(folder / CHECKPOINT, CHECKPOINT_VERSION, str(arrays.pop("run")))
        job = record["job"] = ADDED_LATER | record["job"]
        sound = all(isinstance(job[key], kind) for key, kind in _KINDS.items())
        sound = sound and {type(fields) for fields in job["scenarios"]} == {dict}
    except (LookupError, TypeError, DamagedFileError):
        sound = False
    if not sound:
        raise damaged_checkpoint(folder)
    return record, arrays


def stored_job(folder: Path) -> dict[str, Any]:
    """The job that a folder's checkpoint describes; nothing if there is no checkpoint."""
    return read_checkpoint(folder)[0]["job"] if (folder / CHECKPOINT).exists() else {}


def stored_scenarios(job: dict[str, Any]) -> list[Scenario]:
    """Its scenarios, without functions and data in memory, which the user must give again."""
    kept = Scenario.model_fields.keys() - set(FUNCTION_FIELDS)
    return [
        load_scenario(**{name: one for name, one in fields if name in kept and one != IN_MEMORY})
        for fields in map(dict.items, job["scenarios"])
    ]
