"""The scenario: its fields checked together, and the ways to copy and store it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import ValidationError, model_validator

from sdaeto_env.data.sources import Source
from sdaeto_env.scenario.consistency import check_together
from sdaeto_env.scenario.files import COUNT_OF_FILE, counts_from_files, option_hint
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS, Parameters
from sdaeto_env.scenario.presets import PRESET_FIELDS, PRESETS
from sdaeto_env.scenario.stored import (
    FORMAT_VERSION,
    IN_MEMORY,
    from_file,
    read_toml,
    stored_fields,
)
from sdaeto_env.support.errors import InputError, UnknownFieldError, explain, suggestion
from sdaeto_env.support.files import write_text

_WITH_OPTIONS = (*COUNT_OF_FILE, "score_weights")


class Scenario(Parameters):
    """Everything that defines an environment. The defaults are the `paper` preset."""

    def __init__(self, /, **fields: Any) -> None:
        for name in fields:
            if name not in Parameters.model_fields:
                hint = option_hint(name, fields) or suggestion(name, Parameters.model_fields)
                raise UnknownFieldError(
                    f"Unknown scenario field: unexpected keyword argument {name!r}. {hint}"
                )
            if (
                isinstance(fields[name], bool)
                and Parameters.model_fields[name].annotation is not bool
            ):
                raise InputError(f"{name} = {fields[name]}: not a switch. Give a number or text.")
            if name in FUNCTION_FIELDS and isinstance(fields[name], str):
                raise InputError(
                    f"{name} is only the name {fields[name]!r}, and opening a scenario runs no "
                    f"code. Pass the function again, as {name}=function or with "
                    f"--set {name}=file.py:name."
                )
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        vars(self).update(counts_from_files(self))
        check_together(self)
        return self

    def replace(self, /, **changes: Any) -> "Scenario":
        """A checked copy with some fields changed. `"trace.start"` names an option of a file."""
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        for name, count in COUNT_OF_FILE.items():
            if name in changes and (changes[name] is not None or getattr(self, name)):
                fields.pop(count, None)
        fields |= {name: value for name, value in changes.items() if "." not in name}
        for dotted in (name for name in changes if "." in name):
            name, option = dotted.split(".", 1)
            if name not in _WITH_OPTIONS:
                raise InputError(f"{name!r} has no options. {suggestion(name, _WITH_OPTIONS)}")
            given = fields.get(name)
            options = _options(given) if name in COUNT_OF_FILE else dict(given or {})
            fields[name] = options | {option: changes[dotted]}
        return Scenario(**fields)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Any:
        """pydantic's copy, but checked, as the kernel trusts every field."""
        return self.replace(**update) if update else super().model_copy(deep=deep)

    def to_toml(
        self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
    ) -> str:
        """Every field as TOML, also written to `path` if one is given."""
        fields = stored_fields(self, None if path is None else Path(path).resolve().parent)
        for name, value in fields.items():
            if value == IN_MEMORY:
                raise InputError(
                    f"{name} is a Python object, which TOML cannot hold. Name a file instead, "
                    f"or save scenario.replace({name}=None)."
                )
        text = tomli_w.dumps({"format_version": FORMAT_VERSION} | fields)
        if path is not None:
            write_text(path, text, overwrite=overwrite)
        return text

    @staticmethod
    def from_toml(path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file. Paths in it are relative to it."""
        return read_scenario(path, {})

    def _repr_html_(self) -> str:
        from sdaeto_env.scenario.table import field_table  # pandas is slow to import

        table = field_table(self).map(lambda text: text.replace("`", "")).to_html(justify="left")
        return str(table).replace("<td>", '<td style="text-align:left">')


def read_scenario(path: str | os.PathLike[str], passed: Mapping[str, Any]) -> Scenario:
    """Read a scenario file, which may start from a `preset`.

    It only names its functions, so the caller must supply them again. `passed` holds the
    changes that the caller will make.
    """
    path = Path(path)
    fields = read_toml(path, FORMAT_VERSION)
    for name in set(passed) & set(FUNCTION_FIELDS):
        fields.pop(name, None)
    # An input may be unreadable without the options that come with the call.
    kept = (COUNT_OF_FILE.keys() & fields.keys()) - passed.keys()
    options = {name: value for name, value in passed.items() if name.split(".")[0] in kept}
    try:
        return preset_scenario(str(fields.pop("preset", "paper"))).replace(
            **from_file(fields, path.parent) | options
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def preset_scenario(name: str) -> Scenario:
    if name not in PRESETS:
        raise InputError(f"No preset or file is named {name!r}. {suggestion(name, PRESETS)}")
    return Scenario(**PRESET_FIELDS[name])


def _options(source: Any) -> dict[str, Any]:
    if isinstance(source, Source):
        return {name: getattr(source, name) for name in source.model_fields_set}
    if isinstance(source, str | os.PathLike):
        return {"path": source}
    return dict(source) if isinstance(source, dict) else {"data": source}
