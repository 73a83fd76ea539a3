"""Taking a task through a batch. One file's failure does not stop the others."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import typer

from .. import io
from . import cluster
from .batch import Batch, Job
from .console import Console
from .report import Report
from .task import Task, attempt

_REPEAT = "this is another name for a file of the batch, which is restored once"


def run(task: Task, batch: Batch, console: Console, scheduler: str | None = None) -> None:
    """Do every job, report each as it ends, and exit with status 1 if any failed."""
    began, counts = time.perf_counter(), Counter[str]()

    def show(job: Job, fraction: float | None) -> None:
        if batch.single:
            console.progress(job.source.name, fraction)
        else:
            done, total = counts.total(), len(batch.jobs) + len(batch.repeats)
            label = f"{min(done + 1, total)}/{total} {job.source.name}"
            console.progress(label, (done + (fraction or 0)) / total)

    def here(task: Task, job: Job) -> Report:
        show(job, None)
        return attempt(task, job, lambda fraction: show(job, fraction))

    def reports(client: Any) -> Iterator[Report]:
        pending = []
        for job in batch.repeats:
            yield Report(job.source, job.target, "skipped", notices=(_REPEAT,))
        for job in batch.jobs:
            if batch.resumes and io.is_image(job.target) and not job.in_place:
                yield Report(job.source, job.target, "skipped")
            else:
                pending.append(job)
        if client:
            yield from cluster.spread(client, task, pending, here, show)
        else:
            yield from (here(task, job) for job in pending)

    with (
        cluster.connected(scheduler, console.say) if scheduler else nullcontext() as client,
        console.bar(),
    ):
        for report in reports(client):
            counts[report.status] += 1
            console.report(report)
    if unread := batch.unread:
        kinds = ", ".join(sorted({path.suffix.lower() for path in unread}))
        console.say(
            f"note: {len(unread)} image file{'s' * (len(unread) > 1)} passed over ({kinds}); name "
            "one to have it tried, or to learn how to convert it"
        )
    if not batch.single:
        console.say(_tally(counts, time.perf_counter() - began))
    if counts["failed"]:
        raise typer.Exit(1)


def _tally(counts: Counter[str], seconds: float) -> str:
    skipped = "skipped (already there; --overwrite replaces)"
    words = {"done": "done", "skipped": skipped, "failed": "failed"}
    shown = [f"{counts[key]} {word}" for key, word in words.items() if counts[key] or key == "done"]
    return f"{', '.join(shown)}, in {seconds:.1f} s"
