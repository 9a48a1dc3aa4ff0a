"""Finished cells on disk: a JSON file each, and a folder for each trained agent."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from sdaeto_agents.learned.folder import DESCRIPTION, read_agent
from sdaeto_agents.learned.run import CHECKPOINT
from sdaeto_agents.sweep.cells import Cell, Outcome
from sdaeto_env.scenario.stored import check_version, stored_fields
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.files import atomic_path, write_text

FORMAT_VERSION = 1
_LONGEST_NAME = 100


class Store:
    """The cells in a sweep's folder. Nothing in it is ever deleted."""

    def __init__(self, folder: Path) -> None:
        self._cells, self._agents = folder / "cells", folder / "agents"

    def rows(self, cell: Cell) -> list[dict[str, Any]] | None:
        """A scored cell's rows, or None if it is missing or damaged."""
        rows = read_document(self._cells / f"{cell.id}.json").get("results")
        whole = isinstance(rows, list) and len(rows) == len(cell.options["seeds"])
        return rows if whole else None

    def agent(self, cell: Cell) -> Path | None:
        """A trained cell's folder, or None if it is missing or damaged."""
        name = read_document(self._cells / f"{cell.id}.json").get("agent")
        if not isinstance(name, str):
            return None
        try:
            read_agent(self._agents / name, name)
        except InputError:
            return None
        return self._agents / name

    def has(self, cell: Cell) -> bool:
        return (self.agent(cell) if cell.kind == "train" else self.rows(cell)) is not None

    def save(self, cell: Cell, outcome: Outcome) -> None:
        """Keep an outcome. The cell's file goes last, as it marks the work as done."""
        document = {
            "format_version": FORMAT_VERSION,
            "sdaeto_version": cell.version,
            "kind": cell.kind,
            "title": cell.title,
            "scenario": stored_fields(cell.scenario),
            "options": cell.options,
        }
        if outcome.files is None:
            document["results"] = outcome.rows
        else:
            document["agent"] = name = f"{file_name(cell.title)}-{cell.id[:8]}"
            self._save_agent(cell, outcome.files, self._agents / name)
        write_text(self._cells / f"{cell.id}.json", json.dumps(document) + "\n", overwrite=True)

    def _save_agent(self, cell: Cell, files: dict[str, bytes], folder: Path) -> None:
        # The worker knew its inputs by paths that are gone.
        description = json.loads(files[DESCRIPTION]) | {"scenarios": [stored_fields(cell.scenario)]}
        if cell.policy is not None:
            description["imitated"] = cell.policy.name
        files = files | {DESCRIPTION: (json.dumps(description, indent=1) + "\n").encode()}
        for name in files.keys() - {CHECKPOINT}:  # a finished run has nothing to resume
            with atomic_path(folder / name, overwrite=True) as scratch:
                scratch.write_bytes(files[name])


def read_document(path: Path) -> dict[str, Any]:
    """A JSON file of a sweep; empty if it is missing or damaged. A newer format is refused."""
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    if not isinstance(document, dict) or "format_version" not in document:
        return {}
    check_version(document["format_version"], FORMAT_VERSION, path)
    return document


def file_name(label: str) -> str:
    """A name that any file system takes. Labels that it would confuse get a digest."""
    plain = label.replace(" ", "+")
    safe = re.sub(r"[^a-z0-9_=.+-]+", "_", plain.lower())[:_LONGEST_NAME].strip(".+-")
    if safe == plain and "+" not in label:
        return safe
    return f"{safe or '_'}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"
