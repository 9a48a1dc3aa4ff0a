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
from sdaeto_env.data.geo import FlatMap
from sdaeto_env.data.intervals import cut_intervals
from sdaeto_env.data.join import join, most_requested
from sdaeto_env.data.layout import MapPositions, check_like_sites, on_map, select, warn_if_far
from sdaeto_env.data.places import read_places
from sdaeto_env.data.report import FileReport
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
from sdaeto_env.data.tracks.fitting import Stage, Tracks, fit_tracks
from sdaeto_env.data.tracks.reading import read_tracks
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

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
    stage: Stage | None = None
    """Where and when episodes play on the tracks."""
    flat_map: FlatMap | None = None
    """From the files' coordinates to the metres of sites, users and tracks."""
    node_names: tuple[str, ...] | None = None
    """Of the topology's nodes that can have a server."""
    backhaul_s: NDArray[np.float64] | None = None
    """Between the sites, or between the topology's nodes if there are no sites."""
    backhaul_hops: NDArray[np.int64] | None = None
    """The links on each of those shortest paths; the fewest, where paths tie."""
    reports: tuple[FileReport, ...] = ()

    def __post_init__(self) -> None:
        _freeze(tuple(vars(self).values()))


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, csr_array):
        _freeze((value.data, value.indices, value.indptr))
    elif isinstance(value, tuple):
        for part in value:
            _freeze(part)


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
    cell_radius_m: float = 500.0,
    episode_s: float = 25.0,
) -> Inputs:
    """Read the sources. Each is a `Source`, or anything from which one validates.

    A link without a delay of its own takes `hop_s`, plus the time for light to cross it and for
    `payload_bits` to enter it where its length and speed are known. Tracks are fitted to the cell
    and to the length of an episode.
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
    fit = (cell_radius_m, episode_s) if network[2] else (0.0, 0.0)  # or it would split the cache
    places = _load_network(*network, hop_s, payload_bits, *fit, tuple(map(stamp, network)))
    return _combine(services, places)


def _source(kind: type[S], value: Any) -> S | None:
    return value if value is None or isinstance(value, kind) else kind.model_validate(value)


@lru_cache(maxsize=8)
def _combine(services: Inputs, network: Inputs) -> Inputs:
    placed: dict[str, Any] = {
        name: value for name, value in vars(network).items() if value is not None
    }
    placed["reports"] = services.reports + network.reports
    return replace(services, **placed)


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
    kept = most_requested(names, weights, max_services, report)
    found: dict[str, Any] = {"service_names": tuple(names[index] for index in kept)}
    if trace and trace_source:
        found["counts"] = cut_intervals(trace, trace_source, kept)
    if services and catalog_source:
        taken = services.take(join(trace, kept, services, catalog_source.join) if trace else kept)
        found["microservice_names"] = taken.microservice_names
        found["catalog"], found["popularity"] = taken.catalog, taken.popularity
    return Inputs(**found, reports=tuple(read.report for read in (trace, services) if read))


@lru_cache(maxsize=8)
def _load_network(
    sites_source: SitesSource | None,
    users_source: UsersSource | None,
    tracks_source: TracksSource | None,
    topology_source: TopologySource | None,
    hop_s: float,
    payload_bits: float,
    cell_radius_m: float,
    episode_s: float,
    stamps: tuple[Stamp, ...],
) -> Inputs:
    sites = users = fixes = topology = None
    found: dict[str, Any] = {}
    if sites_source:
        sites = select(parsed(read_places, sites_source), sites_source)
        found["flat_map"] = FlatMap.around(sites.coordinates, sites.in_degrees)
        found["sites"] = on_map(sites, found["flat_map"])
    if users_source:
        users = select(parsed(read_places, users_source), users_source)
        check_like_sites(users.in_degrees, users.report, sites)
        found.setdefault("flat_map", FlatMap.around(users.coordinates, users.in_degrees))
        found["users"] = on_map(users, found["flat_map"])
        warn_if_far(users.report, found["users"].xy_m, found.get("sites"))
    if tracks_source:
        fixes = parsed(read_tracks, tracks_source)
        check_like_sites(fixes.in_degrees, fixes.report, sites)
        fitted = fit_tracks(fixes, tracks_source, sites, cell_radius_m, episode_s)
        found["tracks"], found["stage"], found["flat_map"] = fitted
        warn_if_far(fixes.report, found["tracks"].xy_m, found.get("sites"))
    if topology_source:
        topology = parsed(read_topology, topology_source)
        paths = backhaul_delays(topology, sites, hop_s, payload_bits)
        found["backhaul_s"], found["backhaul_hops"] = paths
        found["node_names"] = tuple(topology.labels[n] or topology.ids[n] for n in topology.hosts)
    reports = tuple(read.report for read in (sites, users, fixes, topology) if read)
    return Inputs(**found, reports=reports)
