"""Where each kind of input comes from, and the options for reading it. No file is read here."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from sdaeto_env.data.folders import files_in, names_many
from sdaeto_env.data.memory import InMemoryData
from sdaeto_env.data.report import FileReport
from sdaeto_env.support.errors import suggestion


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Index = Annotated[int, BeforeValidator(_not_boolean)]


def _name_or_number(value: Any) -> Any:
    if isinstance(value, bool) or not (value >= 1 if isinstance(value, int) else value):
        raise ValueError("expected a column's name, or its number counted from 1")
    return value


ColumnName = Annotated[str | int, BeforeValidator(_name_or_number)] | None
TimeUnit = Annotated[
    Literal["d", "h", "min", "s", "ms", "us", "ns", "hhmmss", "hhmm"] | None,
    Field(description="Unit of numeric times. Default: from the header or the epoch, else s."),
]
DayFirst = Annotated[
    bool | None,
    Field(description="Whether 01/02/2024 is 1 February. Default: as the other dates show."),
]


def _option(description: str, **bounds: Any) -> Any:
    return Field(None, description=description, **bounds)


def _column(holds: str) -> Any:
    return _option(f"Name or number of the column of {holds}. Default: detected.")


def _attribute(holds: str) -> Any:
    return _option(f"Link attribute of {holds}. Default: by common names.", min_length=1)


class Source(BaseModel):
    """A file or in-memory data. A bare path or object stands for `path` or `data`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )
    kinds: ClassVar[tuple[str, ...]] = ("array", "DataFrame")

    path: Path | None = _option("The file, plain or gzipped.")
    data: InMemoryData | None = _option("In-memory data in place of a file; copied.")
    encoding: str | None = _option("Text encoding, such as `cp1251`. Default: detected.")

    @model_validator(mode="before")
    @classmethod
    def _from_bare_value(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"path": value}
        if isinstance(value, Source):
            return value
        if not isinstance(value, Mapping):
            return {"data": value}
        for option in value:
            if option not in cls.model_fields:
                hint = suggestion(str(option), cls.model_fields)
                raise ValueError(f"unknown option {option!r}. {hint}")
        return value

    @field_validator("path")
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        if path is None:
            return None
        if path == Path():
            raise ValueError("the path is empty")
        return Path(os.path.expanduser(path)).resolve()  # noqa: PTH111 (never raises)

    @field_validator("data", mode="before")
    @classmethod
    def _copied(cls, value: Any) -> InMemoryData | None:
        if value is None:
            return None
        copied = value if isinstance(value, InMemoryData) else InMemoryData(value)
        if copied.kind not in cls.kinds:
            raise ValueError(f"expected a path or {' or '.join(cls.kinds)}, not {copied.kind}")
        return copied

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try 'utf-8' or 'cp1252'") from None
        return name

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.path is None) == (self.data is None):
            raise ValueError("give either path or data")
        return self

    def new_report(self, format: str = "", rows: int = 0) -> FileReport:
        """An empty report, under the name of the scenario's field for this kind of source."""
        field = type(self).__name__.removesuffix("Source").lower()
        return FileReport(field, self.label, format, rows)

    def files(self) -> list[Path]:
        """The files that are read."""
        return [self.path] if self.path else []

    @property
    def label(self) -> str:
        """What messages and reports call this source."""
        return f"in-memory {self.data.kind}" if self.data else Path(self.path or "").name


class TableSource(Source):
    """A source that may be a delimited table."""

    delimiter: str | None = _option(
        "Text between cells. Default: detected.", pattern=r'^[^"\r\n]{1,4}$'
    )
    header: bool | None = _option(
        "Whether a table with numbered columns has a header. Default: detected."
    )
    decimal: Literal[".", ","] | None = _option(
        "Decimal mark. Default: detected; needed if all numbers look like 1,234."
    )


class TraceSource(TableSource):
    """Requests over time. An array holds counts by [interval, service]."""

    time_column: ColumnName = _column("an event's time")
    service_column: ColumnName = _column("the service's name")
    count_column: ColumnName = _column("the requests that an event stands for")
    time_unit: TimeUnit = None
    day_first: DayFirst = None
    wide: bool | None = _option(
        "Whether a row is a time with a column per service, or else a request. Default: detected."
    )
    interval_s: Number | None = _option(
        "Seconds of the trace per epoch. Default: 60 for a table of minutes; for an "
        "event log a round value that gives enough intervals, with enough requests in each.",
        gt=0,
    )
    start: Index | None = _option(
        "First interval within `part`. Default: drawn at each reset.", ge=0
    )
    part: tuple[Number, Number] = Field(
        (0.0, 1.0), description="The stretch to use, as two fractions of the non-empty intervals."
    )
    empty: Literal["skip", "hold"] = Field(
        "skip", description="An interval without requests is left out, or repeats the last one."
    )

    @field_validator("part")
    @classmethod
    def _rising_fractions(cls, part: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= part[0] < part[1] <= 1:
            raise ValueError("expected two rising fractions from 0 to 1, such as [0, 0.8]")
        return part


class CatalogSource(TableSource):
    """Services as chains of sized, shared microservices."""

    kinds: ClassVar[tuple[str, ...]] = ("DataFrame", "Catalog")

    service_column: ColumnName = _column("the service's name")
    microservice_column: ColumnName = _column("the microservice's name")
    size_column: ColumnName = _column("the microservice's size")
    cycles_column: ColumnName = _column("the microservice's cost in Gcycles")
    popularity_column: ColumnName = _column("the service's popularity, on any scale")
    size_unit: Literal["B", "kB", "KiB", "MB", "MiB", "GB", "GiB"] | None = _option(
        "Unit of sizes. Default: from a table's header, else MB; for image layers "
        "MiB, or bytes if all are whole numbers and some exceed 100,000."
    )
    day_first: DayFirst = None
    join: Literal["name", "rank"] = Field(
        "name", description="Match a trace's services to the catalog by name or popularity rank."
    )


class PlacedSource(TableSource):
    """A table with a position in each row."""

    name_column: ColumnName = _column("names")
    latitude_column: ColumnName = _column("latitude in degrees")
    longitude_column: ColumnName = _column("longitude in degrees")
    x_column: ColumnName = _column("metres east")
    y_column: ColumnName = _column("metres north")
    length_unit: Literal["m", "km", "ft"] | None = _option(
        "Unit of x and y. Default: from the header, else m."
    )
    latitude_first: bool | None = _option(
        "Whether POINT(41.9 12.5) is at latitude 41.9. Default: as the numbers show."
    )
    area: tuple[Number, Number, Number, Number] | None = _option(
        "Keep this box: [south, west, north, east] in degrees, or "
        "[x_min, y_min, x_max, y_max] in metres."
    )


class PointsSource(PlacedSource):
    """Places. An array holds x and y in metres."""

    keep_repeats: bool | None = _option(
        "Make a place of every row, even if it repeats a site or a user."
    )
    strays: Literal["drop", "keep"] = Field(
        "drop", description="What to do with a few points that lie far from all the rest."
    )


class SitesSource(PointsSource):
    """Where the servers stand."""

    speed_column: ColumnName = _column("server speed in GHz")
    capacity_column: ColumnName = _column("server storage in MB")


class UsersSource(PointsSource):
    """Where the UEs stand."""


class TracksSource(PlacedSource):
    """Where each UE is over time: tables of id, time and position, or SUMO FCD XML.

    The path may be a folder or a pattern.
    """

    kinds: ClassVar[tuple[str, ...]] = ("DataFrame",)

    time_column: ColumnName = _column("a position's time")
    time_unit: TimeUnit = None
    day_first: DayFirst = None
    start_s: Number | None = _option(
        "Seconds after the earliest time at which an episode starts. Default: drawn at each reset.",
        ge=0,
    )
    max_gap_s: Number | None = _option(
        "A UE is absent between positions that are further apart in time. Default: 600, or "
        "twice the file's median step if that is more, up to 3600.",
        gt=0,
    )
    strays: Literal["drop", "keep"] | None = _option(
        "What to do with far positions, and jumps that no vehicle could make. Default: drop."
    )

    def files(self) -> list[Path]:
        return files_in(self.path) if self.path and names_many(self.path) else super().files()


class TopologySource(Source):
    """The backhaul network between sites."""

    kinds: ClassVar[tuple[str, ...]] = ("graph",)

    delay_attribute: str | None = _attribute("delay")
    delay_unit: Literal["s", "ms", "us"] | None = _option(
        "Unit of delays; needed unless the attribute's name or value has one."
    )
    length_attribute: str | None = _attribute("length")
    length_unit: Literal["km", "m"] | None = _option(
        "Unit of lengths. Default: from the attribute or the nodes, else km."
    )
    largest_piece: bool | None = _option(
        "Keep the largest piece of a network that is not connected."
    )
    speed_attribute: str | None = _attribute("speed")
    speed_unit: Literal["bps", "kbps", "Mbps", "Gbps"] | None = _option(
        "Unit of speeds. Default: from the attribute's name or value, else bit/s."
    )
