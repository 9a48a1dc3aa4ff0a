"""A sweep file, read and checked."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_env import InputError
from sdaeto_env.internal import explain, read_toml, suggestion

FORMAT_VERSION = 1

Name = Annotated[str, Field(min_length=1)]
Axes = dict[str, Annotated[list[Any], Field(min_length=1)]]


class _StrictTable(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, str) and "policy" in cls.model_fields:
            return {"policy": table}
        if not isinstance(table, dict):
            raise ValueError("expected a table of keys and values")
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return table | {key: _dotted(table[key]) for key in table.keys() & {"set", "vary"}}


class PolicySpec(_StrictTable):
    """A policy to score, once for each choice from `tune`. `vary` adds scenarios for it alone."""

    policy: Name
    name: Name | None = None
    wrapper: Name | None = None
    settings: dict[str, Any] = {}
    tune: Axes = {}
    vary: Axes = {}


class AgentSpec(_StrictTable):
    """Agents to train and score: one for each scenario, choice from `tune` and training seed."""

    algo: Name
    interface: Name | None = None
    name: Name | None = None
    training_seeds: list[Annotated[int, Field(ge=0)]] = Field([0], min_length=1)
    imitate: Name | None = None
    wrapper: Name | None = None
    settings: dict[str, Any] = {}
    tune: Axes = {}
    vary: Axes = {}


class SweepSpec(_StrictTable):
    """The whole file."""

    scenarios: list[Name] = Field(["paper"], min_length=1)
    set: dict[str, Any] = {}
    vary: Axes = {}
    seeds: Any = VALIDATION_SEEDS
    policies: list[PolicySpec] = []
    agents: list[AgentSpec] = []
    wrapper: Name | None = None
    baseline: Name | None = None
    metrics: list[Name] | None = None
    bound: bool = False


def read_spec(source: Path | Mapping[str, Any]) -> SweepSpec:
    """Read a sweep file or a dict. What its names refer to is checked as the grid is laid out."""
    table = read_toml(source, FORMAT_VERSION) if isinstance(source, Path) else _as_toml(source)
    table.pop("format_version", None)
    try:
        return SweepSpec.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{spec_name(source)}: {explain(error)}") from None


def spec_name(source: Path | Mapping[str, Any]) -> str:
    """What messages call a sweep."""
    return str(source) if isinstance(source, Path) else "The sweep"


def _as_toml(value: Any) -> Any:
    """Python's values as a sweep file would give them."""
    if isinstance(value, Mapping):
        return {key: _as_toml(one) for key, one in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_toml(one) for one in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | None):
        raise InputError(
            f"A sweep knows its cells by their files, so it cannot take {value!r}. Name it as "
            "'file.py:name', or call evaluate with vary=."
        )
    return value


def _dotted(fields: Any) -> Any:
    """TOML reads `trace.start = 3` as a table; a scenario takes it by its dotted name."""
    if not isinstance(fields, dict):
        return fields
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, dict) and not isinstance(value.get("path"), str):
            flat |= {f"{name}.{option}": inner for option, inner in value.items()}
        else:
            flat[name] = value
    return flat
