"""``padbc denoise --film`` on numbered files: their films, and a result for each file."""

import re
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import io
from ..multiframe.sequence import Mapped
from ..pictures.films import Film, Films, fullest_of, is_blank
from ..pictures.inputs import Inputs
from .batch import Job
from .report import Report
from .restoring import Restoring
from .task import Progress

_ALONE = "its size, channels or orientation differ from its neighbours', so it was restored alone"


def natural_order(path: Path) -> list[tuple[str, int]]:
    """Return a key that sorts the numbers in names by their value.

    >>> [path.name for path in sorted(map(Path, ["f10.png", "f9.png"]), key=natural_order)]
    ['f9.png', 'f10.png']
    """
    return [(a.casefold(), int(b or -1)) for a, b in re.findall(r"(\D*)(\d*)", str(path))]


def _stem(job: Job) -> Path:
    """Return a file's path without the numbers in its name. A film's frames share that."""
    return job.source.with_name(re.sub(r"\d+", "", job.source.stem) + job.source.suffix)


@dataclass(eq=False)
class _Run:
    """The `films` across some files, which have given the results of so many."""

    films: Films | Exception
    done: int = 0

    def at(self, index: int) -> Films:
        """Return the films with this file's results next, past any that a batch has skipped."""
        if isinstance(self.films, Exception):
            raise self.films
        for _ in range(self.done, index):
            self.films.skip()
        self.done = index + 1
        return self.films


@dataclass(frozen=True)
class Sequences:
    """The task. Frames are read when they are needed, and each job writes its own."""

    task: Restoring
    jobs: list[Job]
    _frames: dict[Job, tuple[_Run, int] | str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, task: Restoring, jobs: list[Job], scheduler: str | None) -> "Sequences":
        """Check the options; raise ValueError if one is wrong."""
        if scheduler or any(job.reference or job.figure for job in jobs):
            raise ValueError(
                "--film on several files takes no --reference, --figure or --scheduler; for those, "
                "save the series as one TIFF."
            )
        return cls(task, sorted(jobs, key=lambda job: natural_order(job.source)))

    def check(self, job: Job) -> None:
        """Refuse outputs that could not be written."""
        self.task.check(job)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Write one file's result. A file that is a series itself is restored alone."""
        began = time.perf_counter()
        if job not in self._frames:
            self._sort([other for other in self.jobs if _stem(other) == _stem(job)])
        if (frame := self._frames.pop(job)) is None:
            return self.task(job, progress)
        if isinstance(frame, str):
            report = self._with(film=False)(job, progress)
            return replace(report, notices=(frame, *report.notices))
        run, index = frame
        try:
            task = self._with(film=run.at(index))
            result = task.restored(self.task.read(job), job, progress)
        except (OSError, ValueError) as error:  # it is every later frame's failure
            run.films = error
            raise
        return self.task.saved(job, result, progress, began)

    def _with(self, **keywords: Any) -> Restoring:
        return replace(self.task, keywords=self.task.keywords | {"align": False} | keywords)

    def _sort(self, jobs: list[Job]) -> None:
        """Read each file once, and make a series of those that have one layout."""
        self._frames.update(dict.fromkeys(jobs))
        groups, fullest = defaultdict[Any, list[Job]](list), dict[Any, list[io.Part]]()
        for job in jobs:
            try:
                picture = io.read(job.source, axes=self.task.files.axes, max_memory=self.task.whole)
            except (OSError, ValueError):  # it is tried alone, which reports the error
                continue
            parts = list(picture.parts())
            if any(is_blank(p) or {*"TIQ"} & {*dict(p._place)} for p in parts):
                continue
            layout = tuple((p.label, p.size, p._orientation, _channels(p)) for p in parts)
            groups[layout].append(job)
            pairs = zip(fullest.get(layout, parts), parts, strict=True)
            fullest[layout] = [*map(fullest_of, pairs)]
        for layout, own in groups.items():
            if len(own) > 1:
                run = _Run(self._films(own, fullest[layout]))
                self._frames.update({job: (run, index) for index, job in enumerate(own)})
            elif len(groups) > 1:
                self._frames[own[0]] = _ALONE

    def _films(self, jobs: list[Job], fullest: list[io.Part]) -> Films | Exception:
        """Make a series of each part of the files, such as each channel."""
        parts = lru_cache(2)(lambda t: list(self.task.read(jobs[t]).parts()))
        task, options = self.task, self.task.keywords | {"callback": None}
        like, _ = options.pop("like", None), options.pop("film")

        def film(k: int, part: io.Part) -> Film:
            return Film(Mapped(lambda t: parts(t)[k], len(jobs)), [part.label], part)

        films = {(_series_of(part), part._place): film(k, part) for k, part in enumerate(fullest)}
        try:
            inputs = Inputs.of(
                self.task.read(jobs[0]), task.psf, task.spacing, jobs[0].mask, like=like
            )
            return Films(inputs, task.name, options, films, asked=True)
        except (OSError, ValueError) as error:
            return error


def _series_of(part: io.Part) -> str:
    return "".join(re.findall(r"^series \d+", part.label))


def _channels(part: io.Part) -> int:
    """Count a part's channels. Grey counts as RGB, since a colour film may fade to grey."""
    return part.image.shape[-1] if part.channel_axis else 3
