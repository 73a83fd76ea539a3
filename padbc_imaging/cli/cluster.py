"""Work on a dask.distributed cluster, whose workers see the same files as this process."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from .. import io
from ..io.chunks import LARGE, has_extra
from ..io.reading import format_of
from ..kernels import threads
from .batch import Job
from .report import Report
from .task import attempt, failure

_PATIENCE = 10  # seconds to wait for the scheduler
_one_file = threading.Lock()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Make the cluster at `address` the place where Dask computes."""
    if not has_extra("distributed"):
        raise OSError(f"--scheduler needs {LARGE}")
    from distributed import Client

    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        kind = OSError if isinstance(error, OSError) else ValueError
        raise kind(f"no scheduler answers at {address}; write it like tcp://HOST:8786") from error
    with client:
        yield client


def spread(
    client: Any,
    task: Any,
    jobs: list[Job],
    here: Callable[[Any, Job], Report],
    show: Callable[[Job, float | None], None],
) -> Iterator[Report]:
    """Send each file to a worker. A large one, or an only one, is read here and goes as tiles."""
    from distributed import as_completed

    above = task.whole if len(jobs) > 1 else 0
    tiled = [job for job in jobs if not task.needs_pixels(job) and _size(job) > above]
    sent = {
        client.submit(_on_worker, replace(task, whole=None), job.absolute(), pure=False): job
        for job in jobs
        if job not in tiled
    }
    for job in tiled:
        yield here(replace(task, whole=0), job)
    if sent:
        show(next(iter(sent.values())), None)
    for future in as_completed(sent):
        job = sent[future]
        try:
            yield replace(future.result(), source=job.source, target=job.target)
        except Exception as error:  # the file has killed every worker that tried it
            yield failure(job, error)
        show(job, None)


def _size(job: Job) -> int:
    """The bytes of pixels in a file that can be read by chunks; 0 for any other."""
    format = format_of(job.source)
    if format and "chunks" in format.holds:
        with suppress(io.FileError):  # the worker will meet it again, and report it
            return sum(s.pixels.nbytes for s in io.read(job.source, max_memory=0).series)
    return 0


def _on_worker(task: Any, job: Job) -> Report:
    """Warnings belong to the process, so it takes one file at a time, with all its threads."""
    from distributed import get_worker

    with _one_file, threads.limit(get_worker().state.nthreads):
        return attempt(task, job, lambda fraction: None)
