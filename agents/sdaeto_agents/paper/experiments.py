"""What is run: the paper's result plots, and the further runs that the verdicts need."""

from typing import Literal, NamedTuple

Changes = tuple[tuple[str, float | str | None], ...]


class Experiment(NamedTuple):
    """One policy at one point, on every seed."""

    policy: str
    changes: Changes = ()
    records: Literal["metrics", "slots", "plans"] = "metrics"
    """The episodes' metrics; those and the delay by slot; or the deployments alone."""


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


def changed(run: Experiment, **changes: float | str | None) -> Experiment:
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
# Where the paper can be read in two ways: whose popularity orders the queue, and what counts as
# the storage before de-redundancy.
QUEUE_ORDERS = {"priority": "service order", "microservice": "microservice order"}
DEGREES = {"de_redundancy_eq15": "All sharing", "de_redundancy": "The tree alone"}


def policy_curve(policy: str, axis: Axis) -> Curve:
    return Curve(policy, Experiment(policy), axis)


def order_curve(order: str, axis: Axis) -> Curve:
    run = changed(Experiment(SD_AETO), queue_order=order)
    return Curve(f"{SD_AETO}, {QUEUE_ORDERS[order]}", run, axis)


def window_curve(size: int | None, order: str) -> Curve:
    run = changed(Experiment(SD_AETO, records="slots"), window_size=size, queue_order=order)
    return Curve("floating" if size is None else f"window {size}", run, UES)


def critical_curve(rate: float, order: str) -> Curve:
    run = changed(window_curve(CRITICAL_WINDOW, order).run, task_arrival_rate=rate)
    return Curve(f"B_u {rate}", run, UES._replace(values=tuple(range(5, 101, 5))))


def redundancy_curve(required_rate: float, axis: Axis) -> Curve:
    run = changed(Experiment(SD_AETO, records="plans"), required_hit_rate=required_rate)
    if axis is SERVERS:  # without a server nothing is stored, and there is no degree
        run = changed(run, service_arrival_rate=PEAK_SERVICE_ARRIVALS)
        axis = axis._replace(values=axis.values[1:])
    return Curve(f"required rate {required_rate}", run, axis)


def _policies(axis: Axis) -> tuple[Curve, ...]:
    return tuple(policy_curve(policy, axis) for policy in VARIANTS + STAND_INS)


def _latency_plot(name: str, axis: Axis) -> Plot:
    curves = (*_policies(axis), order_curve("microservice", axis))
    return Plot(
        "Latency", name, "Latency (SD-AETO in service order unless named)", ("makespan_s",), curves
    )


def _window_plot(name: str, order: str) -> Plot:
    title = f"Delay under fixed and floating windows, {QUEUE_ORDERS[order]}"
    curves = tuple(window_curve(size, order) for size in (*WINDOWS, None))
    return Plot("Latency", name, title, ("slot_delay_s", "window_delay_s", "latency_s"), curves)


def _required_rates(axis: Axis) -> tuple[Curve, ...]:
    return tuple(redundancy_curve(rate, axis) for rate in REQUIRED_RATES)


_RATES = ("offloading_rate", "server_rate", "hit_rate")
PLOTS = (
    _window_plot("delay_by_ues", "priority"),
    _window_plot("delay_by_ues_microservice_order", "microservice"),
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
        tuple(DEGREES),
        _required_rates(SERVICE_ARRIVALS),
    ),
    Plot(
        "Storage",
        "de_redundancy_by_servers",
        f"De-redundancy degree at $B_s$ = {PEAK_SERVICE_ARRIVALS}",
        tuple(DEGREES),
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
    _latency_plot("latency_by_task_arrivals", TASK_ARRIVALS),
    _latency_plot("latency_by_ues", UES),
)

STORAGE_RUNS = {
    policy: Experiment(policy, records="plans") for policy in (*VARIANTS, "min-storage")
}
FULL_QUOTA_RUN = changed(
    Experiment(SD_AETO), num_servers=max(SERVERS.values), required_hit_rate=1.0
)


def all_runs() -> list[Experiment]:
    """Every run, once."""
    curves = [curve for plot in PLOTS for curve in plot.curves]
    curves += [critical_curve(rate, order) for rate in CRITICAL_RATES for order in QUEUE_ORDERS]
    curves += [order_curve("priority", axis) for axis in (TASK_ARRIVALS, UES)]
    along_curves = [run for curve in curves for run in curve.points().values()]
    return list(dict.fromkeys([*STORAGE_RUNS.values(), FULL_QUOTA_RUN, *along_curves]))
