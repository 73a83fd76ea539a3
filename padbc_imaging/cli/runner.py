"""Taking a task through a batch. One file's failure does not stop the others."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Protocol

import typer

from .batch import Batch, Job
from .console import Console
from .options import Scale
from .report import Report

Progress = Callable[[float | None], None]


class Task(Protocol):
    """What a command does with each file."""

    def check(self, job: Job) -> None:
        """Raise what can be foreseen without reading the input."""

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Do it, telling `progress` the share that is done."""


def run(task: Task, batch: Batch, console: Console, scale: Scale | None = None) -> None:
    """Do every job, report each as it ends, and exit with status 1 if any failed."""
    began, counts = time.perf_counter(), Counter[str]()

    def show(job: Job, fraction: float | None) -> None:
        if batch.single:
            console.progress(job.source.name, fraction)
        else:
            done, total = counts.total(), len(batch.jobs)
            label = f"{min(done + 1, total)}/{total} {job.source.name}"
            console.progress(label, (done + (fraction or 0)) / total)

    def here(task: Task, job: Job) -> Report:
        show(job, None)
        return attempt(task, job, lambda fraction: show(job, fraction))

    def reports(stack: ExitStack) -> Iterator[Report]:
        pending = []
        for job in batch.jobs:
            if batch.resumes and job.target.exists() and not job.in_place:
                yield Report(job.source, job.target, "skipped")
            else:
                pending.append(job)
        if scale and scale.scheduler:
            from . import cluster

            client = stack.enter_context(cluster.connected(scale.scheduler))
            yield from cluster.spread(client, task, pending, here, show)
        else:
            yield from (here(task, job) for job in pending)

    with console.bar(), ExitStack() as stack:
        for report in reports(stack):
            counts[report.status] += 1
            console.report(report)
    if not batch.single:
        console.say(_tally(counts, time.perf_counter() - began))
    if counts["failed"]:
        raise typer.Exit(1)


def attempt(task: Task, job: Job, progress: Progress) -> Report:
    """Do one job. Its warnings become notices, and its exception a report of failure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            task.check(job)
            report = task(job, progress)
        except Exception as error:
            report = failure(job, error)
    notices = [*(" ".join(str(warning.message).split()) for warning in caught), *report.notices]
    if job.in_place and report.status == "done":
        notices.append("the input was replaced by the result")
    return replace(report, notices=tuple(dict.fromkeys(notices)))


def failure(job: Job, error: BaseException) -> Report:
    """Put an exception in one line that names the file."""
    match error:
        case OSError() if error.errno is None:
            message = str(error)
        case MemoryError():
            message = f"{job.source}: there is not enough memory; lower --max-memory"
        case ValueError() | OSError():
            message = f"{job.source}: {error}"
        case _:
            message = f"{job.source}: unexpected {type(error).__name__}: {error}"
    return Report(job.source, job.target, "failed", message)


def _tally(counts: Counter[str], seconds: float) -> str:
    words = {"done": "done", "skipped": "skipped (already there)", "failed": "failed"}
    shown = [f"{counts[key]} {word}" for key, word in words.items() if counts[key] or key == "done"]
    return f"{', '.join(shown)}, in {seconds:.1f} s"
