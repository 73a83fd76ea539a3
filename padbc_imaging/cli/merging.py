"""``padbc merge``: several files, or one stack or video, into one picture."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import io
from ..io.reading import format_of, output_name
from ..pictures.bursts import merge_picture
from ..pictures.calibrating import Masters
from ..pictures.frames import Frames, is_merged
from ..restore.fit import poor_fit
from ..restore.merging import Plan
from . import saving
from .batch import Batch, Job, identity, output_folder, tagged
from .options import Calibrating, Files
from .report import Report
from .sequences import natural_order
from .task import Progress


@dataclass(frozen=True)
class Merging:
    """The task. `keywords` go to `merge_picture`."""

    files: Files
    sources: list[Path]
    plan: Plan
    calibrating: Calibrating
    keywords: dict[str, Any]

    @classmethod
    def of(
        cls,
        files: Files,
        base: str | None,
        plan: Plan,
        calibrating: Calibrating,
        keywords: dict[str, Any],
    ) -> "Merging":
        """Find the frames; raise ValueError if an option is wrong."""
        saving.check_dtype(files)
        found = [job.source for job in Batch.of(replace(files, output=None), "merged").jobs]
        if files.output and Path(files.output) not in files.inputs:
            target = identity(Path(files.output))
            found = [path for path in found if identity(path) != target or not _is_result(path)]
        masters = {*map(identity, calibrating.files)}
        if not (found := [path for path in found if identity(path) not in masters]):
            raise ValueError("every frame is also given as a dark or a flat.")
        sources = sorted(found, key=natural_order)
        return cls(
            files, sources, replace(plan, base=_index_of(base, sources)), calibrating, keywords
        )

    def batch(self) -> Batch:
        """The one job. By default its result is named after the first frame."""
        first, output = self.sources[0], self.files.output
        name = output_name(Path(first.name), first)
        if (format := format_of(first)) and format.module == "video":
            name = name.with_suffix(".png")
        target = first.parent / tagged(name, "merged")
        if output:
            folder = output_folder(output, single=True)
            target = folder / target.name if folder else Path(output)
        if any(
            identity(path) == identity(target) for path in self.sources + self.calibrating.files
        ):
            raise ValueError(f"the result would replace the frame {target}; choose another name.")
        return Batch([Job(first, target)], single=True)

    def check(self, job: Job) -> None:
        """Refuse an output that could not be written."""
        saving.check_picture(job, self.files)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Merge the frames, and write the result."""
        began, frames = time.perf_counter(), Frames(self.sources, self.files.axes)
        base, files = self.plan.base, frames.files
        if base is not None and files and base < len(self.sources):
            if self.sources[base] not in files:
                raise ValueError(f"--base {self.sources[base].name} was left out; choose another")
            base = files.index(self.sources[base])
        if base is not None and base >= len(frames.names):
            raise ValueError(f"--base {base + 1} is none of its {len(frames.names)} frames")
        masters = Masters.of(self.calibrating.dark, self.calibrating.flat)
        result = merge_picture(
            frames,
            replace(self.plan, base=base),
            masters=masters,
            to_fits=job.target.suffix.lower() in (".fits", ".fit", ".fts"),
            dtype=self.files.dtype,
            holds_floats=saving.holds_floats(job.target),
            record=not self.files.no_record,
            callback=lambda status: progress(status.fraction),
            **self.keywords,
        )
        notices = (*result.notices, *saving.save_picture(job, self.files, result.picture, progress))
        outcome, seconds = result.hardest, time.perf_counter() - began
        found = outcome.parameters
        kind = "shaken frames" if found["shaken"] else "frames"
        summary = f"{found['frames_used']} of {len(frames.names)} {kind} counted"
        clauses: list[Any] = [f"the base is {frames.names[found['base']]}"]
        if counts := masters and masters.counts:
            used = (
                f"{count} {kind[: -1 if count == 1 else None]}" for kind, count in counts.items()
            )
            clauses.append(f"calibrated with {' and '.join(used)}")
        clauses += ["flux preserved"] * found.get("light_held", False)
        # The base frame's residual rightly holds whatever was removed from it.
        clauses += (
            ["transients were removed"] if found["moving"] == "remove" else poor_fit(outcome.fit)
        )
        summary = "; ".join([summary, *map(str, clauses), f"{seconds:.2f} s"])
        facts = {
            name: getattr(outcome, name) for name in ("converged", "stop", "reason", "iterations")
        }
        facts |= {"error_bound": None, "fit": outcome.fit, "parameters": found, "seconds": seconds}
        return Report(job.source, job.target, "done", summary, facts, notices)


def _is_result(path: Path) -> bool:
    """Tell whether a file is an earlier result, and so may be replaced."""
    with suppress(io.FileError):
        return is_merged(io.read(path))
    return False


def _index_of(base: str | None, sources: list[Path]) -> int | None:
    """Read ``--base``: one of the files, or the number from 1 of a stack's frame."""
    if base is None:
        return None
    for index, path in enumerate(sources):
        if len(sources) > 1 and (identity(path) == identity(Path(base)) or path.name == base):
            return index
    if base.isdecimal() and int(base) > 0:
        return int(base) - 1
    raise ValueError(f"--base {base} is none of the frames; give its file, or its number from 1.")
