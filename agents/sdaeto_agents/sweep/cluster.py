"""Running cells on a Dask cluster that already exists."""

import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from sdaeto_agents.sweep.cells import Cell, Outcome, run_cell
from sdaeto_agents.sweep.parcels import Contents
from sdaeto_env.support.errors import InputError

CONNECT_TIMEOUT_S = 5.0
_CUT_OFF = Outcome(error="The connection to the scheduler was lost.")


class ClusterWorkers:
    """The workers of a scheduler. Dask gives a lost worker's cells to the others."""

    def __init__(self, address: str, notify: Callable[[str], object]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install the cluster extra: pip install '.[cluster]' in "
                "a clone. Without --scheduler, a sweep runs on local processes."
            ) from None
        if not address.strip():  # Dask would start a cluster of its own
            raise InputError("--scheduler is empty. Give an address such as tcp://host:8786.")
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, "
                "and give the address that it prints, such as tcp://host:8786."
            ) from None
        if not self._client.nthreads():
            notify("The scheduler has no workers yet. The sweep will wait for them.")

    def run(
        self, cells: Sequence[Cell], contents: Contents
    ) -> Generator[tuple[Cell, Outcome], None, None]:
        """Yield each cell as it ends."""
        from distributed import KilledWorker, as_completed

        if self._client.status != "running":
            yield from ((cell, _CUT_OFF) for cell in cells)
            return
        digests = {digest for cell in cells for digest in cell.digests()}
        with warnings.catch_warnings():
            # Dask would have us scatter large files, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = {
                digest: self._client.submit(bytes, contents[digest], key=f"file-{digest}")
                for digest in digests
            }

        def submit(cell: Cell) -> Any:
            needed = {digest: shared[digest] for digest in cell.digests()}
            return self._client.submit(_Call(cell), needed, pure=False)

        futures, suspects = {submit(cell): cell for cell in cells}, []
        for future in as_completed(list(futures), loop=self._client.loop):
            cell = futures.pop(future)
            try:
                yield cell, _outcome(future, KilledWorker)
            except KilledWorker:
                suspects.append(cell)
        # Dask also blames the cells that waited behind one that kills workers, so try each alone.
        for cell in suspects:
            yield cell, _outcome(submit(cell)) if self._client.status == "running" else _CUT_OFF

    def close(self) -> None:
        """Withdraw the cells that have not started, and leave the cluster running."""
        self._client.close()


class _Call:
    """Keeps Dask from taking a cell's dataclasses apart in search of futures."""

    def __init__(self, cell: Cell) -> None:
        self._cell, self.__name__ = cell, cell.kind

    def __call__(self, contents: Contents) -> Outcome:
        return run_cell(self._cell, contents)


def _outcome(future: Any, *passed_on: type[Exception]) -> Outcome:
    try:
        return future.result()
    except passed_on:
        raise
    except (Exception, CancelledError) as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
