"""True popularity, epoch by epoch.

A service keeps one of N places in the popularity table for as long as it lives. Row 0 of the
tables is the unscored epoch that seeds the estimate, so epoch e is row e + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.scheme.rules import admit_service, newcomer_popularity
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, between, shuffled, uniform
from sdaeto_env.world.user_models import UserModel


class PopularityTable(NamedTuple):
    """The services by [row, place]."""

    shares: Array
    ids: Array
    is_new: Array


def draw_popularity(spec: WorldSpec, keys: Keys) -> tuple[PopularityTable, Array | None]:
    """The table, and under `trace_volume` each row's requests over the trace's mean."""
    scenario, volume = spec.scenario, None
    shape = (scenario.num_epochs + 2, scenario.num_services)
    table = PopularityTable(np.empty(shape), np.empty(shape, np.int32), np.zeros(shape, bool))
    if spec.counts is None:
        _draw_synthetic(spec, keys, table)
    else:
        volume = _read_trace(spec, keys[Stream.POPULARITY], table)
    shares = table.shares
    if scenario.trends_per_epoch > 0:
        lives, peaks = bounds(scenario.trend_epochs), bounds(scenario.trend_popularity)
        _add_trends(keys[Stream.TRENDS], shares, scenario.trends_per_epoch, lives, peaks)
        shares /= shares.sum(axis=1, keepdims=True)
    if scenario.popularity_model is not None:
        model = UserModel(scenario, "popularity_model", keys[Stream.POPULARITY_MODEL])
        shares[:] = model.checked(model(shares.copy()), "weights", shape)
        if not (totals := shares.sum(axis=1, keepdims=True)).all():
            raise InputError(f"{model.name} left row {totals.argmin()} all 0. Weigh some service.")
        shares /= totals
    return table, volume if scenario.trace_volume else None


def _read_trace(spec: WorldSpec, key: int, table: PopularityTable) -> Array:
    assert spec.scenario.trace is not None and spec.counts is not None
    intervals, start = spec.counts.shape[0], spec.scenario.trace.start
    if start is None:
        start = int(uniform(key, 0) * max(intervals - spec.scenario.num_epochs, 1))
    counts = spec.counts[(start + np.arange(len(table.ids))) % intervals].toarray()
    totals = counts.sum(axis=1, dtype=float)
    table.ids[:] = np.arange(counts.shape[1])
    table.shares[:] = counts / totals[:, np.newaxis]
    return totals / spec.mean_interval_requests


def _draw_synthetic(spec: WorldSpec, keys: Keys, table: PopularityTable) -> None:
    scenario, count = spec.scenario, spec.scenario.num_services
    table.ids[0] = np.arange(count)
    if spec.inputs and spec.inputs.popularity is not None:
        table.shares[0] = spec.inputs.popularity
    else:
        table.shares[0] = spec.zipf_popularity[shuffled(keys[Stream.POPULARITY], count)]
    _draw_arrivals(
        keys[Stream.NEWCOMERS],
        *table,
        scenario.candidates_per_epoch,
        scenario.service_arrival_rate,
        bounds(scenario.new_popularity),
        spec.catalog is None,
    )


@inlined
def trend_shape(progress: Any) -> Any:
    """The share of its peak that a trend adds, as it goes from 0 to 1."""
    return np.sin(np.pi * progress) ** 2


@compiled_lean
def _add_trends(
    key: int,
    shares: Array,
    per_epoch: float,
    lives: tuple[float, float],
    peaks: tuple[float, float],
) -> None:
    """Shot noise: at Poisson times, a random service rises to a peak and fades again."""
    rows, count = shares.shape
    begin, index = -lives[1], 0  # so that some are under way in the first row
    while begin < rows:
        begin -= math.log(1.0 - uniform(key, index)) / per_epoch
        place = int(uniform(key, index + 1) * count)
        life, peak = between(key, index + 2, lives), between(key, index + 3, peaks)
        for row in range(max(math.ceil(begin), 0), min(math.ceil(begin + life), rows)):
            shares[row, place] += peak * trend_shape((row - begin) / life)
        index += 4


@compiled_lean
def _draw_arrivals(
    key: int,
    popularity: Array,
    ids: Array,
    is_new: Array,
    candidates: int,
    arrival_rate: float,
    new_popularity: tuple[float, float],
    open_catalog: bool,
) -> None:
    """Carry row 0 of `popularity` through the epochs as services arrive.

    A catalog from a file is closed, so there the service that leaves comes back as the newcomer.
    """
    rows, count = popularity.shape
    next_id = count
    for row in range(1, rows):
        for place in range(count):
            popularity[row, place] = popularity[row - 1, place]
            ids[row, place] = ids[row - 1, place]
            is_new[row, place] = False
        if row == 1:  # the first epoch has no newcomers
            continue
        for candidate in range(candidates):
            index = 2 * (row * candidates + candidate)
            share = newcomer_popularity(
                uniform(key, index),
                uniform(key, index + 1),
                arrival_rate,
                new_popularity[0],
                new_popularity[1],
            )
            if share > 0:
                place = admit_service(popularity[row], share)
                is_new[row, place] = True
                if open_catalog:
                    ids[row, place] = next_id
                    next_id += 1
