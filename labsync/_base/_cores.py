"""Independent jobs on every core, with the results in order, so that they do not depend on how many."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numba

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# Only kernels run side by side, and Python's own share keeps more threads than this waiting.
_MOST_THREADS = 4


@cache
def _other_cores() -> ThreadPoolExecutor | None:
    """numba's count of cores allows for the process's affinity, and for NUMBA_NUM_THREADS."""
    count = min(numba.config.NUMBA_NUM_THREADS, _MOST_THREADS) - 1
    return ThreadPoolExecutor(count, "labsync-core") if count else None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_other_cores.cache_clear)


def in_parallel(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> list[Outcome]:
    """The caller does each job that no other thread has begun, so calls may be nested."""
    jobs, pool = list(jobs), _other_cores()
    if pool is None or len(jobs) < 2:
        return [work(job) for job in jobs]
    offered: dict[int, Future[Outcome]] = {}
    # A pool takes no jobs once the main thread has ended, though a user's thread may go on.
    with suppress(RuntimeError):
        for i in range(len(jobs) - 1, 0, -1):  # The other threads begin at the far end.
            offered[i] = pool.submit(copy_context().run, work, jobs[i])
    try:
        own = {i: work(job) for i, job in enumerate(jobs) if i not in offered or offered[i].cancel()}
        return [own[i] if i in own else offered[i].result() for i in range(len(jobs))]
    finally:
        for future in offered.values():
            future.cancel()
