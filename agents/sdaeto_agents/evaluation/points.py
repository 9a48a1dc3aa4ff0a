"""The scenarios of a comparison that has several, and the values that tell them apart."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.support.values import described, shown
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import ScenarioLike, Source, function_name

_LONGEST_NAME = 100


@dataclass(frozen=True)
class GridPoint:
    """A named scenario with a value for each field that is varied."""

    name: str
    scenario: Scenario
    values: dict[str, Any] = field(compare=False)

    @property
    def label(self) -> str:
        return described(self.name, self.values)

    @property
    def folder(self) -> str:
        """The name of its report."""
        return file_name(self.label)


ResultsByPoint = Mapping[GridPoint, pd.DataFrame]


def scenario_name(scenario: ScenarioLike) -> str:
    """What results call the scenario that a user has given."""
    return "custom" if isinstance(scenario, Scenario) else os.fspath(scenario)


def varied_points(
    name: str, base: Scenario, vary: Mapping[str, Iterable[Any]], fixed: Iterable[str]
) -> list[GridPoint]:
    """The scenario with every choice from the lists. The fields in `fixed` were set already."""
    example = "such as vary={'num_ues': [20, 40, 60]}"
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary must give a list of values for a field, {example}.")
    axes = {}
    for key, values in vary.items():
        if key in fixed:
            raise InputError(f"{key} is both set and varied. Keep one of the two.")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        listed = values if is_list else []
        axes[key] = [one.item() if isinstance(one, np.generic) else one for one in listed]
        if not axes[key]:
            raise InputError(f"{key} needs a list of values to vary over, {example}.")
    points: dict[str, GridPoint] = {}
    for choice in itertools.product(*axes.values()):
        scenario = base.replace(**dict(zip(axes, choice, strict=True)))
        point = GridPoint(name, scenario, {key: field_value(scenario, key, Path()) for key in axes})
        if points.setdefault(point.label, point) is not point:
            raise InputError(
                f"{point.label} comes twice. Give each value once, and each function its own name."
            )
    return list(points.values())


def field_value(scenario: Scenario, name: str, folder: Path) -> Any:
    """A field, or a dotted option of one, as a cell of a table. Paths are relative to `folder`."""

    def relative(path: Path) -> str:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()

    value: Any = scenario
    for part in name.split("."):
        is_weight = isinstance(value, Mapping)  # and a weight that is left out is 0
        value = value.get(part, 0.0) if is_weight else getattr(value, part, None)
    if isinstance(value, Source):
        options = value.model_dump(mode="json", exclude={"path", "data"}, exclude_defaults=True)
        return described(relative(value.path) if value.path else "data", options)
    if callable(value):
        return function_name(value)
    return relative(value) if isinstance(value, Path) else shown(value)


def joined(by_point: ResultsByPoint) -> pd.DataFrame:
    """All rows in one table, led by `report`, `scenario` and the varied fields, as in a sweep."""
    tables = []
    for point, rows in by_point.items():
        first = {"report": point.folder, "scenario": point.name} | point.values
        table = rows.assign(**{name: value for name, value in first.items() if name not in rows})
        tables.append(table[list(dict.fromkeys([*first, *rows]))])
    results = pd.concat(tables, ignore_index=True)
    results.attrs = {
        "scenario": {at.folder: rows.attrs["scenario"] for at, rows in by_point.items()},
        "warnings": each_once({at.folder: rows.attrs["warnings"] for at, rows in by_point.items()}),
    }
    return results


def each_once(warnings: Mapping[str, list[str]]) -> list[str]:
    """The sentences of all reports. One that not all of them have says where it stands."""
    sentences = []
    for sentence in dict.fromkeys(one for listed in warnings.values() for one in listed):
        first, *others = [report for report, listed in warnings.items() if sentence in listed]
        if 1 + len(others) < len(warnings):
            more = f" and {len(others)} more" if others else ""
            sentence += f" (In the report {first}{more}.)"
        sentences.append(sentence)
    return sentences


def file_name(label: str) -> str:
    """A name that any file system takes. Labels that it would confuse get a digest."""
    plain = label.replace(" ", "+")
    safe = re.sub(r"[^a-z0-9_=.+-]+", "_", plain.lower())[:_LONGEST_NAME].strip(".+-")
    if safe == plain and "+" not in label:
        return safe
    return f"{safe or '_'}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"
