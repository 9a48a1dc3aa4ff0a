"""The units of work in a sweep, and what a worker does with one."""

import hashlib
import json
import tempfile
import threading
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sdaeto_agents.bound.upper import score_bound
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.evaluation.store import records
from sdaeto_agents.learned.training import train
from sdaeto_agents.sweep.parcels import Contents, Parcel
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.stored import stored_fields
from sdaeto_env.support.errors import InputError
from sdaeto_env.version import __version__

# torch's generator belongs to the process, so cells on a worker's threads would disturb each other.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Cell:
    """One policy scored, one agent trained, or the bounds computed, on one scenario."""

    kind: Literal["score", "train", "bound"]
    title: str  # for messages only
    scenario: Scenario
    inputs: dict[str, Parcel]
    options: dict[str, Any]  # the seeds; or algo, seed and settings
    policy: Parcel | None = None  # to score, or to imitate
    version: str = __version__

    @cached_property
    def id(self) -> str:
        """A digest of all that the result depends on. Files count by content, not by place."""
        fields = stored_fields(self.scenario)
        for name, parcel in self.inputs.items():
            fields[name]["path"] = parcel.files
        policy = self.policy and vars(self.policy)
        text = json.dumps([self.kind, self.version, fields, self.options, policy], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def digests(self) -> set[str]:
        """The contents that a worker needs."""
        parcels = [*self.inputs.values(), *([self.policy] if self.policy else [])]
        return {digest for parcel in parcels for digest in parcel.files.values()}


class Outcome(NamedTuple):
    """What came of a cell: rows, an agent's files, or why it failed."""

    rows: list[dict[str, Any]] | None = None
    files: dict[str, bytes] | None = None
    error: str | None = None


def run_cell(cell: Cell, contents: Contents) -> Outcome:
    """Do a cell's work in a scratch folder. A failure comes back as text."""
    try:
        if cell.version != __version__:
            raise InputError(f"A worker has sdaeto {__version__}. Install {cell.version} on it.")
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="sdaeto-") as scratch:
            return _work(cell, contents, Path(scratch))
    except InputError as error:
        return Outcome(error=str(error))
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        return Outcome(error=f"{type(error).__name__}: {error}")


def _work(cell: Cell, contents: Contents, scratch: Path) -> Outcome:
    paths = {
        f"{name}.path": parcel.unpack(scratch / name, contents)
        for name, parcel in cell.inputs.items()
    }
    scenario = cell.scenario.replace(**paths)
    policy = cell.policy and cell.policy.unpack(scratch / "policy", contents)
    if cell.kind == "train":
        folder = train(scratch / "agent", scenario=scenario, imitate=policy, **cell.options)
        paths_made = sorted(path for path in folder.rglob("*") if path.is_file())
        return Outcome(
            files={path.relative_to(folder).as_posix(): path.read_bytes() for path in paths_made}
        )
    seeds = cell.options["seeds"]
    if cell.kind == "bound":
        return Outcome(
            [{"seed": seed, "score_bound": score_bound(scenario, seed)} for seed in seeds]
        )
    return Outcome(records(evaluate([policy], scenario, seeds).drop(columns="policy")))
