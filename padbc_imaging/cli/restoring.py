"""``padbc denoise``, ``deblur``, ``destripe`` and ``inpaint``: one file from reading to writing."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.errors import blaming, naming
from ..io.formats import VIDEO
from ..io.reading import format_of
from ..options import Options
from ..pictures import RestoredPicture, restore_picture
from ..pictures.calibrating import Masters
from ..pictures.films import uses_time
from ..pictures.inputs import Inputs, Psf, load_psf
from ..restore import Restoration
from ..restore.tiles import BUDGET
from ..solvers import PADBC
from . import saving, values
from .batch import Job, tagged
from .figure import Sketch
from .options import Calibrating, Extras, Files, Model, Scale
from .report import Report, printable
from .scoring import Scores
from .summary import describe
from .task import Progress

_OF_FILMS = "still", "changing"
_NO_COMPONENTS = (
    "--components needs --stripes, a series, or a model with parts: --model cartoon-texture."
)


@dataclass
class _Observer:
    """Scores each part against its reference, and keeps the middle one's PSF and figure."""

    inputs: Inputs
    rounded: bool
    sketch: Sketch | None = None
    scores: Scores = field(default_factory=Scores)
    psf: np.ndarray | None = None
    label: str = ""
    seen: int = 0

    def __call__(self, part: io.Part, outcome: Restoration) -> None:
        if references := self.inputs.references:
            self.scores.add(part, outcome.image, references[part.label], self.rounded)
        if self.seen in (0, self.inputs.picture.part_count // 2):
            self.psf, self.label = outcome.psf, part.label
        if self.sketch:
            self.sketch.add(part, outcome)
        self.seen += 1


@dataclass(frozen=True)
class Restoring:
    """The task. `keywords` go to Python's call; a file above `whole` bytes is read by chunks."""

    name: str
    files: Files
    keywords: dict[str, Any]
    psf: Psf | None
    spacing: tuple[float, ...] | None
    components: tuple[str, ...]
    whole: float | None
    masters: Masters | None

    @classmethod
    def of(
        cls,
        name: str,
        files: Files,
        model: Model,
        extras: Extras,
        scale: Scale,
        psf: str | None,
        further: dict[str, Any],
        calibrating: Calibrating,
    ) -> "Restoring":
        """Check the options; raise ValueError if one is wrong."""
        saving.check_dtype(files)
        keywords = model.keywords() | further
        keywords.update(solver=_solver(model), max_memory=scale.max_memory)
        parts = tuple(part for part, _ in Options.among(keywords).prior.parts)
        parts += ("stripes",) * (name == "destripe" or further.get("stripes") is not None)
        if name == "destripe":
            keywords = further | {"strength": model.strength, "max_memory": scale.max_memory}
        timed = extras.components and name == "denoise"
        timed = timed and uses_time(name, keywords, model.mask is not None)
        if further.get("film", timed and _may_have_time(files)):
            parts += _OF_FILMS
        if extras.components and not parts:
            raise ValueError(_NO_COMPONENTS)
        kernel = load_psf(psf)
        if kernel is not None and further.get("psf_size"):
            raise ValueError("--psf-size limits the search for a PSF; leave it out with --psf.")
        components = parts if extras.components else ()
        whole = scale.max_memory or BUDGET
        if like := further.get("like"):
            keywords["like"] = io.read(like, axes=files.axes, max_memory=whole)
        masters = Masters.of(calibrating.dark, calibrating.flat)
        if like and masters:
            keywords["like"] = masters.applied(keywords["like"], saving.holds_floats(like))
        return cls(name, files, keywords, kernel, model.spacing, components, whole, masters)

    def read(self, job: Job, max_memory: float | None = None) -> io.Picture:
        """Read a job's input, and calibrate it if there is a dark or a flat."""
        picture = io.read(job.source, axes=self.files.axes, max_memory=max_memory)
        if not self.masters:
            return picture
        as_floats = (
            "float" in self.files.dtype if self.files.dtype else saving.holds_floats(job.target)
        )
        return self.masters.applied(picture, as_floats, record=not self.files.no_record)

    def check(self, job: Job) -> None:
        """Refuse outputs that could not be written."""
        saving.check_picture(job, self.files)
        if job.figure:
            saving.check_figure(job.figure, self.files.overwrite)
        for path in filter(None, (*self._component_paths(job).values(), job.psf)):
            io.check_output(path, overwrite=self.files.overwrite)

    def needs_pixels(self, job: Job) -> bool:
        """Whether something is asked for that takes the whole picture in memory."""
        return bool(job.reference or job.figure or self.components)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Restore one file."""
        began = time.perf_counter()
        if self._is_stream(job):
            return self._streamed(job, progress, began)
        picture = self.read(job, None if self.needs_pixels(job) else self.whole)
        inputs = Inputs.of(picture, self.psf, self.spacing, reference=job.reference)
        saving.check_picture(job, self.files, inputs.picture)
        observer = _Observer(inputs, "float" not in (self.files.dtype or ""))
        if job.figure:
            middle = [*inputs.picture.parts()][inputs.picture.part_count // 2]
            observer.sketch = Sketch(middle, inputs.geometry(middle)["spacing"])
        result = self.restored(inputs.picture, job, progress, observer)
        depth = picture.pixels.dtype
        is_widened = result.picture.pixels.dtype != depth and not self.files.dtype
        if is_widened and not saving.holds_floats(job.target):
            raise ValueError(
                f"the result would lose flux as {depth}, and {job.target.suffix} has no floats; "
                f"write a TIFF, or add --dtype {depth} to clip and round it"
            )
        return self.saved(job, result, progress, began, observer)

    def _is_stream(self, job: Job) -> bool:
        """Whether a video goes into a video, and nothing is asked for that needs it as pixels."""
        format, files = format_of(job.source), self.files
        asked = self.needs_pixels(job), files.dtype, files.axes, self.keywords.get("like")
        if not format or format.module != "video" or any(asked) or self.masters:
            return False
        has_one_mask = io.read(job.mask).part_count == 1 if job.mask else self.name != "inpaint"
        return has_one_mask and job.target.suffix.lower() in VIDEO.extensions

    def _streamed(self, job: Job, progress: Progress, began: float) -> Report:
        from ..io.formats.video.source import scan
        from ..pictures.video import restore_video

        with naming(job.source, "read"), blaming("video"):
            source = scan(job.source)
        result = restore_video(
            source,
            job.target,
            self.name,
            {name: value for name, value in self.keywords.items() if name != "like"},
            fitted=lambda frame: Inputs.of(frame, self.psf, self.spacing, job.mask),
            quality=self.files.quality,
            overwrite=self.files.overwrite,
            progress=progress,
        )
        if job.psf and (psf := result.parts[len(result.parts) // 2].psf) is not None:
            saving.save_psf(job.psf, psf, self.files.overwrite)
        summary, facts = describe(result, Scores(), time.perf_counter() - began)
        return Report(job.source, job.target, "done", summary, facts, result.notices)

    def restored(
        self, picture: io.Picture, job: Job, progress: Progress, observer: _Observer | None = None
    ) -> RestoredPicture:
        """Restore a job's picture with the user's options."""
        return restore_picture(
            picture,
            self.name,
            psf=self.psf,
            mask=job.mask,
            spacing=self.spacing,
            dtype=self.files.dtype,
            components=bool(self.components),
            record=not self.files.no_record,
            callback=lambda status: progress(status.fraction),
            on_part=observer,
            **self.keywords,
        )

    def saved(
        self,
        job: Job,
        result: RestoredPicture,
        progress: Progress,
        began: float,
        observer: _Observer | None = None,
    ) -> Report:
        """Write a job's outputs, and report on the job."""
        observer = observer or _Observer(Inputs.of(result.picture), rounded=False)
        # The result goes last: a batch that finds it takes the whole job for done.
        self._save_extras(job, result, observer)
        notices = (*result.notices, *saving.save_picture(job, self.files, result.picture, progress))
        if job.psf and _psfs_differ(result):
            notices += (f"the PSFs differ, and only that of {observer.label} was saved",)
        summary, facts = describe(result, observer.scores, time.perf_counter() - began)
        return Report(job.source, job.target, "done", summary, facts, notices)

    def _component_paths(self, job: Job) -> dict[str, Path]:
        return {name: tagged(job.target, name, ".tif") for name in self.components}

    def _save_extras(self, job: Job, result: RestoredPicture, observer: _Observer) -> None:
        for name, component in result.components.items():
            io.write(self._component_paths(job)[name], component, overwrite=self.files.overwrite)
        psf = observer.psf
        if job.psf and psf is not None:
            saving.save_psf(job.psf, psf, self.files.overwrite)
        if job.figure and observer.sketch:
            figure = observer.sketch.figure(
                labels=observer.scores.captions(),
                title=printable(job.source.name),
                psf=psf if psf is not None and psf.ndim == 2 else None,
            )
            if figure:
                saving.save_figure(job.figure, figure, self.files.overwrite)


def _may_have_time(files: Files) -> bool:
    """Tell whether an input may be a series. Only a single image file is looked into."""
    format = format_of(files.inputs[0])
    if len(files.inputs) > 1 or format is None or format.module == "video":
        return True
    picture = io.read(files.inputs[0], axes=files.axes, max_memory=BUDGET)
    return any("T" in series.axes for series in picture.series)


def _solver(model: Model) -> Any:
    """The solver that was asked for; None leaves the choice to the model, which is faster."""
    first, *more = model.solver or ["padbc"]
    if more:
        raise ValueError("--solver is given more than once; only compare takes several.")
    solver = values.solver(first, model.scheme)
    if model.scheme and not isinstance(solver, PADBC):
        raise ValueError("--scheme is a setting of PADBC; leave it out with --solver adm.")
    return None if first.lower() == "padbc" and solver == PADBC() else solver


def _psfs_differ(result: RestoredPicture) -> bool:
    psfs = [part.psf for part in result.parts if part.psf is not None]
    return any(not np.array_equal(psf, psfs[0]) for psf in psfs)
