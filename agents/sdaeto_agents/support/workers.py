"""Running jobs on processes of this machine, for `sweep` and `reproduce`.

The standard pools give up on all their work when one process is killed, so each worker here has a
pipe of its own.
"""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from sdaeto_env import InputError

ATTEMPTS = 2
_PIPES_PER_WAIT = 60  # Windows waits on 63 handles at most

Arguments = tuple[Any, ...]


class Failure(NamedTuple):
    """What a job gives in place of its result."""

    cause: str


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function. An exception comes back as text, since not all of them can be pickled."""
    try:
        return function(*arguments)
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        return Failure(f"{type(error).__name__}: {error}")


class LocalWorkers:
    """Up to `count` processes, started when there is work for them."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, Any] = {}  # by pipe
        # Ours to remove, since a worker that is killed cannot clean up.
        self._scratch = tempfile.TemporaryDirectory(prefix="sdaeto-", ignore_cleanup_errors=True)

    def run(
        self, function: Callable[..., Any], jobs: Sequence[Arguments]
    ) -> Iterator[tuple[int, Any]]:
        """Call `function(*job)` for each job. As one ends, yield its index and its `attempt`."""
        waiting, attempts = deque(range(len(jobs))), Counter[int]()
        busy: dict[Any, int] = {}
        while waiting or busy:
            while len(self._processes) < min(self._count, len(waiting) + len(busy)):
                self._start()
            for pipe in [pipe for pipe in self._processes if pipe not in busy][: len(waiting)]:
                busy[pipe] = index = waiting.popleft()
                attempts[index] += 1
                with suppress(OSError):  # a dead worker shows when its pipe is read
                    pipe.send((function, *jobs[index]))
            for pipe in _readable(list(busy)):
                index = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    self._stop(pipe)
                    if attempts[index] < ATTEMPTS:
                        waiting.append(index)
                        continue
                    advice = "If memory ran out, use fewer."
                    result = Failure(f"Its process died {ATTEMPTS} times. {advice}")
                yield index, result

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


def _readable(pipes: list[Any]) -> list[Any]:
    """Wait until some pipes can be read. Too many for one wait are watched in turns."""
    groups = [pipes[at : at + _PIPES_PER_WAIT] for at in range(0, len(pipes), _PIPES_PER_WAIT)]
    while True:
        timeout_s = 0.02 if len(groups) > 1 else None
        if ready := [pipe for group in groups for pipe in wait(group, timeout_s)]:
            return ready


def _serve(pipe: Connection, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tempfile.tempdir = scratch
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(*pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
