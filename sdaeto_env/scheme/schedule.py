"""The latency problem: completion times, T_total, and its constraints."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks, rules
from sdaeto_env.scheme.offloading import OffloadingMatrix, Priority, object_sequences
from sdaeto_env.support.errors import InputError

_ROUNDING_S = 1e-9


class Schedule(NamedTuple):
    """Where and when each row of an offloading matrix runs, and the rows in dispatch order."""

    target: NDArray[np.int64]
    start_s: NDArray[np.float64]
    finish_s: NDArray[np.float64]
    queue: NDArray[np.int64]

    @property
    def total_s(self) -> float:
        """T_total: when the last subtask finishes."""
        return float(np.max(self.finish_s, initial=0.0))


def completion_times(
    matrix: OffloadingMatrix, priorities: Sequence[Priority], queue: ArrayLike
) -> Schedule:
    """Dispatch the subtasks in `queue` order from time 0, each to its main priority's target."""
    order = _checked_queue(matrix, queue)
    target = _targets(matrix, priorities)
    start_s, finish_s = np.zeros(len(order)), np.zeros(len(order))
    free_s = np.zeros(matrix.times_s.shape[1])
    last_row: dict[int, int] = {}
    for row in order.tolist():
        before = last_row.get(matrix.ue[row], -1)
        if before > row:
            raise InputError(f"queue puts subtask {before} before {row}, against their UE's order.")
        start_s[row] = rules.start_time(
            finish_s[before] if before >= 0 else 0.0, free_s[target[row]]
        )
        finish_s[row] = start_s[row] + matrix.times_s[row, target[row]]
        if not matrix.is_cloud(target[row]):
            free_s[target[row]] = finish_s[row]
        last_row[matrix.ue[row]] = row
    return Schedule(target, start_s, finish_s, order)


def constraint_violations(matrix: OffloadingMatrix, schedule: Schedule) -> list[str]:
    """A sentence for each broken constraint of the latency problem; none if it is feasible.

    A schedule has one target per subtask, so it cannot split or repeat one.
    """
    checked = Schedule(
        checks.indices("target", schedule.target, matrix.times_s.shape[1]),
        checks.numbers("start_s", schedule.start_s),
        checks.numbers("finish_s", schedule.finish_s),
        _checked_queue(matrix, schedule.queue),
    )
    if any(len(values) != len(matrix.ue) for values in checked):
        raise InputError(f"The schedule must have an entry for each of {len(matrix.ue)} subtasks.")
    queued = [row for row in checked.queue.tolist() if not matrix.is_cloud(checked.target[row])]
    return [
        *_timing_faults(matrix, checked),
        *_overlaps(checked, range(len(matrix.ue)), matrix.ue, "from the same UE"),
        *_overlaps(checked, queued, checked.target, "ahead of it on the same target"),
    ]


def critical_ue_count(
    window_size: int, task_arrival_rate: float, subtasks_per_task: float = 1.0
) -> float:
    """How many UEs fill a window in one slot, on average; inf if they send nothing.

    The paper multiplies the window by the arrival rate, where this divides.
    """
    size, subtasks = checks.amounts("The sizes", [window_size, subtasks_per_task]).tolist()
    per_ue = checks.share("task_arrival_rate", task_arrival_rate) * subtasks
    return size / per_ue if per_ue else np.inf


def _timing_faults(matrix: OffloadingMatrix, schedule: Schedule) -> Iterator[str]:
    for row, (target, start_s, finish_s) in enumerate(zip(*schedule[:3], strict=True)):
        needed_s = matrix.times_s[row, target]
        if not start_s >= 0:
            yield f"Subtask {row} starts before time 0."
        if needed_s == np.inf:
            yield f"Subtask {row} cannot run on target {target}."
        elif not abs(finish_s - start_s - needed_s) <= _ROUNDING_S:
            yield f"Subtask {row} takes {finish_s - start_s:g} s, not {needed_s:g} s."


def _overlaps(
    schedule: Schedule, rows: Sequence[int], group: NDArray[np.int64], relation: str
) -> Iterator[str]:
    last_row: dict[int, int] = {}
    for row in rows:
        before = last_row.get(group[row])
        if before is not None and schedule.start_s[row] < schedule.finish_s[before] - _ROUNDING_S:
            yield f"Subtask {row} starts before the end of subtask {before}, which is {relation}."
        last_row[group[row]] = row


def _checked_queue(matrix: OffloadingMatrix, queue: ArrayLike) -> NDArray[np.int64]:
    order = checks.indices("queue", queue)
    if not np.array_equal(np.sort(order), np.arange(len(matrix.ue))):
        raise InputError(f"queue must list each of the {len(matrix.ue)} subtasks once.")
    return order


def _targets(matrix: OffloadingMatrix, priorities: Sequence[Priority]) -> NDArray[np.int64]:
    if len(priorities) != len(matrix.ue):
        raise InputError(f"priorities must have {len(matrix.ue)} entries, not {len(priorities)}.")
    targets = []
    for row, (sequence, (main, _)) in enumerate(
        zip(object_sequences(matrix), priorities, strict=True)
    ):
        if main not in sequence:
            raise InputError(f"Subtask {row} needs a main priority from 1 to {len(sequence)}.")
        targets.append(sequence[main])
    return np.array(targets, np.int64)
