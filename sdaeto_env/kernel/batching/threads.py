"""Stepping a batch on several threads.

A step of a batch takes about as long as waking a thread, so helpers spin for a moment between
steps before they sleep. The caller takes over any shard that no helper has claimed, so a helper
that is asleep, or gone after a fork, costs time and never a result.
"""

import os
import threading
import weakref
from typing import Any

import numpy as np
from numba import carray

from sdaeto_env.kernel.batching.batch import Batch, step_envs
from sdaeto_env.kernel.batching.intrinsics import exchange, float32_pointer, load
from sdaeto_env.support.jit import compiled, compiled_lean, entry_point, inlined
from sdaeto_env.support.records import Array

# One mailbox per shard, each on cache lines of its own.
POSTED, RESULT, ADDRESS, WIDTH, ASLEEP, STOPPED = range(6)
MAILBOX_SIZE = 16
PENDING = -1
SPINS = 2_000_000  # about a millisecond


class StepThreads:
    """Helper threads for one batch. They start at the first step of each process."""

    def __init__(self, num_threads: int) -> None:
        self._num_threads = num_threads
        self._process = -1
        self._stop: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StepThreads, (self._num_threads,)

    def step(self, batch: Batch, observations: Array) -> int:
        """Step all envs, as `step_envs` does."""
        if self._process != os.getpid():
            self._start(batch, observations)
        for mailbox, alarm in self._helpers:
            if mailbox[ASLEEP]:
                mailbox[ASLEEP] = False
                alarm.set()
        return self._lead(batch, self._mailboxes, observations)

    def stop(self) -> None:
        """Let the helpers end."""
        if self._stop is not None:
            self._stop()
        self._process = -1

    def _start(self, batch: Batch, observations: Array) -> None:
        self._process = os.getpid()
        self._mailboxes = mailboxes = np.zeros((self._num_threads, MAILBOX_SIZE), np.int64)
        self._lead = entry_point(_lead, batch, mailboxes, observations)
        serve = entry_point(_serve, batch, mailboxes, 0)
        self._helpers = [(mailbox, threading.Event()) for mailbox in mailboxes[1:]]
        for shard, (_, alarm) in enumerate(self._helpers, start=1):
            arguments = (serve, batch, mailboxes, shard, alarm)
            threading.Thread(target=_help, args=arguments, name="sdaeto", daemon=True).start()
        self._stop = weakref.finalize(self, _dismiss, self._helpers, self._process)


def _help(serve: Any, batch: Batch, mailboxes: Array, shard: int, alarm: threading.Event) -> None:
    while not mailboxes[shard, STOPPED]:
        serve(batch, mailboxes, shard)
        mailboxes[shard, ASLEEP] = True
        alarm.wait()
        alarm.clear()


def _dismiss(helpers: list[tuple[Array, threading.Event]], process: int) -> None:
    if process == os.getpid():  # after a fork an alarm's lock may be held for good
        for mailbox, alarm in helpers:
            mailbox[STOPPED] = True
            alarm.set()


@inlined
def _step_shard(batch: Batch, mailboxes: Array, shard: int, observations: Array) -> None:
    count, shards = len(batch.actions), len(mailboxes)
    ended = step_envs(batch, count * shard // shards, count * (shard + 1) // shards, observations)
    exchange(mailboxes[shard], RESULT, ended)


@compiled_lean
def _lead(batch: Batch, mailboxes: Array, observations: Array) -> int:
    for shard in range(len(mailboxes)):
        mailbox = mailboxes[shard]
        mailbox[ADDRESS], mailbox[WIDTH] = observations.ctypes.data, observations.shape[1]
        mailbox[RESULT] = PENDING
        exchange(mailbox, POSTED, 1)
    for shard in range(len(mailboxes)):
        if exchange(mailboxes[shard], POSTED, 0):
            _step_shard(batch, mailboxes, shard, observations)
    ended = 0
    for shard in range(len(mailboxes)):
        while load(mailboxes[shard], RESULT) == PENDING:
            pass
        ended += mailboxes[shard, RESULT]
    return ended


@compiled
def _serve(batch: Batch, mailboxes: Array, shard: int) -> None:
    mailbox, spins = mailboxes[shard], 0
    while spins < SPINS:
        spins += 1
        if load(mailbox, POSTED) and exchange(mailbox, POSTED, 0):
            shape = (len(batch.actions), mailbox[WIDTH])
            _step_shard(batch, mailboxes, shard, carray(float32_pointer(mailbox[ADDRESS]), shape))
            spins = 0
