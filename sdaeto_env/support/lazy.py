"""A package's public names, imported on first use, as numba and pandas take seconds to load."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def lazy_names(
    package: str, modules: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `modules` says where in it each name is."""
    known = vars(sys.modules[package])

    def find(name: str) -> Any:
        if name in modules:
            known[name] = getattr(import_module(f"{package}.{modules[name]}"), name)
            return known[name]
        if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*known, *modules})
