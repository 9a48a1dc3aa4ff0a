"""Our JSON files, each of which is an object with a `format_version`."""

import json
import os
from pathlib import Path
from typing import Any

from sdaeto_env import InputError
from sdaeto_env.internal import check_version, write_text


class DamagedFileError(InputError):
    """A file of ours that is missing, or does not hold what it should."""


def damaged(path: Path, cause: object) -> DamagedFileError:
    advice = "Check the path, copy the file again, or make it anew."
    return DamagedFileError(f"{path} is damaged or missing ({cause}). {advice}")


def read_document(path: Path, newest_version: int, text: str | None = None) -> dict[str, Any]:
    """The contents of a file, or of `text` that was stored in it. A newer format is refused."""
    try:
        document = json.loads(path.read_bytes() if text is None else text)
    except (OSError, ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(document, dict):
        raise damaged(path, "it is not a JSON object")
    version = document.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise damaged(path, "it has no valid format_version")
    check_version(version, newest_version, path)
    return document


def read_if_sound(path: Path, newest_version: int) -> dict[str, Any]:
    """The same, but empty for a file that is missing or damaged, and so can be made again."""
    try:
        return read_document(path, newest_version)
    except DamagedFileError:
        return {}


def write_document(
    path: str | os.PathLike[str], document: dict[str, Any], indent: int | None = None
) -> None:
    """Write or replace a file atomically."""
    write_text(path, json.dumps(document, indent=indent) + "\n", overwrite=True)
