"""From subtasks to a queue: the offloading matrix, integration priorities and Algorithm 2."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks, rules
from sdaeto_env.support.errors import InputError


class OffloadingMatrix:
    """The time that each subtask (row) takes on each target (column); inf where it cannot run.

    Columns are servers, then clouds, then UEs. `ue` is each row's sender, counted from 0, and the
    rows of one sender are in the order in which they must run.
    """

    def __init__(
        self, times_s: ArrayLike, ue: ArrayLike, num_servers: int, num_clouds: int = 1
    ) -> None:
        self.times_s = checks.numbers("times_s", times_s, ndim=2)
        self.ue = checks.indices("ue", ue)
        counts = checks.indices("num_servers and num_clouds", [num_servers, num_clouds])
        self.num_servers, self.num_clouds = counts.tolist()
        rows, columns = self.times_s.shape
        if len(self.ue) != rows:
            raise InputError(f"ue must name a sender for each of the {rows} rows.")
        if counts.sum() > columns:
            raise InputError(f"times_s has {columns} columns, too few for its servers and clouds.")
        if not (self.times_s > 0).all():
            raise InputError("times_s must be above 0. Write inf where a subtask cannot run.")
        if len(stranded := np.flatnonzero(np.isinf(self.times_s).all(axis=1))):
            raise InputError(f"Subtask {stranded[0]} can run nowhere. Add a cloud or a copy.")

    def is_cloud(self, target: int) -> bool:
        """Whether a column is a cloud, which keeps no queue."""
        return bool(self.num_servers <= target < self.num_servers + self.num_clouds)


class Priority(NamedTuple):
    """The paper's integration priority.

    The paper adds both parts into one number. Here they are a pair, because a popularity of 1
    would change the integer part of that number.
    """

    main: int
    """The quickest target's number in the renumbered object sequence."""
    subordinate: float
    """The service's popularity, which orders the queue."""


def offloading_matrix(
    ue: ArrayLike,
    microservice: ArrayLike,
    gcycles: ArrayLike,
    *,
    server_holds: ArrayLike,
    server_ghz: ArrayLike,
    cloud_delay_s: ArrayLike,
    ue_holds: ArrayLike | None = None,
    ue_ghz: ArrayLike = (),
) -> OffloadingMatrix:
    """The matrix for subtasks that are each given by a sender `ue` and a `microservice`.

    `gcycles` has an entry per microservice and `cloud_delay_s` one per cloud. The `holds` are
    masks of [device, microservice]. No UE runs its own subtasks.
    """
    work = checks.amounts("gcycles", gcycles)
    requested = checks.indices("microservice", microservice, len(work))
    on_servers = _run_times_s("server", server_holds, server_ghz, work, requested)
    on_ues = _run_times_s("ue", () if ue_holds is None else ue_holds, ue_ghz, work, requested)
    senders = checks.indices("ue", ue, on_ues.shape[1] or np.inf)
    if len(senders) != len(requested):
        raise InputError("ue and microservice must each have one entry per subtask.")
    on_ues[senders[:, np.newaxis] == np.arange(on_ues.shape[1])] = np.inf
    in_clouds = np.tile(checks.amounts("cloud_delay_s", cloud_delay_s), (len(requested), 1))
    times_s = np.hstack([on_servers, in_clouds, on_ues])
    return OffloadingMatrix(times_s, senders, on_servers.shape[1], in_clouds.shape[1])


def object_sequences(matrix: OffloadingMatrix) -> list[dict[int, int]]:
    """For each subtask, the columns on which it can run, keyed by their new numbers from 1."""
    return [dict(enumerate(np.flatnonzero(row < np.inf).tolist(), 1)) for row in matrix.times_s]


def integration_priorities(matrix: OffloadingMatrix, popularity: ArrayLike) -> list[Priority]:
    """Each subtask's priority, given the popularity of each one's service."""
    shares = checks.amounts("popularity", popularity, len(matrix.ue))
    return [
        Priority(rules.quickest_target(row[row < np.inf], False) + 1, checks.share("popularity", p))
        for row, p in zip(matrix.times_s, shares.tolist(), strict=True)
    ]


def offloading_queue(matrix: OffloadingMatrix, priorities: Sequence[Priority]) -> NDArray[np.int64]:
    """Algorithm 2: the rows in queue order. Of the UEs' next subtasks the most popular goes first.

    Ties go to the lower UE.
    """
    shares = checks.amounts("priorities", [share for _, share in priorities], len(matrix.ue))
    return rules.queue_order(np.unique(matrix.ue, return_inverse=True)[1], shares)


def _run_times_s(
    kind: str,
    holds: ArrayLike,
    ghz: ArrayLike,
    work: NDArray[np.float64],
    requested: NDArray[np.int64],
) -> NDArray[np.float64]:
    speed_ghz = checks.amounts(f"{kind}_ghz", ghz)
    if not speed_ghz.all():
        raise InputError(f"{kind}_ghz must be above 0.")
    if not len(speed_ghz) and not np.size(holds):
        return np.empty((len(requested), 0))
    held = checks.numbers(f"{kind}_holds", holds, ndim=2) != 0
    if held.shape != (len(speed_ghz), len(work)):
        raise InputError(
            f"{kind}_holds must have a row per entry of {kind}_ghz and a column per microservice."
        )
    return np.where(held[:, requested].T, work[requested, np.newaxis] / speed_ghz, np.inf)
