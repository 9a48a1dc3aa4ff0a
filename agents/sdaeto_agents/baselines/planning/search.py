"""Local search over plans: random changes, each kept or taken back."""

import math
from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.planning.ledger import Ledger, rating, toggle
from sdaeto_agents.baselines.planning.problem import EpochProblem, SimulatedRequests
from sdaeto_agents.baselines.planning.simulation import simulated_score
from sdaeto_env.internal import NONE, Array, compiled, compiled_lean, inlined, uniform, weighted

MOST_TOGGLES = 256  # in one change
_KEY, _DRAWN, _TOGGLED = range(3)


class Trial(NamedTuple):
    """The change under way, and the search's random stream."""

    counters: Array
    toggles: Array  # [:toggled, (microservice, server)]
    cumulative: Array  # over [service, site], by which demand is drawn


def new_trial(problem: EpochProblem, generator: np.random.Generator) -> Trial:
    """The working memory of a search."""
    counters = np.array([generator.integers(2**62), 0, 0])
    # The root gives rare services a fair number of tries.
    return Trial(
        counters, np.empty((MOST_TOGGLES, 2), np.int64), np.sqrt(problem.site_demand).cumsum()
    )


@compiled_lean
def climb_by_formula(problem: EpochProblem, ledger: Ledger, trial: Trial, moves: int) -> None:
    """Keep each change that raises the ledger's rating."""
    current = rating(problem, ledger)
    for _ in range(moves):
        if _propose(problem, ledger, trial):
            proposed = rating(problem, ledger)
            if proposed > current + 1e-12:
                current = proposed
                continue
        _take_back(problem, ledger, trial)


@compiled
def anneal_by_simulation(
    problem: EpochProblem,
    ledger: Ledger,
    trial: Trial,
    requests: SimulatedRequests,
    moves: int,
    temperature: float,
    hopeless: float,
) -> None:
    """Judge changes on simulated requests, but for those that the formula rates `hopeless`."""
    rated, current = rating(problem, ledger), simulated_score(problem, ledger.stored, requests)
    for _ in range(moves):
        if _propose(problem, ledger, trial) and rating(problem, ledger) > rated - hopeless:
            proposed = simulated_score(problem, ledger.stored, requests)
            if proposed > current + _margin(trial, temperature):
                rated, current = rating(problem, ledger), proposed
                continue
        _take_back(problem, ledger, trial)


@inlined
def _margin(trial: Trial, temperature: float) -> float:
    """Gibbs's rule: a gain g is accepted with the chance 1 / (1 + exp(-g / temperature))."""
    draw = _draw(trial)
    return temperature * math.log((draw + 1e-12) / (1 - draw)) + 1e-12


@compiled_lean
def _propose(problem: EpochProblem, ledger: Ledger, trial: Trial) -> bool:
    """Make a random change. False if it could not be completed."""
    trial.counters[_TOGGLED], kind = 0, _draw(trial)
    if kind < 0.5:
        return _serve(problem, ledger, trial)
    server = _below(trial, len(ledger.servers))
    if not ledger.servers[server].count:
        return False
    microservice = ledger.contents[server, _below(trial, ledger.servers[server].count)]
    kind = _draw(trial)
    if kind < 0.15:
        return _toggle(problem, ledger, trial, microservice, server)
    other = _below(trial, len(ledger.servers))
    if ledger.stored[microservice, other] or not ledger.allowed[other]:
        return False
    if kind < 0.75:  # move it rather than copy it
        _toggle(problem, ledger, trial, microservice, server)
        if kind < 0.55 and ledger.servers[other].count:  # in exchange for another
            back = ledger.contents[other, _below(trial, ledger.servers[other].count)]
            if ledger.stored[back, server] or not _toggle(problem, ledger, trial, back, other):
                return False
            if not _store(problem, ledger, trial, back, server, NONE):
                return False
    return _store(problem, ledger, trial, microservice, other, NONE)


@inlined
def _serve(problem: EpochProblem, ledger: Ledger, trial: Trial) -> bool:
    """Complete a service at a site, each missing microservice where room costs least."""
    service, site = divmod(weighted(_draw(trial), trial.cumulative), ledger.missing.shape[1])
    if not ledger.missing[service, site]:
        return False
    for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
        microservice, best, best_gain = problem.chain[link], NONE, -np.inf
        if ledger.reached[microservice, site]:
            continue
        for server in range(len(ledger.servers)):
            if ledger.allowed[server] and problem.in_reach[server, site]:
                gain = _promise(problem, ledger, trial, service, microservice, server)
                if gain > best_gain:
                    best, best_gain = server, gain
        if best == NONE or not _store(problem, ledger, trial, microservice, best, service):
            return False
    return True


@inlined
def _promise(
    problem: EpochProblem,
    ledger: Ledger,
    trial: Trial,
    service: int,
    microservice: int,
    server: int,
) -> float:
    """A rough and noisy guess at what storing a service's microservice on a server would gain."""
    gain = 0.0
    for site in range(ledger.missing.shape[1]):
        if problem.in_reach[server, site] and not ledger.reached[microservice, site]:
            gain += problem.site_demand[service, site]
    gain *= 1 + 0.5 * _draw(trial) + (1.0 if problem.held[microservice, server] else 0.0)
    short_mb = problem.size_mb[microservice] - ledger.servers[server].room_mb
    if short_mb <= 0:
        return gain
    victim, loss_per_mb = _cheapest_copy(problem, ledger, server, service)
    return (
        -np.inf if victim == NONE else gain - loss_per_mb * max(short_mb, problem.size_mb[victim])
    )


@inlined
def _cheapest_copy(
    problem: EpochProblem, ledger: Ledger, server: int, spared: int
) -> tuple[int, float]:
    """The copy whose loss would cost least per MB, apart from those of the `spared` service."""
    best, best_loss = NONE, np.inf
    for microservice in ledger.contents[server, : ledger.servers[server].count]:
        loss = 0.0
        for site in range(ledger.missing.shape[1]):
            if problem.in_reach[server, site]:
                worth = (
                    ledger.worth[microservice, site]
                    if ledger.reached[microservice, site] == 1
                    else 0.0
                )
                loss += worth + 0.01 * ledger.subtasks[microservice, site]
        if loss < best_loss * problem.size_mb[microservice] and not _uses(
            problem, spared, microservice
        ):
            best, best_loss = microservice, loss / problem.size_mb[microservice]
    return best, best_loss


@inlined
def _uses(problem: EpochProblem, service: int, microservice: int) -> bool:
    if service != NONE:
        for link in range(problem.chain_start[service], problem.chain_start[service + 1]):
            if problem.chain[link] == microservice:
                return True
    return False


@inlined
def _store(
    problem: EpochProblem, ledger: Ledger, trial: Trial, microservice: int, server: int, spared: int
) -> bool:
    """Add a copy, evicting the cheapest until it fits."""
    while ledger.servers[server].room_mb < problem.size_mb[microservice]:
        victim, _ = _cheapest_copy(problem, ledger, server, spared)
        if victim == NONE or not _toggle(problem, ledger, trial, victim, server):
            return False
    return _toggle(problem, ledger, trial, microservice, server)


@inlined
def _toggle(
    problem: EpochProblem, ledger: Ledger, trial: Trial, microservice: int, server: int
) -> bool:
    done = trial.counters[_TOGGLED]
    if done == MOST_TOGGLES:
        return False
    trial.toggles[done, 0], trial.toggles[done, 1] = microservice, server
    trial.counters[_TOGGLED] += 1
    toggle(problem, ledger, trial.toggles[done, 0], trial.toggles[done, 1])
    return True


@inlined
def _take_back(problem: EpochProblem, ledger: Ledger, trial: Trial) -> None:
    for done in range(trial.counters[_TOGGLED] - 1, -1, -1):
        toggle(problem, ledger, trial.toggles[done, 0], trial.toggles[done, 1])


@inlined
def _draw(trial: Trial) -> float:
    trial.counters[_DRAWN] += 1
    return uniform(trial.counters[_KEY], trial.counters[_DRAWN])


@inlined
def _below(trial: Trial, count: int) -> int:
    return int(_draw(trial) * count)
