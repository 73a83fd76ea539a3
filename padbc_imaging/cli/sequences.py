"""``padbc denoise --film`` on numbered files: their films, and a result for each file."""

import re
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from .. import io
from ..pictures import RestoredPicture
from .batch import Job
from .report import Report
from .restoring import Restoring
from .task import Progress


def natural_order(path: Path) -> list[tuple[str, int]]:
    """Return a key that sorts the numbers in names by their value.

    >>> [path.name for path in sorted(map(Path, ["f10.png", "f9.png"]), key=natural_order)]
    ['f9.png', 'f10.png']
    """
    return [(a.casefold(), int(b or -1)) for a, b in re.findall(r"(\D*)(\d*)", str(path))]


def _stem(job: Job) -> Path:
    """Return a file's path without the numbers in its name. A film's frames share that."""
    return job.source.with_name(re.sub(r"\d+", "", job.source.stem) + job.source.suffix)


@dataclass(frozen=True)
class Sequences:
    """The task. The first job of a film restores all of it, and each job writes its own frame."""

    task: Restoring
    jobs: list[Job]
    _ready: dict[Job, RestoredPicture | Exception | None] = field(default_factory=dict)

    @classmethod
    def of(cls, task: Restoring, jobs: list[Job], scheduler: str | None) -> "Sequences":
        """Check the options; raise ValueError if one is wrong."""
        if scheduler or any(job.reference or job.figure for job in jobs):
            raise ValueError(
                "--film on several files takes no --reference, --figure or --scheduler; for those, "
                "save the film as one TIFF."
            )
        return cls(task, sorted(jobs, key=lambda job: natural_order(job.source)))

    def check(self, job: Job) -> None:
        """Refuse outputs that could not be written."""
        self.task.check(job)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Write one file's result. A file that is a film itself is restored alone."""
        began = time.perf_counter()
        if job not in self._ready:
            film = [other for other in self.jobs if _stem(other) == _stem(job)]
            try:
                self._ready.update(self._restored(film, progress))
            except (OSError, ValueError) as error:  # it is every frame's failure
                self._ready.update(dict.fromkeys(film, error))
        if isinstance(result := self._ready.pop(job), Exception):
            raise result
        if result is None:
            return self.task(job, progress)
        return self.task.saved(job, result, progress, began)

    def _restored(self, jobs: list[Job], progress: Progress) -> dict[Job, RestoredPicture | None]:
        frames: dict[Job, io.Picture] = {}
        for job in jobs:
            try:
                picture = io.read(job.source, axes=self.task.files.axes)
            except (OSError, ValueError):  # it is tried alone, which reports the error
                continue
            if not any(axis in "TIQ" for part in picture.parts() for axis, _ in part._place):
                frames[job] = picture
        results: dict[Job, RestoredPicture | None] = dict.fromkeys(jobs)
        if len(frames) < 2:
            return results
        joined = io.Picture(tuple(series for frame in frames.values() for series in frame.series))
        film, start = self.task.restored(joined, jobs[0], progress), 0
        outcomes = dict(zip(film.labels, film.parts, strict=True))
        labels_of = defaultdict[int, list[str]](list)
        for part in joined.parts():
            labels_of[id(part._series)] += [part.label] * (part.label in outcomes)
        for job, frame in frames.items():
            own = range(start, start := start + len(frame.series))
            labels = [label for series in frame.series for label in labels_of[id(series)]]
            pictures = {
                name: replace(frame, series=whole.series[own.start : own.stop])
                for name, whole in {"": film.picture, **film.components}.items()
            }
            results[job] = RestoredPicture(
                picture=pictures.pop(""),
                parts=tuple(outcomes[label] for label in labels),
                labels=tuple(label.partition(", ")[2] for label in labels),
                notices=() if own.start else film.notices,
                components=pictures,
            )
        return results
