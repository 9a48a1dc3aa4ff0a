"""From a preset's name, a TOML file or a scenario to a checked scenario."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sdaeto_env.data.text import read_text
from sdaeto_env.errors import InputError, suggestion
from sdaeto_env.scenario.model import COUNT_OF_FILE, FORMAT_VERSION, Scenario
from sdaeto_env.scenario.presets import PRESET_FIELDS, PRESETS

ScenarioLike = Scenario | str | os.PathLike[str]

# Text pasted from a page may have no-break spaces there, which TOML forbids.
_SPACES_AROUND_KEY = re.compile(r"^[^\"'=\n]*=[ \xa0]*", re.MULTILINE)


def load_scenario(scenario: ScenarioLike = "paper", **overrides: Any) -> Scenario:
    """A preset, a TOML file or a `Scenario`, with some fields changed."""
    if isinstance(scenario, Scenario):
        base = scenario
    elif not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"A scenario is a preset's name, a TOML path or a Scenario, not {scenario!r}."
        )
    elif scenario not in PRESETS and (Path(scenario).suffix or Path(scenario).is_file()):
        base = read_scenario(scenario)
    else:
        base = _preset(str(scenario))
    return base.replace(**overrides) if overrides else base


def load_scenarios(
    scenarios: ScenarioLike | Sequence[ScenarioLike], **overrides: Any
) -> tuple[Scenario, ...]:
    """One scenario or a list of them, each with the same fields changed."""
    listed: Any = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    return tuple(load_scenario(one, **overrides) for one in listed)


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file, which may start from a `preset`."""
    path = Path(path)
    fields = read_toml(path, FORMAT_VERSION)
    try:
        return _preset(str(fields.pop("preset", "paper"))).replace(**from_file(fields, path.parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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


def _preset(name: str) -> Scenario:
    if name not in PRESETS:
        raise InputError(f"No preset or file is named {name!r}. {suggestion(name, PRESETS)}")
    return Scenario(**PRESET_FIELDS[name])
