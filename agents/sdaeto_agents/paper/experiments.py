"""What is run: the paper's nine result plots, and the further runs that the verdicts need."""

from typing import NamedTuple

Changes = tuple[tuple[str, float | None], ...]


class Experiment(NamedTuple):
    """One policy at one point, on every seed."""

    policy: str
    changes: Changes = ()
    plans_only: bool = False
    """Whether to record the policy's deployments instead of playing its episodes."""


class Axis(NamedTuple):
    """A scenario field and the values that it takes."""

    field: str
    label: str
    values: tuple[float, ...]


class Curve(NamedTuple):
    """A run, repeated along an axis."""

    label: str
    run: Experiment
    axis: Axis

    def points(self) -> dict[float, Experiment]:
        return {value: changed(self.run, **{self.axis.field: value}) for value in self.axis.values}


class Plot(NamedTuple):
    """Curves over one axis, with a panel per metric."""

    topic: str
    name: str
    title: str
    metrics: tuple[str, ...]
    curves: tuple[Curve, ...]


def changed(run: Experiment, **changes: float | None) -> Experiment:
    """A run with further fields changed."""
    return run._replace(changes=tuple(sorted((dict(run.changes) | changes).items())))


SERVICE_ARRIVALS = Axis(
    "service_arrival_rate", "Service arrival rate $B_s$", tuple(n / 10 for n in range(11))
)
TASK_ARRIVALS = Axis(
    "task_arrival_rate", "Task arrival rate $B_u$", tuple(n / 10 for n in range(1, 11))
)
SERVERS = Axis("num_servers", "Servers", (0, 1, 2, 4, 6, 8, 10, 15, 20, 30, 40))
UES = Axis("num_ues", "UEs", (5, *range(10, 101, 10)))

SD_AETO = "sd-aeto"
VARIANTS = (SD_AETO, "sd-aeto-services")
STAND_INS = ("static-priority", "static-fifo")
ENOUGH_SEEDS = 30
WINDOWS = (10, 30, 50, 70)
REQUIRED_RATES = (0.2, 0.4, 0.6, 0.8, 0.9)
PEAK_SERVICE_ARRIVALS = 0.8  # the paper's "peak period" is any rate above 0.6
CRITICAL_WINDOW = 70  # the one from which the paper reads its critical UE count
CRITICAL_RATES = (0.3, 0.6, 0.9)


def policy_curve(policy: str, axis: Axis) -> Curve:
    return Curve(policy, Experiment(policy), axis)


def window_curve(size: int | None, **changes: float) -> Curve:
    label = "floating" if size is None else f"window {size}"
    return Curve(label, changed(Experiment(SD_AETO), window_size=size, **changes), UES)


def redundancy_curve(required_rate: float, axis: Axis) -> Curve:
    run = changed(Experiment(SD_AETO, plans_only=True), required_hit_rate=required_rate)
    if axis is SERVERS:  # without a server nothing is stored, and there is no degree
        run = changed(run, service_arrival_rate=PEAK_SERVICE_ARRIVALS)
        axis = axis._replace(values=axis.values[1:])
    return Curve(f"required rate {required_rate}", run, axis)


def _policies(axis: Axis) -> tuple[Curve, ...]:
    return tuple(policy_curve(policy, axis) for policy in VARIANTS + STAND_INS)


def _required_rates(axis: Axis) -> tuple[Curve, ...]:
    return tuple(redundancy_curve(rate, axis) for rate in REQUIRED_RATES)


_RATES = ("offloading_rate", "server_rate", "hit_rate")
PLOTS = (
    Plot(
        "Latency",
        "delay_by_ues",
        "Delay under fixed and floating windows",
        ("window_delay_s", "latency_s"),
        tuple(window_curve(size) for size in (*WINDOWS, None)),
    ),
    Plot(
        "Offloading rate",
        "offloading_by_service_arrivals",
        "Offloading rate",
        _RATES,
        _policies(SERVICE_ARRIVALS),
    ),
    Plot("Offloading rate", "offloading_by_servers", "Offloading rate", _RATES, _policies(SERVERS)),
    Plot(
        "Storage",
        "de_redundancy_by_service_arrivals",
        "De-redundancy degree",
        ("de_redundancy",),
        _required_rates(SERVICE_ARRIVALS),
    ),
    Plot(
        "Storage",
        "de_redundancy_by_servers",
        f"De-redundancy degree at $B_s$ = {PEAK_SERVICE_ARRIVALS}",
        ("de_redundancy",),
        _required_rates(SERVERS),
    ),
    Plot(
        "Energy",
        "eur_by_service_arrivals",
        "Energy utilisation ratio",
        ("eur",),
        _policies(SERVICE_ARRIVALS),
    ),
    Plot("Energy", "eur_by_ues", "Energy utilisation ratio", ("eur",), _policies(UES)),
    Plot(
        "Latency", "latency_by_task_arrivals", "Latency", ("makespan_s",), _policies(TASK_ARRIVALS)
    ),
    Plot("Latency", "latency_by_ues", "Latency", ("makespan_s",), _policies(UES)),
)

CRITICAL_CURVES = {
    rate: window_curve(CRITICAL_WINDOW, task_arrival_rate=rate)._replace(
        axis=UES._replace(values=tuple(range(5, 101, 5)))
    )
    for rate in CRITICAL_RATES
}
STORAGE_RUNS = {
    policy: Experiment(policy, plans_only=True) for policy in (*VARIANTS, "min-storage")
}
FULL_QUOTA_RUN = changed(
    Experiment(SD_AETO), num_servers=max(SERVERS.values), required_hit_rate=1.0
)


def all_runs() -> list[Experiment]:
    """Every run, once."""
    curves = [*(curve for plot in PLOTS for curve in plot.curves), *CRITICAL_CURVES.values()]
    along_curves = [run for curve in curves for run in curve.points().values()]
    return list(dict.fromkeys([*STORAGE_RUNS.values(), FULL_QUOTA_RUN, *along_curves]))
