"""A scenario's sources, read and fitted together as plain arrays."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data.backhaul import backhaul_delays
from sdaeto_env.data.cache import Stamp, parsed, stamp
from sdaeto_env.data.catalogs import read_catalog
from sdaeto_env.data.intervals import cut_intervals
from sdaeto_env.data.join import by_rank, join
from sdaeto_env.data.layout import MapPositions, distance_warnings, on_map, select, tracks_on_map
from sdaeto_env.data.places import read_places
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import (
    CatalogSource,
    SitesSource,
    Source,
    TopologySource,
    TraceSource,
    TracksSource,
    UsersSource,
)
from sdaeto_env.data.topologies import read_topology
from sdaeto_env.data.traces import read_trace
from sdaeto_env.data.tracks import Tracks, read_tracks
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

__all__ = ["FileReport", "Inputs", "MapPositions", "Tracks", "load_inputs"]

S = TypeVar("S", bound=Source)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the sources hold; None where no source gives it. The arrays are read-only."""

    service_names: tuple[str, ...] | None = None
    microservice_names: tuple[str, ...] | None = None
    counts: csr_array | None = None
    """Requests by [interval, service]. No interval is empty."""
    catalog: Catalog | None = None
    """In the order of `service_names`. Sizes and costs that the source lacks are NaN."""
    popularity: NDArray[np.float64] | None = None
    """The catalog's own; it sums to 1."""
    sites: MapPositions | None = None
    users: MapPositions | None = None
    tracks: Tracks | None = None
    backhaul_s: NDArray[np.float64] | None = None
    """Between the sites, or between the topology's nodes if there are no sites."""
    backhaul_hops: NDArray[np.int64] | None = None
    """The links on each of those shortest paths; the fewest, where paths tie."""
    reports: tuple[FileReport, ...] = ()


def load_inputs(
    *,
    trace: Any = None,
    catalog: Any = None,
    sites: Any = None,
    users: Any = None,
    tracks: Any = None,
    topology: Any = None,
    max_services: int | None = None,
    hop_s: float = 0.002,
    payload_bits: float = 48_000.0,
) -> Inputs:
    """Read the sources. Each is a `Source`, or anything from which one validates.

    A link without a delay of its own takes `hop_s`, plus the time for light to cross it and for
    `payload_bits` to enter it where its length and speed are known.
    """
    if max_services is not None and max_services < 1:
        raise InputError(f"max_services is {max_services}. Keep at least 1 service.")
    if not (0 <= hop_s < math.inf and 0 <= payload_bits < math.inf):
        raise InputError("hop_s and payload_bits must be finite and not negative.")
    demand = (_source(TraceSource, trace), _source(CatalogSource, catalog))
    network = (
        _source(SitesSource, sites),
        _source(UsersSource, users),
        _source(TracksSource, tracks),
        _source(TopologySource, topology),
    )
    services = _load_services(*demand, max_services, tuple(map(stamp, demand)))
    places = _load_network(*network, hop_s, payload_bits, tuple(map(stamp, network)))
    return _combine(services, places)


def _source(kind: type[S], value: Any) -> S | None:
    return value if value is None or isinstance(value, kind) else kind.model_validate(value)


@lru_cache(maxsize=8)
def _combine(services: Inputs, network: Inputs) -> Inputs:
    return replace(
        services,
        sites=network.sites,
        users=network.users,
        tracks=network.tracks,
        backhaul_s=network.backhaul_s,
        backhaul_hops=network.backhaul_hops,
        reports=services.reports + network.reports,
    )


@lru_cache(maxsize=8)
def _load_services(
    trace_source: TraceSource | None,
    catalog_source: CatalogSource | None,
    max_services: int | None,
    stamps: tuple[Stamp, ...],
) -> Inputs:
    trace = parsed(read_trace, trace_source) if trace_source else None
    services = parsed(read_catalog, catalog_source) if catalog_source else None
    if trace:
        names, report, weights = trace.names, trace.report, trace.counts.sum(axis=0)
    elif services:
        names, report, weights = services.names, services.report, services.popularity
    else:
        return Inputs()
    kept = np.sort(by_rank(weights, len(names))[:max_services])
    if len(kept) < len(names):
        gone = listed(np.delete(np.array(names, dtype=object), kept), 5)
        report = report.warning(f"{_cut_note(kept, len(names), weights)}; left out: {gone}")
    inputs = Inputs(service_names=tuple(names[index] for index in kept))
    if trace and trace_source:
        counts, report = cut_intervals(trace._replace(report=report), trace_source, kept)
        _freeze(counts.data, counts.indices, counts.indptr)
        inputs = replace(inputs, counts=counts, reports=(report,))
    if services and catalog_source:
        if trace:
            services = join(trace, kept, services, catalog_source.join)
        else:
            services = services.take(kept)._replace(report=report)
        _freeze(*services.catalog, services.popularity)
        inputs = replace(
            inputs,
            microservice_names=services.microservice_names,
            catalog=services.catalog,
            popularity=services.popularity,
            reports=(*inputs.reports, services.report),
        )
    return inputs


def _cut_note(kept: NDArray[np.int64], count: int, weights: NDArray[np.float64] | None) -> str:
    if weights is None:
        return f"only the first {len(kept):,} of {count:,} services are kept"
    share = weights[kept].sum() / weights.sum()
    return (
        f"only the {len(kept):,} most requested of {count:,} services are kept, "
        f"with {share:.1%} of the requests"
    )


@lru_cache(maxsize=8)
def _load_network(
    sites_source: SitesSource | None,
    users_source: UsersSource | None,
    tracks_source: TracksSource | None,
    topology_source: TopologySource | None,
    hop_s: float,
    payload_bits: float,
    stamps: tuple[Stamp, ...],
) -> Inputs:
    site_places = sites = users = tracks = backhaul_s = hops = None
    reports = []
    if sites_source:
        site_places = select(parsed(read_places, sites_source), sites_source)
        sites = on_map(site_places, site_places)
        _freeze(sites.xy_m, sites.speed_ghz, sites.capacity_mb)
        reports.append(site_places.report)
    if users_source:
        user_places = select(parsed(read_places, users_source), users_source)
        users = on_map(user_places, site_places or user_places)
        _freeze(users.xy_m, users.speed_ghz, users.capacity_mb)
        reports.append(user_places.report.warning(*distance_warnings(sites, users.xy_m)))
    if tracks_source:
        fixes = parsed(read_tracks, tracks_source)
        tracks = tracks_on_map(fixes, site_places)
        _freeze(tracks.first_row, tracks.time_s, tracks.xy_m)
        if (start_s := tracks_source.start_s or 0) > (end_s := tracks.time_s.max()):
            raise InputError(
                f"{tracks_source.label}: start_s is {start_s:g}, but the tracks end after "
                f"{end_s:g} s. Lower it."
            )
        reports.append(fixes.report.warning(*distance_warnings(sites, tracks.xy_m)))
    if topology_source:
        topology = parsed(read_topology, topology_source)
        backhaul_s, hops, report = backhaul_delays(topology, site_places, hop_s, payload_bits)
        _freeze(backhaul_s, hops)
        reports.append(report)
    return Inputs(
        sites=sites,
        users=users,
        tracks=tracks,
        backhaul_s=backhaul_s,
        backhaul_hops=hops,
        reports=tuple(reports),
    )


def _freeze(*arrays: NDArray[Any] | None) -> None:
    for array in arrays:
        if array is not None:
            array.setflags(write=False)
