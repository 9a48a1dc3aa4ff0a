"""The modules that lie beside a user's file, and that it imports."""

import ast
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

_NEVER_NEIGHBOURS = {*sys.stdlib_module_names, "sdaeto_env", "sdaeto_agents"}
_added_folders: list[str] = []


def neighbours(file: Path) -> list[Path]:
    """The files in and below its folder that `file` imports, directly or through each other."""
    found, waiting = {file}, [file]
    while waiting:
        for module in _imported(waiting.pop(), file.parent):
            place = file.parent.joinpath(*module)
            for path in (place.with_suffix(".py"), place / "__init__.py"):
                if path not in found and path.is_file():
                    found.add(path)
                    waiting.append(path)
    return sorted(found - {file})


def allow_neighbours(file: Path) -> None:
    """Let `file` import the modules beside it, now and when its functions are called.

    Its folder goes last on the path, so that a user's `random.py` hides no installed module.
    """
    file = file.resolve()
    folder = str(file.parent)
    earlier = [one for one in _added_folders if one != folder]
    sys.path[:] = [one for one in sys.path if one not in _added_folders]
    _added_folders[:] = [folder] if folder not in sys.path else []
    _added_folders.extend(one for one in earlier if Path(one).is_dir())
    sys.path.extend(_added_folders)
    importlib.invalidate_caches()
    for name in {
        path.relative_to(folder).parts[0].removesuffix(".py") for path in neighbours(file)
    }:
        _forget_namesake(name, earlier)


def _forget_namesake(name: str, folders: list[str]) -> None:
    """Two users' files may each have a `helper.py`, and Python would give both the first."""
    family = [loaded for loaded in sys.modules if loaded.partition(".")[0] == name]
    files = [Path(getattr(sys.modules[loaded], "__file__", None) or "") for loaded in family]
    places = [Path(folder, end) for folder in folders for end in (name, f"{name}.py")]
    if any(file.is_relative_to(place) for file in files for place in places):
        for loaded in family:
            del sys.modules[loaded]


def _imported(file: Path, root: Path) -> Iterator[tuple[str, ...]]:
    """The parts of each name that may be a module which `file` imports, packages included."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # running it will say what is wrong
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        package: tuple[str, ...] = ()
        if isinstance(node, ast.ImportFrom):
            package = file.relative_to(root).parts[: -node.level] if node.level else ()
            package += tuple(node.module.split(".")) if node.module else ()
        for alias in node.names:
            parts = (*package, *alias.name.split("."))
            if parts[0] not in _NEVER_NEIGHBOURS:
                yield from (parts[:end] for end in range(1, len(parts) + 1))
