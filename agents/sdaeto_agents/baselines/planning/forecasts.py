"""Forecasts of load and demand, from the past alone. Constants were tuned on seeds below 1000."""

import numpy as np

from sdaeto_env import Scenario, View
from sdaeto_env.internal import Array, bounds, trend_shape, zipf

_PERIODS, _PHASES, _MOST_SLOTS = 9, 24, 400
_FIRST_STRETCH = 4
_DAMPING = 0.6  # a server that sleeps through a trough must be woken and filled again afterwards


def forecast_load(view: View, slots: int) -> tuple[float, float]:
    """The tasks per slot to plan for in the next `slots`, and their mean over the episode."""
    scenario = view.scenario
    mean = scenario.num_ues * scenario.task_arrival_rate
    if scenario.trace_volume or scenario.workload or scenario.tracks:
        past = view.past_load  # the scenario does not say what comes
        return float(past[-scenario.slots_per_epoch :].mean()), float(past.mean())
    if scenario.load_swing == 1 or not mean:
        return mean, mean
    # The first plan is pulled for free, so it should suit a longer stretch of the cycle.
    slots *= _FIRST_STRETCH if view.epoch == 0 else 1
    level = _fit_cycle(scenario, view.past_load[-_MOST_SLOTS:] / mean, slots, mean)
    return mean * level**_DAMPING, mean


def _fit_cycle(scenario: Scenario, past: Array, slots: int, mean: float) -> float:
    """The next slots' load under all periods and phases, each weighted by how well it fits."""
    period = np.geomspace(*bounds(scenario.load_period_s), _PERIODS) / scenario.slot_s
    turns = np.arange(-len(past), slots) / period[:, None, None]
    wave = np.sin(2 * np.pi * (turns + (np.arange(_PHASES) / _PHASES)[:, None]))
    level = 1 + wave * (scenario.load_swing - 1) / (scenario.load_swing + 1)
    before, ahead = level[..., : len(past)], level[..., len(past) :]
    # Student's heavy tails keep a burst from bending the fit.
    misfit = 2.5 * np.log1p(mean * (past - before) ** 2 / (4 * before)).sum(axis=-1)
    weights = np.exp(misfit.min() - misfit)
    return float((weights * ahead.mean(axis=-1)).sum() / weights.sum())


def with_newcomers(view: View, popularity: Array) -> Array:
    """An estimate knows nothing of newcomers, but the scenario says what they are like."""
    if (new := view.newcomers).any():
        typical = sum(bounds(view.scenario.new_popularity)) / 2
        popularity = popularity * (1 - typical) ** new.sum()
        popularity[new] += (1 - popularity.sum()) / new.sum()
    return popularity


class DemandForecast:
    """A hidden Markov model of each service's share of the requests.

    A service stays near a level, jumps to another, or passes through a trend as the scenario
    describes them. So a trend is expected to go on rising, and is forgotten once it has faded.
    """

    levels = 32
    drift = 0.02  # the chance of moving to each neighbouring level in an epoch
    jump = 0.005
    long_catalog = 100
    trace_drift, trace_jump = 0.15, 0.03

    def __init__(self, scenario: Scenario, epochs_ahead: int) -> None:
        count, trends = scenario.num_services, _trends(scenario)
        # Trends take their share from all services.
        scale = 1 / (
            1 + scenario.trends_per_epoch * np.mean([trend.sum() for trend in trends] or 0)
        )
        self._levels = levels = np.geomspace(0.02 / count, 1, self.levels)
        self._shares = np.concatenate(
            [levels, *(scale * (trend + 0.5 / count) for trend in trends)]
        )
        regular = (
            scenario.trace is None and scenario.workload is None and not scenario.popularity_model
        )
        self._regular = regular
        self._usual = self._spread(
            scale * zipf(count, scenario.zipf_exponent), 0.01 if regular else 1
        )
        self._new = self._spread(np.linspace(*bounds(scenario.new_popularity)), 0.01)

        drift, jump = (self.drift, self.jump) if regular else (self.trace_drift, self.trace_jump)
        start = min(scenario.trends_per_epoch / count, 0.5)
        moves = np.zeros((len(self._shares),) * 2)
        steady = np.arange(self.levels)
        for step, chance in ((-1, drift), (1, drift), (0, 1 - 2 * drift)):
            moves[steady, np.clip(steady + step, 0, self.levels - 1)] += chance * (1 - jump - start)
        first = self.levels
        for trend in trends:
            ages = first + np.arange(len(trend))
            moves[steady, first] = start / len(trends)
            moves[ages[:-1], ages[1:]] = 0.98
            first += len(trend)
        self._moves = moves + np.outer(1 - moves.sum(axis=1), self._usual)
        ahead = [np.linalg.matrix_power(self._moves, k) @ self._shares for k in range(epochs_ahead)]
        self._ahead = np.mean(ahead, axis=0)
        settled = self._usual @ np.linalg.matrix_power(self._moves, 16 * bool(trends))
        self._ids, self._beliefs = np.arange(count), np.tile(settled, (count, 1))

    def _spread(self, shares: Array, doubt: float) -> Array:
        """A belief that the level is one of these, with some weight on any other."""
        nearest = np.searchsorted(np.sqrt(self._levels[1:] * self._levels[:-1]), shares)
        belief = np.bincount(nearest, minlength=len(self._shares)) / len(shares)
        vague = self._levels**-0.5
        belief[: self.levels] += doubt * vague / vague.sum()
        return belief / belief.sum()

    def update(self, view: View) -> Array:
        """Take in the last epoch, and give the mean shares of those ahead. Call it once in each."""
        ids, new = view.service_ids, view.newcomers
        by_id = np.argsort(self._ids)
        beliefs = self._beliefs[by_id[np.searchsorted(self._ids, ids, sorter=by_id) % len(ids)]]
        expected = self._shares * view.past_load[-view.scenario.slots_per_epoch :].sum() + 1e-9
        fit = view.recent_requests[:, :1] * np.log(expected) - expected  # Poisson's, as a logarithm
        beliefs = beliefs * np.exp(fit - fit.max(axis=1, keepdims=True)) + 1e-300
        beliefs = beliefs / beliefs.sum(axis=1, keepdims=True) @ self._moves
        beliefs[new] = self._new
        self._ids, self._beliefs = ids, beliefs
        shares = beliefs @ self._ahead * ~new
        if not shares.any():
            return view.popularity
        shares /= shares.sum()
        if self._regular:
            return shares
        # The scenario does not say how demand changes, so the env's own estimate is a hedge.
        shares += view.popularity
        # In a long catalog of real services, most of those that have been silent stay so.
        shares -= shares.min() * max(1 - (self.long_catalog / len(shares)) ** 2, 0.0)
        return shares / shares.sum()


def _trends(scenario: Scenario) -> list[Array]:
    """A few trends that span the scenario's ranges: what each adds, epoch by epoch."""
    if not scenario.trends_per_epoch:
        return []
    lives, peaks = (
        np.quantile(bounds(ends), [1 / 6, 1 / 2, 5 / 6])
        for ends in (scenario.trend_epochs, scenario.trend_popularity)
    )
    return [
        peak * trend_shape(np.arange(0.5, life) / life)
        for life in np.minimum(lives, 40)
        for peak in peaks
    ]
