"""A module's names, imported on first use, as numba and pandas take seconds to load."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def lazy_names(module: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A `__getattr__` and a `__dir__` for what the module imports under `if TYPE_CHECKING`."""
    known = vars(sys.modules[module])
    source = ast.parse(known["__loader__"].get_source(module))
    homes = {
        alias.name: node.module
        for block in source.body
        if isinstance(block, ast.If)
        for node in block.body
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
    }

    def find(name: str) -> Any:
        if name in homes:
            known[name] = getattr(import_module(homes[name]), name)
            return known[name]
        is_submodule = "__path__" in known and name.isidentifier() and name[0] != "_"
        if is_submodule and find_spec(f"{module}.{name}"):
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find, lambda: sorted({*known, *homes})
