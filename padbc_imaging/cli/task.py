"""What a command does with one file, and how its mishaps become a report."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from .batch import Job
from .report import Report

Progress = Callable[[float | None], None]


class Task(Protocol):
    """What a command does with each file."""

    def check(self, job: Job) -> None:
        """Raise what can be foreseen without reading the input."""

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Run one job, telling `progress` the share that is done."""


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
