"""One hash of the source, so that nothing computed by other code passes for this code's."""

import hashlib
import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path


@cache
def source_hash() -> str:
    """A digest of both packages' Python files, as they were at the first call in this process."""
    folders = [Path(__file__).parents[1]]
    if agents := find_spec("sdaeto_agents"):  # finds the package without importing it
        folders += map(Path, agents.submodule_search_locations or ())
    return hash_of_packages(folders)


def hash_of_packages(folders: list[Path]) -> str:
    """The same on every machine: where the packages lie and how lines end do not count."""
    digest = hashlib.sha256()
    for package in folders:
        for folder, inner, names in os.walk(package):
            # Editors and Jupyter leave files and folders that Python cannot import.
            inner[:] = sorted(name for name in inner if name.isidentifier())
            place = Path(folder).relative_to(package.parent).as_posix()
            for name in sorted(names):
                if name.endswith(".py") and name[:-3].isidentifier():
                    text = Path(folder, name).read_bytes().replace(b"\r\n", b"\n")
                    digest.update(f"{place}/{name}\0".encode() + text + b"\0")
    return digest.hexdigest()[:16]
