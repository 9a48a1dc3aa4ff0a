"""The units of work in a sweep, and what a worker does with one."""

import hashlib
import json
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sdaeto_agents.bound.upper import score_bound
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.evaluation.store import records
from sdaeto_agents.learned.training import train
from sdaeto_agents.sweep.bundles import Contents, FileBundle
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.stored import stored_fields
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.source import source_hash
from sdaeto_env.version import __version__

# torch's generator belongs to the process, so cells on a worker's threads would disturb each other.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Cell:
    """One policy scored, one agent trained, or the bounds computed, on one scenario."""

    kind: Literal["score", "train", "bound"]
    title: str  # for messages only
    scenario: Scenario
    inputs: dict[str, FileBundle]
    options: dict[str, Any]  # the seeds; or algo, seed and settings
    policy: FileBundle | None = None  # to score, or to imitate
    source: str = field(default_factory=source_hash)

    @property
    def task(self) -> str:
        """What is to be done, in words."""
        return f"{self.kind} {self.title}"

    @cached_property
    def id(self) -> str:
        """A digest of all that the result depends on. Files count by content, not by place."""
        fields = stored_fields(self.scenario)
        for name, bundle in self.inputs.items():
            fields[name]["path"] = bundle.files
        policy = self.policy and vars(self.policy)
        text = json.dumps([self.kind, self.source, fields, self.options, policy], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def contents(self, known: Contents) -> Contents:
        """The files that a worker needs."""
        bundles = [*self.inputs.values(), *([self.policy] if self.policy else [])]
        return {digest: known[digest] for bundle in bundles for digest in bundle.files.values()}


class CellResult(NamedTuple):
    """What came of a cell: rows, or an agent's files."""

    rows: Sequence[dict[str, Any]] = ()
    files: dict[str, bytes] | None = None


def run_cell(cell: Cell, contents: Contents) -> CellResult:
    """Do a cell's work in a scratch folder."""
    if cell.source != source_hash():
        raise InputError(
            f"A worker has other source code (sdaeto {__version__}) than this sweep began with. "
            "Install the same code everywhere, restart the workers, and leave it as it is."
        )
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="sdaeto-") as scratch:
        return _work(cell, contents, Path(scratch))


def _work(cell: Cell, contents: Contents, scratch: Path) -> CellResult:
    paths = {
        f"{name}.path": bundle.unpack(scratch / name, contents)
        for name, bundle in cell.inputs.items()
    }
    scenario = cell.scenario.replace(**paths)
    policy = cell.policy and cell.policy.unpack(scratch / "policy", contents)
    if cell.kind == "train":
        folder = train(scratch / "agent", scenario=scenario, imitate=policy, **cell.options)
        paths_made = sorted(path for path in folder.rglob("*") if path.is_file())
        return CellResult(
            files={path.relative_to(folder).as_posix(): path.read_bytes() for path in paths_made}
        )
    seeds = cell.options["seeds"]
    if cell.kind == "bound":
        return CellResult(
            [{"seed": seed, "score_bound": score_bound(scenario, seed)} for seed in seeds]
        )
    return CellResult(records(evaluate([policy], scenario, seeds).drop(columns="policy")))
