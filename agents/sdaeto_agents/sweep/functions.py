"""The user's functions in a sweep: known by the name as written, and loaded from where they lie."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdaeto_env import InputError
from sdaeto_env.internal import NamedFunction, load_function


@dataclass(frozen=True)
class LocatedFunction(NamedFunction):
    """`location` is its name with an absolute path, which loads from any folder."""

    location: str

    def __reduce__(self) -> tuple[Any, ...]:
        return load_from, (self.name, self.location)


def load_from(name: str, location: str) -> LocatedFunction:
    """The function at `location`, under the name that results record."""
    return LocatedFunction(name, load_function(location).function, location)


def find_function(name: object, *folders: Path) -> LocatedFunction | None:
    """What `file.py:name` means in one of `folders`, or `module:name`. "none" is no function."""
    if name in (None, "none"):
        return None
    place, _, attribute = str(name).rpartition(":")
    if not place.endswith(".py"):
        return load_from(str(name), str(name))
    files = [(folder / Path(place).expanduser()).resolve() for folder in folders]
    found = list(dict.fromkeys(filter(Path.is_file, files))) or files[:1]
    if len(found) > 1:
        raise InputError(f"{place} may mean {found[0]} or {found[1]}. Give its absolute path.")
    return load_from(str(name), f"{found[0]}:{attribute}")
