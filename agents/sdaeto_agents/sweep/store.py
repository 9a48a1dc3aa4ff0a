"""Finished cells on disk: a JSON file each, and a folder for each trained agent."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sdaeto_agents.evaluation.points import file_name
from sdaeto_agents.networks.folder import DESCRIPTION
from sdaeto_agents.support.documents import read_if_sound, write_document
from sdaeto_agents.sweep.cells import Cell, CellResult
from sdaeto_agents.training.run import CHECKPOINT
from sdaeto_env import __version__
from sdaeto_env.internal import atomic_path

FORMAT_VERSION = 1


class CellStore:
    """The cells in a sweep's folder. Nothing in it is ever deleted."""

    def __init__(self, folder: Path) -> None:
        self._cells, self._agents = folder / "cells", folder / "agents"

    def result(self, cell: Cell) -> CellResult | None:
        """A cell's rows and warnings, or None if it is missing or damaged."""
        if not (document := self._read(cell)):
            return None
        return CellResult(document.get("results", ()), warnings=document["warnings"])

    def agent(self, cell: Cell) -> Path | None:
        """A trained cell's folder, or None if it is missing or damaged."""
        if not (document := self._read(cell)):
            return None
        folder, digests = self._agents / document["agent"], document["agent_files"]
        return folder if _file_digests(folder, digests) == digests else None

    def has(self, cell: Cell) -> bool:
        return (self.agent(cell) if cell.kind == "train" else self.result(cell)) is not None

    def count_outdated(self, cells: Iterable[Cell]) -> int:
        """How many of these cells have been done here, but only by other source code."""
        sources: dict[str, list[object]] = {}
        for path in self._cells.glob("[!.]*.json"):
            old = read_if_sound(path, FORMAT_VERSION)
            task = f"{old.get('kind')} {old.get('title')}"
            sources.setdefault(task, []).append(old.get("source"))
        return sum(cell.source not in sources.get(cell.task, [cell.source]) for cell in cells)

    def save(self, cell: Cell, result: CellResult) -> None:
        """Keep a result. The cell's file goes last, as it marks the work as done."""
        document: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "sdaeto_version": __version__,
            "source": cell.source,
            "kind": cell.kind,
            "title": cell.title,
            "scenario": cell.fields,
            "options": cell.options,
            "warnings": result.warnings,
        }
        if result.files is None:
            document["results"] = result.rows
        else:
            document["agent"] = name = f"{file_name(cell.title)}-{cell.id[:8]}"
            document["agent_files"] = self._save_agent(cell, result.files, self._agents / name)
        document["checksum"] = _checksum(cell, document)
        write_document(self._cells / f"{cell.id}.json", document)

    def _read(self, cell: Cell) -> dict[str, Any]:
        document = read_if_sound(self._cells / f"{cell.id}.json", FORMAT_VERSION)
        return document if document.pop("checksum", None) == _checksum(cell, document) else {}

    def _save_agent(self, cell: Cell, files: dict[str, bytes], folder: Path) -> dict[str, str]:
        # The worker knew its inputs by paths that are gone.
        description = json.loads(files[DESCRIPTION]) | {"scenarios": [cell.fields]}
        if cell.policy is not None:
            description["imitated"] = cell.policy.name
        files = files | {DESCRIPTION: (json.dumps(description, indent=1) + "\n").encode()}
        files.pop(CHECKPOINT, None)  # a finished run has nothing to resume
        for name, content in files.items():
            with atomic_path(folder / name, overwrite=True) as scratch:
                scratch.write_bytes(content)
        return _file_digests(folder, files)


def _checksum(cell: Cell, document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([cell.id, document], sort_keys=True).encode()).hexdigest()


def _file_digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    present = [name for name in names if (folder / name).is_file()]
    return {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in present}
