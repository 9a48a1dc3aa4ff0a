"""Running cells on a Dask cluster that already exists."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from sdaeto_agents.support.workers import Failure, attempt
from sdaeto_agents.sweep.bundles import Contents
from sdaeto_agents.sweep.cells import Cell
from sdaeto_env import InputError

CONNECT_TIMEOUT_S = 5.0
_CUT_OFF = Failure("The connection to the scheduler was lost.")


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
        self, function: Callable[..., Any], jobs: Sequence[tuple[Cell, Contents]]
    ) -> Iterator[tuple[int, Any]]:
        """As `LocalWorkers.run`. A file is sent once, however many cells need it."""
        from distributed import KilledWorker, as_completed

        if self._client.status != "running":
            yield from enumerate([_CUT_OFF] * len(jobs))
            return
        contents = {digest: content for _, files in jobs for digest, content in files.items()}
        with warnings.catch_warnings():
            # Dask would have us scatter large files, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = {
                digest: self._client.submit(bytes, content, key=f"file-{digest}")
                for digest, content in contents.items()
            }

        def submit(index: int) -> Any:
            cell, files = jobs[index]
            needed = {digest: shared[digest] for digest in files}
            return self._client.submit(_OpaqueCall(function, cell), needed, pure=False)

        futures, suspects = {submit(index): index for index in range(len(jobs))}, []
        for future in as_completed(list(futures), loop=self._client.loop):
            index = futures.pop(future)
            try:
                yield index, _result(future, KilledWorker)
            except KilledWorker:
                suspects.append(index)
        # Dask also blames the cells that waited behind one that kills workers, so try each alone.
        for index in suspects:
            yield index, _result(submit(index)) if self._client.status == "running" else _CUT_OFF

    def close(self) -> None:
        """Withdraw the cells that have not started, and leave the cluster running."""
        self._client.close()


class _OpaqueCall:
    """Keeps Dask from taking a cell's dataclasses apart in search of futures."""

    def __init__(self, function: Callable[..., Any], cell: Cell) -> None:
        self._function, self._cell, self.__name__ = function, cell, cell.kind

    def __call__(self, contents: Contents) -> Any:
        return attempt(self._function, self._cell, contents)


def _result(future: Any, *passed_on: type[Exception]) -> Any:
    try:
        return future.result()
    except passed_on:
        raise
    except (Exception, CancelledError) as error:
        return Failure(f"{type(error).__name__}: {error}")
