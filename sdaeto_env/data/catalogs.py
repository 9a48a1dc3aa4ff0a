"""Catalogs: recognising the format, plain tables and `Catalog` objects."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data.calls import flat_spans, is_call_table, read_calls
from sdaeto_env.data.images import keyed_records, read_images
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.services import MB_PER_UNIT, Services, build_services, real_name, size_unit
from sdaeto_env.data.sources import CatalogSource
from sdaeto_env.data.text.columns import Column, Wanted
from sdaeto_env.data.text.records import is_json
from sdaeto_env.data.text.table import Table, read_content
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

_SERVICE_NAMES = ("service", "servicename", "serviceid", "application", "app", "image", "function")
_MICROSERVICE_NAMES = (
    *("microservice", "microservicename", "microserviceid", "ms", "msname", "component"),
    *("layer", "digest", "part"),
)
_SIZE_NAMES = tuple(
    stem + unit for stem in ("size", "sizein", "storage") for unit in (*MB_PER_UNIT, "bytes", "")
)
_GCYCLES_PER_UNIT = {"gcycles": 1.0, "gigacycles": 1.0, "mcycles": 1e-3, "megacycles": 1e-3}
_CYCLES_NAMES = (*_GCYCLES_PER_UNIT, "cycles", "cpucycles")
_POPULARITY_NAMES = ("popularity", "pullcount", "pulls", "requests")
_NEEDS = (
    "catalog takes a table or JSON records of service and microservice (name the columns, or "
    "number them from 1, with service_column and microservice_column); a table of spans or calls, "
    "with a trace id and a pod, a service, or um and dm; Zipkin or Jaeger spans; or JSON of images "
    "with their layers."
)


def read_catalog(source: CatalogSource) -> Services:
    """Recognise a catalog's format and read it whole."""
    if source.data and source.data.kind == "Catalog":
        return _from_catalog(source.data.value(), source.new_report())
    text, report = read_content(source)
    content: bytes | list[dict[str, Any]] = text
    if is_json(text):
        records = keyed_records(text, source.label)
        if any("layers" in record or "layersdata" in record for record in records):
            return read_images(records, report, source.size_unit)
        content = [span for record in records for span in flat_spans(record, source.label)]
    service = Wanted.by(source, "service_column", _SERVICE_NAMES)
    part = Wanted.by(source, "microservice_column", _MICROSERVICE_NAMES)

    def fits(keys: list[str]) -> bool:
        return bool(service.keys_in(keys) and part.keys_in(keys)) or is_call_table(keys, source)

    table = Table(source, content, report, [fits], _NEEDS)
    if is_call_table(table.keys, source):
        return read_calls(table, source)
    return _from_table(table, source, service, part)


def _from_table(table: Table, source: CatalogSource, service: Wanted, part: Wanted) -> Services:
    columns = table.read(
        service=service,
        part=part,
        size=Wanted.by(source, "size_column", _SIZE_NAMES),
        cycles=Wanted.by(source, "cycles_column", _CYCLES_NAMES),
        popularity=Wanted.by(source, "popularity_column", _POPULARITY_NAMES),
        step=Wanted(("step", "position", "order")),
    )
    names, service_of_row = columns["service"].labels(real_name)
    parts, part_of_row = columns["part"].labels(real_name)
    # Merged cells leave a service's name on its first row only; to skip the rest would misread.
    unnamed = np.array([not cell for cell in columns["service"].values])[columns["service"].codes]
    columns["service"].refuse(unnamed & (part_of_row >= 0), "is empty. Name it on every row.")
    rows = np.flatnonzero((service_of_row >= 0) & (part_of_row >= 0))
    table.report.skip("missing or placeholder name", len(part_of_row) - len(rows))
    chains: dict[int, list[int]] = {index: [] for index in service_of_row[rows].tolist()}
    empty = (name for index, name in enumerate(names) if index not in chains)
    table.report.leave_out("services without a microservice", empty)
    if "step" in columns:
        rows = rows[np.argsort(table.numbers(columns["step"])[rows], kind="stable")]
    for row in rows:
        chains[service_of_row[row]].append(part_of_row[row])

    size_mb = gcycles = popularity = None
    if column := columns.get("size"):
        if (unit := source.size_unit or size_unit(column.name)) is None:
            table.report.warn(f"{column.name} is read in MB; size_unit overrides that")
        size_mb = MB_PER_UNIT[(unit or "mb").lower()] * _one_each(table, column, parts, part_of_row)
    if column := columns.get("cycles"):
        gcycles = _gcycles(table, column, _one_each(table, column, parts, part_of_row))
    if column := columns.get("popularity"):
        weights = _one_each(table, column, names, service_of_row, zero_allowed=True)
        popularity = weights[list(chains)].tolist()
    return build_services(
        table.report,
        "table of services and microservices",
        {names[index]: chain for index, chain in chains.items()},
        parts,
        size_mb=size_mb,
        gcycles=gcycles,
        popularity=popularity,
    )


def _one_each(
    table: Table,
    column: Column,
    owners: list[str],
    owner_of_row: NDArray[np.int64],
    *,
    zero_allowed: bool = False,
) -> NDArray[np.float64]:
    """One number per owner, on which all of its rows that give one must agree."""
    numbers = table.numbers(column)
    given = (owner_of_row >= 0) & ~np.isnan(numbers)
    column.refuse(given & (numbers < 0), "is negative. Correct the cell.")
    column.refuse(given & (numbers > 1e18), "is too large. Correct the cell.")
    if not zero_allowed:
        column.refuse(given & (numbers == 0), "is zero. Give a positive number, or none.")
    values = pd.Series(numbers).groupby(owner_of_row).first().reindex(range(len(owners))).to_numpy()
    for row in np.flatnonzero(given)[numbers[given] != values[owner_of_row[given]]][:1]:
        index = owner_of_row[row]
        raise column.row_error(
            row, f"differs from the {values[index]:g} given for {owners[index]!r}. Make them agree."
        )
    return values


def _gcycles(table: Table, column: Column, cycles: NDArray[np.float64]) -> NDArray[np.float64]:
    for unit, scale in _GCYCLES_PER_UNIT.items():
        if column.key.endswith(unit):
            return cycles * scale
    is_raw = bool((cycles >= 1e5).any())
    unit = "single cycles" if is_raw else "Gcycles"
    table.report.warn(f"{column.name} is read as {unit}; a header can name gcycles or mcycles")
    return cycles / 1e9 if is_raw else cycles


def _from_catalog(given: Catalog, report: FileReport) -> Services:
    label = report.source
    start, chain, size_mb, gcycles = (np.asarray(part, dtype=np.float64) for part in given)
    if not (
        start.ndim == chain.ndim == size_mb.ndim == 1
        and size_mb.shape == gcycles.shape
        and len(start) > 0
        and (start[0], start[-1]) == (0, len(chain))
        and np.isin(chain, np.arange(len(size_mb))).all()
    ):
        raise InputError(f"{label}: its arrays do not fit. Build it with Catalog.from_chains.")
    if (empty := np.flatnonzero(np.diff(start) < 1)).size:
        raise InputError(f"{label}: service {empty[0]} has no microservice. Give it one.")
    for name, values in (("size_mb", size_mb), ("gcycles", gcycles)):
        if (bad := np.flatnonzero((values <= 0) | np.isinf(values))).size:
            raise InputError(
                f"{label}: {name}[{bad[0]}] is {values[bad[0]]}. Give a positive number, or NaN."
            )
    pieces = np.split(chain.astype(np.int64), start[1:].astype(np.int64))[:-1]
    chains = {str(service): piece.tolist() for service, piece in enumerate(pieces)}
    parts = list(map(str, range(len(size_mb))))
    report.rows = len(chains)
    services = build_services(report, "Catalog", chains, parts, size_mb=size_mb, gcycles=gcycles)
    return services._replace(is_named=False)
