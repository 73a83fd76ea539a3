"""One shared pool of threads for the GIL-free kernels.

Numba's own threading layers are not used: workqueue aborts when two threads call it and GNU
OpenMP aborts when a process forks. Here one caller at a time has the pool; any other caller, a
nested one included, does its work alone, so the cores are not oversubscribed.
"""

import math
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MIN_PIECE = 1 << 17  # work on fewer values than this is not worth waking a thread for
_CGROUP = Path("/sys/fs/cgroup")


class _Pool:
    """Threads that wait on one queue.

    A solver's step hands out several jobs of a fraction of a millisecond. With the futures of
    `ThreadPoolExecutor`, TV deblurring at 512×512 took 90 ms in place of 70.
    """

    def __init__(self, forked: bool = False) -> None:
        self.forked = forked
        self.busy = threading.Lock()
        self.jobs: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self.size = 0

    def grow(self, size: int) -> None:
        while self.size < size:
            threading.Thread(target=self._serve, name="padbc", daemon=True).start()
            self.size += 1

    def _serve(self) -> None:
        while True:
            self.jobs.get()()


_pool = _Pool()
_local = threading.local()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.__init__(forked=True))  # type: ignore[misc]


def count() -> int:
    """How many threads this caller may use.

    That is the innermost `limit`, else ``PADBC_THREADS``, else every core within a container's
    quota. A child process gets one, since its siblings have the other cores.
    """
    if limited := getattr(_local, "limit", None):
        return int(limited)
    if setting := os.environ.get("PADBC_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"PADBC_THREADS is {setting!r}; set it to 1 or more, or unset it")
        return int(setting)
    if _pool.forked or multiprocessing.parent_process() is not None:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota(_CGROUP) or cores or 1)


@cache
def _quota(root: Path) -> int | None:
    """How many cores' worth of time a container may use, in either version of Linux's cgroups."""
    for names in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):
        with suppress(OSError, ValueError):  # "max" and -1 stand for no limit
            quota, period = map(int, " ".join((root / name).read_text() for name in names).split())
            return math.ceil(quota / period) if quota > 0 else None
    return None


def for_transform(size: int) -> int:
    """How many threads an FFT of this many values should use. A small one is done sooner alone."""
    return count() if size > 1 << 19 else 1


@contextmanager
def limit(threads: int) -> Iterator[None]:
    """Let the calling thread use this many threads inside the block."""
    before = getattr(_local, "limit", None)
    _local.limit = threads
    try:
        yield
    finally:
        _local.limit = before


def parallel_map(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """``[work(item) for item in items]``, with the pool's help if it is free."""
    helpers = min(count(), len(items)) - 1
    if helpers < 1 or not _pool.busy.acquire(blocking=False):
        return [work(item) for item in items]

    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []
    pending = iter(range(len(items)))
    finished: SimpleQueue[None] = SimpleQueue()

    def drain() -> None:
        _local.limit = 1
        try:
            for index in pending:
                if errors:
                    break
                results[index] = work(items[index])
        except BaseException as error:
            errors.append(error)
        finished.put(None)

    try:
        _pool.grow(helpers)
        for _ in range(helpers):
            _pool.jobs.put(drain)
        with limit(1):
            drain()
        for _ in range(helpers + 1):
            finished.get()
    finally:
        _pool.busy.release()
    if errors:
        raise errors[0]
    return results


def parallel_map_even_odd(work: Callable[[T], R], stripes: Sequence[T]) -> list[R]:
    """Like `parallel_map`, for stripes that write into their neighbours: even, then odd."""
    return parallel_map(work, stripes[0::2]) + parallel_map(work, stripes[1::2])


def parallel_range(work: Callable[[int, int], R], length: int, cost: int = 1) -> list[R]:
    """``work(start, stop)`` on pieces of ``range(length)``, whose items each touch `cost` values.

    The cuts do not depend on the number of threads, so neither do sums over the pieces.
    """
    pieces = max(min(length * cost // _MIN_PIECE, length), 1)
    cuts = [length * k // pieces for k in range(pieces + 1)]
    return parallel_map(lambda k: work(cuts[k], cuts[k + 1]), range(pieces))
