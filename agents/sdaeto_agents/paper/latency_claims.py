"""The paper's claims on latency and windows."""

from collections.abc import Iterable, Iterator

import pandas as pd

from sdaeto_agents.paper.experiments import (
    CRITICAL_CURVES,
    CRITICAL_WINDOW,
    SD_AETO,
    STAND_INS,
    TASK_ARRIVALS,
    UES,
    WINDOWS,
    window_curve,
)
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.verdicts import (
    Finding,
    clearly_above,
    is_near,
    judge,
    samples,
    span,
    tally,
)
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.scheme import critical_ue_count

_NEAR_UES = 10


def latency_findings(results: Measurements) -> Iterator[Finding]:
    means = samples(results, SD_AETO, TASK_ARRIVALS, "makespan_s").mean()
    yield Finding(
        "Latency is stable near 0.3 s as B_u grows",
        f"{span(means)} s; {means[0.6]:.3f} s at B_u 0.6",
        judge(is_near(means, 0.3), calibrated=True),
        "The level at B_u 0.6 is calibrated. More tasks in a window make its queues longer.",
    )
    with_priority, ours, without = (
        pd.concat(
            [samples(results, name, axis, "makespan_s") for axis in (TASK_ARRIVALS, UES)],
            axis=1,
            ignore_index=True,
        )
        for name in (STAND_INS[0], SD_AETO, STAND_INS[1])
    )
    faster, slower = clearly_above(with_priority, ours), clearly_above(ours, without)
    yield Finding(
        "Latency is in the order IPEO > SD-AETO > RBORA",
        f"`{STAND_INS[0]}` > `{SD_AETO}` at {tally(faster)} points, `{SD_AETO}` > "
        f"`{STAND_INS[1]}` at {slower.sum()}, both at {(faster & slower).sum()}",
        judge((faster & slower).all()),
        "The stand-ins differ in queue order alone, which moves their latency by at most "
        f"{(with_priority - without).mean().abs().max():.3f} s.",
    )
    yield _floating_window(results)
    yield _critical_count(results)


def _floating_window(results: Measurements) -> Finding:
    def floating_wins(metric: str) -> pd.Series:
        floating = results.along(window_curve(None), metric)
        fixed = (results.along(window_curve(size), metric) for size in WINDOWS)
        return pd.DataFrame([clearly_above(delay, floating) for delay in fixed]).all()

    by_window, by_task = floating_wins("window_delay_s"), floating_wins("latency_s")
    return Finding(
        "The floating window has the least delay",
        f"a window's delay: least at {tally(by_window)} UE counts; a task's: at {tally(by_task)}",
        judge(by_window.all()),
        "Judged on a window's delay, as in the paper. That favours small windows, which hold "
        "less work.",
    )


def _critical_count(results: Measurements) -> Finding:
    def least_at(metric: str) -> pd.Series:
        curves = CRITICAL_CURVES.items()
        return pd.Series(
            {rate: results.along(curve, metric).mean().idxmin() for rate, curve in curves}
        )

    by_window, by_task = least_at("window_delay_s"), least_at("latency_s")
    rates = by_window.index.to_series()
    predicted = CRITICAL_WINDOW * rates
    # Tasks of all lengths are equally popular on average, so the mean chain is mid-range.
    chain_length = sum(bounds(results.scenario.chain_length)) / 2
    filled_by = [critical_ue_count(CRITICAL_WINDOW, rate, chain_length) for rate in rates]
    return Finding(
        f"Delay turns at window x B_u UEs: {_listed(predicted)} for window {CRITICAL_WINDOW} and "
        f"B_u {', '.join(map(str, rates))}",
        f"a window's delay is least at {_listed(by_window)} UEs; a task's at {_listed(by_task)} "
        f"(up to {UES.values[-1]} tried)",
        judge(((by_window - predicted).abs() <= _NEAR_UES).all()),
        f"Judged within {_NEAR_UES} UEs. A slot fills a window at window / (B_u x subtasks per "
        f"task) UEs: {_listed(filled_by)}.",
    )


def _listed(counts: Iterable[float]) -> str:
    return ", ".join(f"{count:.0f}" for count in counts)
