"""Running cells on processes of this machine.

The standard pools give up on all their work when one process is killed, so each worker here has a
pipe of its own.
"""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from sdaeto_agents.sweep.cells import Cell, Outcome, run_cell
from sdaeto_agents.sweep.parcels import Contents

ATTEMPTS = 2


class LocalWorkers:
    """Up to `count` processes, started when there is work for them."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, Any] = {}  # by pipe
        # Ours to remove, since a worker that is killed cannot clean up.
        self._scratch = tempfile.TemporaryDirectory(prefix="sdaeto-", ignore_cleanup_errors=True)

    def run(
        self, cells: Sequence[Cell], contents: Contents
    ) -> Generator[tuple[Cell, Outcome], None, None]:
        """Yield each cell as it ends."""
        waiting, attempts = deque(cells), Counter[str]()
        busy: dict[Any, Cell] = {}
        while waiting or busy:
            while len(self._processes) < min(self._count, len(waiting) + len(busy)):
                self._start()
            for pipe in [pipe for pipe in self._processes if pipe not in busy][: len(waiting)]:
                busy[pipe] = cell = waiting.popleft()
                attempts[cell.id] += 1
                with suppress(OSError):  # a dead worker shows when its pipe is read
                    pipe.send((cell, {digest: contents[digest] for digest in cell.digests()}))
            for ready in wait(list(busy)):
                cell, outcome = busy.pop(ready), self._receive(ready)
                if outcome is None and attempts[cell.id] < ATTEMPTS:
                    waiting.append(cell)
                else:
                    lost = f"Its process died {ATTEMPTS} times. If memory ran out, use fewer."
                    yield cell, outcome or Outcome(error=lost)

    def close(self) -> None:
        """Stop the processes, busy or not."""
        for pipe in list(self._processes):
            self._stop(pipe)
        self._scratch.cleanup()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # threads of numba and torch break a fork
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._scratch.name))
        process.start()
        self._processes[ours] = process
        theirs.close()

    def _receive(self, pipe: Any) -> Outcome | None:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            self._stop(pipe)
            return None

    def _stop(self, pipe: Any) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def available_processors() -> int:
    """The processors that this process may use, which a batch system may have narrowed."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _serve(pipe: Connection, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tempfile.tempdir = scratch
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_cell(*pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
