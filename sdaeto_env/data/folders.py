"""The files that a folder or a pattern such as `taxis/*.txt` stands for."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from sdaeto_env.data import limits
from sdaeto_env.support.errors import InputError

_WILDCARD = re.compile(r"[*?\[]")


def names_many(path: Path) -> bool:
    """Whether a path is a folder or a pattern. A file may have any name."""
    try:
        return path.is_dir() if path.exists() else bool(_WILDCARD.search(_pattern(path)))
    except OSError:
        return False  # The reader will say what is wrong.


def base_folder(path: Path) -> Path:
    """The folder itself, or the one in which a pattern starts."""
    return next(folder for folder in (path, *path.parents) if folder.is_dir())


def _pattern(path: Path) -> str:
    return "**/*" if path.is_dir() else path.relative_to(base_folder(path)).as_posix()


def files_in(path: Path) -> list[Path]:
    """In order of name, with those of subfolders and without hidden ones."""
    files = sorted(islice(_visible_files(path), limits.MAX_FILES + 1))
    fix = "Choose fewer with a pattern, such as folder/1*.txt."
    limits.check_limit(len(files), limits.MAX_FILES, "or more files", path.name, fix)
    if not files:
        raise InputError(f"There is no file in {path}. Check the path.")
    return files


def _visible_files(path: Path) -> Iterator[Path]:
    base = base_folder(path)
    try:
        for found in base.glob(_pattern(path)):
            below = found.parts[len(base.parts) :]
            if not any(part.startswith((".", "__MACOSX")) for part in below) and found.is_file():
                yield found
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be searched ({error}). Check the path.") from None
