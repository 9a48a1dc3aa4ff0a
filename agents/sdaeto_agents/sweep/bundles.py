"""Files that travel with a cell, so that a worker needs no shared disk."""

import hashlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.networks.folder import DESCRIPTION, SHIPPED, WEIGHTS
from sdaeto_agents.sweep.functions import LocatedFunction
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import COUNT_OF_FILE, base_folder, neighbours

Contents = Mapping[str, bytes]  # by digest


@dataclass(frozen=True)
class FileBundle:
    """What `make_policy` or a scenario field takes, with the files that it refers to."""

    name: str  # relative to the unpacked files, if there are any
    files: dict[str, str] = field(default_factory=dict)  # relative path -> digest
    source: str | None = None  # the digest of a module that workers import for themselves

    def unpack(self, folder: Path, contents: Contents) -> str:
        """Write the files, and return the name that now refers to them."""
        for name, digest in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(contents[digest])
        return str(folder / self.name) if self.files else self.name


class Bundler:
    """Reads each file once, so that a whole sweep sees one version of it."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self._digests: dict[Path, str] = {}

    def inputs(self, scenario: Scenario) -> dict[str, FileBundle]:
        """A scenario's files, by field."""
        sources = {name: getattr(scenario, name) for name in COUNT_OF_FILE}
        return {name: self._source(source) for name, source in sources.items() if source}

    def _source(self, source: Any) -> FileBundle:
        """A file, or a folder or pattern with all its files."""
        above = base_folder(source.path.parent)
        files = {path.relative_to(above).as_posix(): self._read(path) for path in source.files()}
        return FileBundle(source.path.relative_to(above).as_posix(), files)

    def policy(self, name: str) -> FileBundle:
        """A policy that `find_policy` has accepted."""
        if name in BASELINES:
            return FileBundle(name)
        if (folder := SHIPPED.get(name, Path(name))).is_dir():
            files = {f"agent/{file}": self._read(folder / file) for file in (DESCRIPTION, WEIGHTS)}
            return FileBundle("agent", files)
        return self._code(name)

    def function(self, function: LocatedFunction) -> tuple[str, FileBundle]:
        """A function's name as the user wrote it, and its file."""
        return function.name, self._code(function.location)

    def _code(self, name: str) -> FileBundle:
        place, _, attribute = name.rpartition(":")
        if place.endswith(".py"):
            file = Path(place)
            files = {file.name: self._read(file)}
            real = file.resolve()  # a link imports what lies beside its target
            for path in neighbours(real):
                files[path.relative_to(real.parent).as_posix()] = self._read(path)
            return FileBundle(f"{file.name}:{attribute}", files)
        module = getattr(sys.modules.get(place), "__file__", None)
        return FileBundle(name, source=module and self._read(Path(module)))

    def _read(self, path: Path) -> str:
        if path not in self._digests:
            try:
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"Cannot read {path} ({error.strerror}). Check it.") from None
            self._digests[path] = hashlib.sha256(content).hexdigest()
            self.contents.setdefault(self._digests[path], content)
        return self._digests[path]


def located(policy: str, folder: Path) -> str:
    """A policy as a sweep file in `folder` names it, with any path made absolute."""
    if policy in BASELINES or policy in SHIPPED:
        return policy
    if policy.endswith(".zip"):
        raise InputError(
            f"A sweep does not load {policy}, as an SB3 zip can run any code. Give an agent's "
            "folder, or a file.py:name that loads the model."
        )
    path = folder.absolute() / Path(policy).expanduser()
    is_path = path.is_dir() or ".py:" in policy or Path(policy).is_dir()
    return str(path) if is_path else policy
