import multiprocessing
import threading
from contextlib import closing
from multiprocessing.connection import wait

from sdaeto_agents.support import workers as parallel
from sdaeto_agents.support.workers import Failure, LocalWorkers


def test_each_job_comes_back_under_its_index():
    with closing(LocalWorkers(2)) as workers:
        ended = dict(workers.run(divmod, [(7, 2), (1, 0), (9, 3)]))
    assert (ended[0], ended[2]) == ((3, 1), (3, 0))
    assert isinstance(ended[1], Failure) and ended[1].cause.startswith("ZeroDivisionError")


def test_more_pipes_are_watched_than_windows_waits_on(monkeypatch):
    def as_on_windows(pipes, timeout=None):
        assert len(pipes) <= 63
        return wait(pipes, timeout)

    monkeypatch.setattr(parallel, "wait", as_on_windows)
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(130)), strict=True)
    threading.Timer(0.1, theirs[-1].send, ["done"]).start()
    assert parallel._readable(list(ours)) == [ours[-1]]
