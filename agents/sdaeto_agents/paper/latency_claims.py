"""The paper's claims on latency and windows, under each queue order."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from sdaeto_agents.paper.experiments import (
    CRITICAL_RATES,
    CRITICAL_WINDOW,
    QUEUE_ORDERS,
    STAND_INS,
    TASK_ARRIVALS,
    UES,
    WINDOWS,
    Axis,
    critical_curve,
    order_curve,
    window_curve,
)
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.verdicts import (
    Finding,
    Reading,
    Verdict,
    clearly_above,
    is_near,
    judge,
    samples,
    span,
    tally,
)
from sdaeto_env.internal import bounds
from sdaeto_env.scheme import critical_ue_count

_NEAR_UES = 10
_PREDICTED_UES = [CRITICAL_WINDOW * rate for rate in CRITICAL_RATES]


def latency_findings(results: Measurements) -> Iterator[Finding]:
    def each_order(read: Callable[[Measurements, str], Reading]) -> dict[str, Reading]:
        return {name.capitalize(): read(results, order) for order, name in QUEUE_ORDERS.items()}

    yield Finding(
        "Latency is stable near 0.3 s as B_u grows",
        each_order(_stable),
        "More tasks in a slot make the queues longer. How much longer follows from our speeds and "
        "amounts of work.",
    )
    yield Finding(
        "Latency is in the order IPEO > SD-AETO > RBORA",
        each_order(_ranking),
        f"`{STAND_INS[0]}` and `{STAND_INS[1]}` differ in queue order alone. The originals "
        "differ in more.",
    )
    yield Finding(
        "In the peak period the gap to RBORA is under 0.1 s, and it shrinks as B_u grows",
        each_order(_gap),
        "The peak period is read as B_u above 0.6.",
    )
    yield Finding(
        "The floating window has less delay than fixed ones",
        each_order(_floating_window),
        "Judged on a slot's delay, which is the paper's definition. A window's delay favours small "
        "windows, as they hold less work.",
    )
    # Tasks of all lengths are equally popular on average, so the mean chain is mid-range.
    chain_length = sum(bounds(results.scenario.chain_length)) / 2
    filled_by = [critical_ue_count(CRITICAL_WINDOW, rate, chain_length) for rate in CRITICAL_RATES]
    yield Finding(
        f"Delay turns at window x B_u UEs: {_listed(_PREDICTED_UES)} for window {CRITICAL_WINDOW} "
        f"and B_u {', '.join(map(str, CRITICAL_RATES))}",
        each_order(_critical_count),
        f"Judged on a slot's delay, within {_NEAR_UES} UEs, up to {UES.values[-1]} UEs. In any "
        "model, busier UEs fill a window with fewer of them. A slot fills it at window / (B_u x "
        f"subtasks per task) UEs: {_listed(filled_by)}.",
    )


def _latencies(results: Measurements, order: str, axis: Axis) -> list[pd.DataFrame]:
    """SD-AETO's, and those of the stand-ins for IPEO and RBORA."""
    rivals = [samples(results, name, axis, "makespan_s") for name in STAND_INS]
    return [results.along(order_curve(order, axis), "makespan_s"), *rivals]


def _stable(results: Measurements, order: str) -> Reading:
    means = _latencies(results, order, TASK_ARRIVALS)[0].mean()
    measured = f"{span(means)} s; {means[0.6]:.3f} s at B_u 0.6"
    return measured, judge(is_near(means, 0.3), calibrated=True)


def _ranking(results: Measurements, order: str) -> Reading:
    both = zip(*(_latencies(results, order, axis) for axis in (TASK_ARRIVALS, UES)), strict=True)
    ours, ipeo, rbora = (pd.concat(pair, axis=1, ignore_index=True) for pair in both)
    faster, slower = clearly_above(ipeo, ours), clearly_above(ours, rbora)
    return (
        f"below `{STAND_INS[0]}` at {tally(faster)} points, above `{STAND_INS[1]}` at "
        f"{slower.sum()}, both at {(faster & slower).sum()}",
        Verdict.UNTESTABLE,
    )


def _gap(results: Measurements, order: str) -> Reading:
    ours, _, rbora = _latencies(results, order, TASK_ARRIVALS)
    gaps = (ours - rbora).mean().loc[lambda means: means.index > 0.6]
    listed = ", ".join(f"{gap:+.3f} s at {rate:g}" for rate, gap in gaps.items())
    return f"to `{STAND_INS[1]}`, {listed}", Verdict.UNTESTABLE


def _floating_window(results: Measurements, order: str) -> Reading:
    def wins(metric: str) -> pd.DataFrame:
        floating = results.along(window_curve(None, order), metric)
        fixed = {size: results.along(window_curve(size, order), metric) for size in WINDOWS}
        return pd.DataFrame({size: clearly_above(one, floating) for size, one in fixed.items()})

    by_slot = wins("slot_delay_s")
    least = [wins(metric).all(axis=1).sum() for metric in ("window_delay_s", "latency_s")]
    return (
        f"a slot's delay is below that of windows {_listed(WINDOWS)} at {_listed(by_slot.sum())} "
        f"of {len(by_slot)} UE counts; a window's is least at {least[0]}, a task's at {least[1]}",
        judge(by_slot.all(axis=None)),
    )


def _critical_count(results: Measurements, order: str) -> Reading:
    curves = [critical_curve(rate, order) for rate in CRITICAL_RATES]
    by_slot, by_window, by_task = (
        pd.Series([results.along(curve, metric).mean().idxmin() for curve in curves])
        for metric in ("slot_delay_s", "window_delay_s", "latency_s")
    )
    verdict = judge(((by_slot - _PREDICTED_UES).abs() <= _NEAR_UES).all())
    if (by_slot.diff().dropna() < 0).all():  # our choices set the counts, but not their direction
        verdict = Verdict.FAILS
    return (
        f"a slot's delay is least at {_listed(by_slot)} UEs; a window's at {_listed(by_window)}; "
        f"a task's at {_listed(by_task)}",
        verdict,
    )


def _listed(counts: Iterable[float]) -> str:
    return ", ".join(f"{count:.0f}" for count in counts)
