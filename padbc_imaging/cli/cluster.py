"""Work on a dask.distributed cluster, whose workers see the same files as this process."""

import hashlib
import threading
import time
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
_POLL = 0.2  # seconds
_one_file = threading.Lock()


@contextmanager
def connected(address: str, say: Callable[[str], None]) -> Iterator[Any]:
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
        if not client.nthreads():
            say(f"the scheduler has no workers; waiting for one: dask worker {address}")
        while not client.nthreads():
            time.sleep(_POLL)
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
    # The outputs are checked here, since a second try may meet the figure that the first one left.
    remote, sent = replace(task, whole=None, files=replace(task.files, overwrite=True)), {}
    for job in (job for job in jobs if job not in tiled):
        try:
            task.check(job)
        except Exception as error:
            yield failure(job, error)
            continue
        sent[client.submit(_on_worker, remote, job.absolute(), _digest(job), pure=False)] = job
    for job in tiled:
        yield here(replace(task, whole=0), job)
    if sent:
        show(next(iter(sent.values())), None)
    for future in as_completed(sent):
        job = sent.pop(future)
        try:
            yield replace(future.result(), source=job.source, target=job.target)
        except Exception as error:  # the file has killed every worker that tried it
            yield failure(job, error)
        future.release()  # or Dask would do it again if its worker is lost
        show(job, None)


def _size(job: Job) -> int:
    """The bytes of pixels in a file that can be read by chunks; 0 for any other."""
    format = format_of(job.source)
    if format and "chunks" in format.holds:
        with suppress(io.FileError):  # the worker will meet it again, and report it
            return sum(s.pixels.nbytes for s in io.read(job.source, max_memory=0).series)
    return 0


def _digest(job: Job) -> str | None:
    """Return a fingerprint of an input that its job replaces. Other jobs are safe to repeat."""
    if not job.in_place:
        return None
    digest = hashlib.sha256()
    for path in sorted(job.source.rglob("*")) if job.source.is_dir() else [job.source]:
        with suppress(OSError), path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def _on_worker(task: Any, job: Job, digest: str | None) -> Report:
    """Do a job. Dask runs it again if its worker is lost, which must not restore a file twice.

    Warnings belong to the process, so it takes one file at a time, with all its threads.
    """
    from distributed import get_worker

    with _one_file, threads.limit(get_worker().state.nthreads):
        if _digest(job) != digest:
            message = "it has changed since the job was sent, probably by a worker that was lost"
            return Report(job.source, job.target, "done", message)
        return attempt(task, job, lambda fraction: None)
