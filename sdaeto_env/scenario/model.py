"""The scenario: its fields checked together, and the ways to copy and store it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import ValidationError, model_validator

from sdaeto_env.data.sources import Source
from sdaeto_env.errors import InputError, suggestion
from sdaeto_env.files import write_text
from sdaeto_env.scenario.parameters import Parameters
from sdaeto_env.scenario.quantities import bounds

if TYPE_CHECKING:
    from sdaeto_env.data.inputs import Inputs

FORMAT_VERSION = 1
MAX_CELLS = 50_000_000

# Each file field, and the count that it supplies when none is given with it.
COUNT_OF_FILE = {
    "trace": "num_services",
    "catalog": "num_services",
    "sites": "num_servers",
    "topology": "num_servers",
    "users": "num_ues",
}


class Scenario(Parameters):
    """Everything that defines an environment. The defaults are the `paper` preset."""

    def __init__(self, /, **fields: Any) -> None:
        for name in fields:
            if name not in Parameters.model_fields:
                hint = suggestion(name, Parameters.model_fields)
                raise InputError(f"Unknown scenario field {name!r}. {hint}")
            if (
                isinstance(fields[name], bool)
                and Parameters.model_fields[name].annotation is not bool
            ):
                raise InputError(f"{name} = {fields[name]}: not a switch. Give a number or text.")
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._count_from_files()
        if self.catalog is None and bounds(self.chain_length)[1] > self.num_microservices:
            raise ValueError("chain_length exceeds num_microservices. Change one of them")
        services = self.num_services + self.candidates_per_epoch
        slots = self.slots_per_epoch * self.num_epochs
        products = {
            "num_ues x slots_per_epoch x num_epochs": max(self.num_ues, 1) * slots,
            "(num_services + candidates_per_epoch) x num_epochs": services * self.num_epochs,
            "num_servers x num_microservices": self.num_servers * self.num_microservices,
        }
        for name, size in products.items():
            if size > MAX_CELLS:
                raise ValueError(f"{name} is {size:,}, above the limit of {MAX_CELLS:,}. Lower one")
        return self

    def _count_from_files(self) -> None:
        given = self.model_fields_set
        wanted = {c for file, c in COUNT_OF_FILE.items() if getattr(self, file) and c not in given}
        if not wanted or (inputs := self._inputs()) is None:
            return
        servers = inputs.sites.names if inputs.sites else inputs.backhaul_s
        items: dict[str, Any] = {
            "num_services": inputs.service_names,
            "num_servers": servers,
            "num_ues": inputs.users and inputs.users.names,
        }
        for name in wanted:
            try:
                checked = Parameters(**{name: len(items[name])})  # type: ignore[arg-type]
            except ValidationError as error:
                raise ValueError(f"{explain(error)} Set {name} to use a subset") from None
            self.__dict__[name] = getattr(checked, name)

    def _inputs(self) -> "Inputs | None":
        """What the files hold, or None if there are none."""
        sources = {name: getattr(self, name) for name in COUNT_OF_FILE}
        if not any(sources.values()):
            return None
        from sdaeto_env.data.inputs import load_inputs  # pandas is slow to import

        return load_inputs(
            **sources,
            max_services=self.num_services if "num_services" in self.model_fields_set else None,
            hop_s=self.backhaul_hop_s,
            payload_bits=8_000 * sum(bounds(self.input_kb)) / 2,
        )

    def replace(self, /, **changes: Any) -> "Scenario":
        """A checked copy with some fields changed. `"trace.start"` names an option of a file."""
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        for name, count in COUNT_OF_FILE.items():
            if name in changes and (changes[name] is not None or getattr(self, name)):
                fields.pop(count, None)
        fields |= {name: value for name, value in changes.items() if "." not in name}
        for dotted in (name for name in changes if "." in name):
            name, option = dotted.split(".", 1)
            if name not in COUNT_OF_FILE:
                raise InputError(f"{name!r} has no options. {suggestion(name, COUNT_OF_FILE)}")
            fields[name] = _options(fields.get(name)) | {option: changes[dotted]}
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
        from sdaeto_env.scenario.loading import read_scenario  # which imports this module

        return read_scenario(path)

    def _repr_html_(self) -> str:
        from sdaeto_env.scenario.reference import field_table  # pandas is slow to import

        table = field_table(self).map(lambda text: text.replace("`", "")).to_html(justify="left")
        return str(table).replace("<td>", '<td style="text-align:left">')


IN_MEMORY = "<in memory>"


def stored_fields(scenario: Scenario, folder: Path | None = None) -> dict[str, Any]:
    """The fields that are not None as plain data, with `IN_MEMORY` for Python objects.

    Files within `folder` get relative paths, so that the folder can move.
    """
    fields: dict[str, Any] = {}
    for name, value in scenario:
        if isinstance(value, Source) and value.path is not None:
            fields[name] = value.model_dump(mode="json", exclude={"data"}, exclude_none=True)
            if folder is not None and value.path.is_relative_to(folder):
                fields[name]["path"] = value.path.relative_to(folder).as_posix()
        elif isinstance(value, Source) or callable(value):
            fields[name] = IN_MEMORY
        elif value is not None:
            fields[name] = list(value) if isinstance(value, tuple) else value
    return fields


def explain(error: ValidationError) -> str:
    """pydantic's findings as sentences that name the field and the value."""
    sentences = []
    for finding in error.errors():
        message = finding["msg"].removeprefix("Value error, ").rstrip(".")
        name = ".".join(map(str, finding["loc"]))
        value = finding["input"]
        shown = f" = {value!r}" if isinstance(value, int | float | str | list | tuple) else ""
        sentences.append(f"{name}{shown}: {message}" if name else message)
    return " ".join(text if text.endswith("?") else f"{text}." for text in sentences)


def _options(source: Any) -> dict[str, Any]:
    if isinstance(source, Source):
        return {name: getattr(source, name) for name in source.model_fields_set}
    if isinstance(source, str | os.PathLike):
        return {"path": source}
    return dict(source) if isinstance(source, dict) else {"data": source}
