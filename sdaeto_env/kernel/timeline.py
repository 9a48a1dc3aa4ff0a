"""When a host can run something. With backfilling, each host keeps its idle gaps in time order."""

from typing import Any

from sdaeto_env.kernel.types import NONE
from sdaeto_env.scheme.rules import start_time
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record

ROUNDING_S = 1e-9  # so that a task which ends exactly at its deadline is in time


@inlined
def is_dropped(finish_s: Any, drop_s: float) -> Any:
    """Whether something that would end at `finish_s` is cut off at `drop_s`."""
    return finish_s > drop_s + ROUNDING_S


@inlined
def held_s(start_s: float, length_s: float, drop_s: float) -> float:
    """How long an upload or a run holds its resource, given when its task is dropped."""
    return max(drop_s - start_s, 0.0) if is_dropped(start_s + length_s, drop_s) else length_s


@inlined
def earliest_start(queue: Record, gaps: Array, ready_s: float, run_s: float) -> float:
    """The start in the first gap that fits, or else at the end of the queue."""
    index = queue.first_gap
    while index != NONE:
        gap = gaps[index]
        start_s = start_time(ready_s, gap.start_s)
        if start_s + run_s <= gap.end_s:
            return start_s
        index = gap.next
    return start_time(ready_s, queue.free_s)


@inlined
def book_with_gaps(
    queue: Record, gaps: Array, spare: int, now_s: float, start_s: float, finish_s: float
) -> None:
    """Take a stretch that `earliest_start` found. This may use the pool's entry `spare`."""
    while queue.first_gap != NONE and gaps[queue.first_gap].end_s <= now_s:
        queue.first_gap = gaps[queue.first_gap].next
    added = gaps[spare]
    if start_s < queue.free_s:
        index = queue.first_gap
        while gaps[index].end_s < finish_s:
            index = gaps[index].next
        split = gaps[index]
        added.start_s, added.end_s, added.next = finish_s, split.end_s, split.next
        split.end_s, split.next = start_s, spare
    elif start_s > queue.free_s:
        added.start_s, added.end_s, added.next = queue.free_s, start_s, NONE
        if queue.first_gap == NONE:
            queue.first_gap = spare
        else:
            gaps[queue.last_gap].next = spare
    else:
        return
    if added.next == NONE:
        queue.last_gap = spare
