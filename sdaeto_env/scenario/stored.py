"""Scenario fields as files hold them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sdaeto_env.data.sources import Source
from sdaeto_env.data.text import read_text
from sdaeto_env.scenario.files import COUNT_OF_FILE
from sdaeto_env.scenario.parameters import Parameters
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.functions import function_name

FORMAT_VERSION = 1
IN_MEMORY = "<in memory>"

# Text pasted from a page may have no-break spaces there, which TOML forbids.
_SPACES_AROUND_KEY = re.compile(r"^[^\"'=\n]*=[ \xa0]*", re.MULTILINE)


def stored_fields(scenario: Parameters, folder: Path | None = None) -> dict[str, Any]:
    """The fields that are not None as plain data, with functions by name.

    Data in memory shows as `IN_MEMORY`. Files within `folder` get relative paths, so that the
    folder can move.
    """
    fields: dict[str, Any] = {}
    for name, value in scenario:
        if isinstance(value, Source) and value.path is not None:
            fields[name] = value.model_dump(mode="json", exclude={"data"}, exclude_none=True)
            if folder is not None and value.path.is_relative_to(folder):
                fields[name]["path"] = value.path.relative_to(folder).as_posix()
        elif isinstance(value, Source):
            fields[name] = IN_MEMORY
        elif callable(value):
            fields[name] = function_name(value)
        elif isinstance(value, dict):
            fields[name] = dict(value)
        elif value is not None:
            fields[name] = list(value) if isinstance(value, tuple) else value
    return fields


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """The table in a TOML file of ours, less its `format_version`, which is checked."""
    try:
        text = re.sub(r"\r\n?", "\n", read_text(path))
        table = tomllib.loads(_SPACES_AROUND_KEY.sub(lambda key: key[0].replace("\xa0", " "), text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write lines such as num_ues = 60, with a point "
            "for decimals, straight quotes around text and forward slashes in paths."
        ) from None
    if not table:
        raise InputError(f"{path} sets nothing. Check that it was saved whole.")
    check_version(table.pop("format_version", 1), newest_version, path)
    return table


def check_version(version: object, newest: int, path: Path) -> None:
    """Refuse a stored format that this release cannot know."""
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} has no valid format_version. It is damaged, or not ours.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade sdaeto."
        )


def from_file(fields: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Fields as a file spells them: "none" for None, and paths relative to its folder."""

    def resolve(name: str, value: Any) -> Any:
        if value == "none":
            return None
        if name in COUNT_OF_FILE and isinstance(value, dict):
            return value | {key: resolve(name, value[key]) for key in value.keys() & {"path"}}
        if name in COUNT_OF_FILE and isinstance(value, str):
            return folder / Path(value).expanduser()
        return value

    return {name: resolve(name, value) for name, value in fields.items()}
