"""The units of work in a sweep, and what a worker does with one."""

import hashlib
import json
import tempfile
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sdaeto_agents.bound.upper import score_bound
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.evaluation.parameters import with_parameters
from sdaeto_agents.evaluation.store import records
from sdaeto_agents.sweep.bundles import Contents, FileBundle
from sdaeto_agents.sweep.functions import load_from
from sdaeto_agents.training.train import train
from sdaeto_env import InputError, Scenario, __version__
from sdaeto_env.internal import source_hash, stored_fields

# torch's generator belongs to the process, so cells on a worker's threads would disturb each other.
_ONE_AT_A_TIME = threading.Lock()
# Stands for the label in warnings, as entries with different labels may share a cell.
LABEL = "<policy>"


@dataclass(frozen=True)
class Cell:
    """One policy scored, one agent trained, or the bounds computed, on one scenario."""

    kind: Literal["score", "train", "bound"]
    title: str  # for messages only
    source: str  # the hash of the code that is to do it
    scenario: Scenario  # without its functions, which a worker loads from their files
    inputs: dict[str, FileBundle]
    functions: dict[str, tuple[str, FileBundle]]  # by field or "wrapper", with the name as written
    options: dict[str, Any]  # the seeds and a policy's parameters; or algo, seed and settings
    policy: FileBundle | None = None  # to score, or to imitate

    @property
    def task(self) -> str:
        """What is to be done, in words."""
        return f"{self.kind} {self.title}"

    @property
    def fields(self) -> dict[str, Any]:
        """The scenario as files record it."""
        names = {field: name for field, (name, _) in self.functions.items() if field != "wrapper"}
        return stored_fields(self.scenario) | names

    @cached_property
    def id(self) -> str:
        """A digest of all that the result depends on. Files count by content, not by place."""
        fields = self.fields
        for name, bundle in self.inputs.items():
            fields[name]["path"] = bundle.files
        parts = [self.kind, self.source, fields, self.functions, self.options, self.policy]
        text = json.dumps(parts, sort_keys=True, default=vars)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def contents(self, known: Contents) -> Contents:
        """The files that a worker needs."""
        bundles = [*self.inputs.values(), *(bundle for _, bundle in self.functions.values())]
        bundles += [self.policy] if self.policy else []
        return {digest: known[digest] for bundle in bundles for digest in bundle.files.values()}


class CellResult(NamedTuple):
    """What came of a cell: rows or an agent's files, and warnings."""

    rows: Sequence[dict[str, Any]] = ()
    files: dict[str, bytes] | None = None
    warnings: Sequence[str] = ()


def run_cell(cell: Cell, contents: Contents) -> CellResult:
    """Do a cell's work in a scratch folder."""
    if cell.source != source_hash():
        raise InputError(
            f"A worker has other source code (sdaeto {__version__}) than this sweep began with. "
            "Install the same code everywhere, restart the workers, and leave it as it is."
        )
    with (
        _ONE_AT_A_TIME,
        tempfile.TemporaryDirectory(prefix="sdaeto-") as scratch,
        warnings.catch_warnings(record=True) as caught,  # the command shows each once
    ):
        result = _work(cell, contents, Path(scratch).resolve())
    sentences = [*result.warnings, *(str(warning.message) for warning in caught)]
    for name in cell.inputs:  # the user knows a file by its own place
        here, there = Path(scratch).resolve() / name, getattr(cell.scenario, name).path.parent
        sentences = [sentence.replace(str(here), str(there)) for sentence in sentences]
    return result._replace(warnings=list(dict.fromkeys(sentences)))


def _work(cell: Cell, contents: Contents, scratch: Path) -> CellResult:
    paths = {
        f"{name}.path": bundle.unpack(scratch / name, contents)
        for name, bundle in cell.inputs.items()
    }
    functions = {
        field: load_from(name, bundle.unpack(scratch / field, contents))
        for field, (name, bundle) in cell.functions.items()
    }
    wrapper = functions.pop("wrapper", None)
    scenario = cell.scenario.replace(**paths, **functions)
    policy = cell.policy and cell.policy.unpack(scratch / "policy", contents)
    if cell.kind == "train":
        folder = train(
            scratch / "agent", scenario=scenario, imitate=policy, wrapper=wrapper, **cell.options
        )
        paths_made = sorted(path for path in folder.rglob("*") if path.is_file())
        return CellResult(
            files={path.relative_to(folder).as_posix(): path.read_bytes() for path in paths_made}
        )
    seeds = cell.options["seeds"]
    if cell.kind == "bound":
        return CellResult(
            [{"seed": seed, "score_bound": score_bound(scenario, seed)} for seed in seeds]
        )
    found = with_parameters(str(policy), cell.options.get("parameters", {}))
    results = evaluate({LABEL: found}, scenario, seeds, wrapper=wrapper)
    return CellResult(records(results.drop(columns="policy")), None, results.attrs["warnings"])
