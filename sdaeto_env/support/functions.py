"""Users' functions by name. Only the command line and sweep files turn a name into code."""

import importlib
import re
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.neighbours import allow_neighbours

CODE_NAME = re.compile(r"(.+\.py|[A-Za-z_][\w.]*):([A-Za-z_]\w*)")


def load_code(name: str) -> Any:
    """Run `file.py:name` or `module:name`, and return what it names.

    A file may import the modules beside it.
    """
    if not (parts := CODE_NAME.fullmatch(name)):
        raise InputError(f"{name!r} names no function. Write it as file.py:name.")
    place, attribute = parts.groups()
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise InputError(f"There is no file {place}. Check the path.")
    if is_file:
        allow_neighbours(Path(place))
    try:
        names = runpy.run_path(place) if is_file else vars(importlib.import_module(place))
    except Exception as error:  # the user's code can raise anything
        raise InputError(f"Cannot load {place}: {type(error).__name__}: {error}.") from error
    if attribute not in names:
        public = [known for known in names if not known.startswith("_")]
        raise InputError(f"{place} defines no {attribute!r}. {suggestion(attribute, public)}")
    return names[attribute]


@dataclass(frozen=True)
class NamedFunction:
    """A function that keeps its name, by which another process loads it again."""

    name: str
    function: Callable[..., Any] = field(compare=False, repr=False)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_function, (self.name,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "NamedFunction":
        return self


def load_function(name: str) -> NamedFunction:
    """The function that the user has named."""
    function = load_code(name)
    if not callable(function):
        raise InputError(f"{name} is a {type(function).__name__}. Name a function.")
    return NamedFunction(name, function)


def function_name(function: Callable[..., Any]) -> str:
    """What files and messages call a function."""
    if isinstance(function, NamedFunction):
        return function.name
    named = getattr(function, "func", function)  # a functools.partial has no name of its own
    named = named if hasattr(named, "__name__") else type(named)
    return f"{named.__module__}:{named.__name__}"
