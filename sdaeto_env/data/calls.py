"""Catalogs from distributed traces: spans, or calls between microservices."""

import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.services import Services, build_services, real_name
from sdaeto_env.data.sources import CatalogSource
from sdaeto_env.data.text.columns import Column, Wanted, header_key
from sdaeto_env.data.text.table import Table
from sdaeto_env.data.text.times import TIME_NAMES, read_times_s
from sdaeto_env.support.errors import InputError

_TRACE = Wanted(("traceid", "trace"))
_CALLER = Wanted(("um", "caller", "upstream"))
_POD_NAMES = ("podname", "pod")
_CALLEE_NAMES = (
    *("dm", "callee", "downstream", "microservice", "msname", "servicename", *_POD_NAMES),
    "service",
)


def is_call_table(keys: list[str], source: CatalogSource) -> bool:
    return bool(_TRACE.keys_in(keys) and _callee(source).keys_in(keys))


def flat_spans(record: dict[str, Any], label: str) -> list[dict[str, Any]]:
    """A Jaeger trace or a Zipkin span as rows of spans. Other records stay as they are."""
    if "localendpoint" in record:
        return [_with_service(record, record.pop("localendpoint"))]
    if "spans" not in record:
        return [record]
    spans, processes = record["spans"], record.get("processes") or {}
    if not (isinstance(spans, list) and all(isinstance(x, dict) for x in (processes, *spans))):
        raise InputError(f"{label}: a trace's spans or processes are not objects. Export it again.")
    rows = []
    for span in spans:
        named = processes.get(header_key(str(span.pop("processid", ""))))
        rows.append(
            {"traceid": record.get("traceid")}
            | _with_service(span, span.pop("process", None) or named)
        )
    return rows


def _with_service(span: dict[str, Any], process: Any) -> dict[str, Any]:
    return span | {"servicename": process.get("servicename") if isinstance(process, dict) else None}


def read_calls(table: Table, source: CatalogSource) -> Services:
    """A service is the traces that share a service name, or else a set of microservices."""
    has_caller = bool(_CALLER.keys_in(table.keys))
    # In a table of spans, `service` is the microservice that ran the span.
    names_services = has_caller or "microservice" in table.keys
    columns = table.read(
        trace=_TRACE,
        caller=_CALLER,
        callee=_callee(source),
        service=Wanted.by(source, "service_column", ["service"] * names_services),
        call_id=Wanted(("rpcid",)),
        time=Wanted(() if "rpcid" in table.keys else TIME_NAMES),
    )
    _, trace_of_row = columns["trace"].labels(real_name)
    parts: dict[str, int] = {}
    ends = np.stack([_parts(columns[e], parts) for e in ("caller", "callee") if e in columns], 1)
    usable = (trace_of_row >= 0) & (ends >= 0).any(axis=1)
    table.report.skip("missing or placeholder name", np.count_nonzero(~usable))
    if half_named := np.count_nonzero(usable & (ends < 0).any(axis=1)):
        table.report.warn(f"{half_named:,} calls have a placeholder at one end")
    rows = np.lexsort((_call_order(table, columns, source.day_first), trace_of_row))
    rows = rows[usable[rows]]
    traces = np.split(rows, np.flatnonzero(np.diff(trace_of_row[rows])) + 1) if len(rows) else []

    names, service_of_row = (
        columns["service"].labels(real_name) if "service" in columns else ([], None)
    )
    chains: dict[str | frozenset[int], dict[int, None]] = defaultdict(dict)
    requests: Counter[str | frozenset[int]] = Counter()
    for trace in traces:
        # One trace may pass through several services. A call that names none joins one of them.
        owners = np.full(len(trace), -1) if service_of_row is None else service_of_row[trace]
        visits: dict[int, dict[int, None]] = defaultdict(dict)
        owners = np.where(owners < 0, owners.max(), owners)
        for owner, pair in zip(owners.tolist(), ends[trace].tolist(), strict=True):
            visits[owner].update((part, None) for part in pair if part >= 0)
        for owner, visited in visits.items():
            key = names[owner] if owner >= 0 else frozenset(visited)
            chains[key].update(visited)
            requests[key] += 1
    table.report.leave_out("services without a microservice", (n for n in names if n not in chains))
    ranked = requests.most_common()
    table.report.note(f"{len(traces):,} traces make {len(ranked):,} services")
    return build_services(
        table.report,
        "call graph" if has_caller else "spans",
        {
            key if isinstance(key, str) else f"flow-{rank}": chains[key]
            for rank, (key, _) in enumerate(ranked, 1)
        },
        list(parts),
        popularity=[count for _, count in ranked],
    )


def _callee(source: CatalogSource) -> Wanted:
    return Wanted.by(source, "microservice_column", _CALLEE_NAMES)


def _parts(column: Column, parts: dict[str, int]) -> NDArray[np.int64]:
    """Each row's index in `parts`, which grows; -1 for a placeholder."""
    is_pod = column.key in _POD_NAMES

    def rename(name: str) -> str:
        if name == "USER":  # Alibaba's name for the caller outside the cluster.
            return ""
        return real_name(_workload(name) if is_pod else name)

    names, index = column.labels(rename)
    return np.array([*(parts.setdefault(name, len(parts)) for name in names), -1])[index]


def _workload(pod: str) -> str:
    """A pod's name less a stateful set's ordinal, or else less a deployment's two suffixes."""
    if stateful := re.fullmatch(r"((?:.*-)?[a-z]+)-\d{1,3}", pod):
        return stateful[1]
    return pod.rsplit("-", 2)[0] if pod.count("-") >= 2 else pod


def _call_order(
    table: Table, columns: dict[str, Column], day_first: bool | None
) -> NDArray[np.float64]:
    if call_id := columns.get("call_id"):
        paths = [[(len(step), step) for step in cell.split(".")] for cell in call_id.values]
        order = sorted(range(len(paths)), key=paths.__getitem__)
        return np.argsort(order)[call_id.codes].astype(np.float64)
    if time := columns.get("time"):
        # Only the order within a trace matters, so any unit will do.
        return read_times_s(table, time, unit="s", day_first=day_first)
    return np.zeros(len(columns["trace"].codes))
