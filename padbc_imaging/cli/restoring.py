"""``padbc denoise``, ``deblur`` and ``inpaint``: one file from reading to writing."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..pictures import RestoredPicture, restore_picture
from ..pictures.subject import Psf, Subject, load_psf
from ..restore import Restoration
from ..restore.options import Options
from ..restore.source import is_lazy
from ..solvers import PADBC
from . import saving, values
from .batch import Job, tagged
from .options import Extras, Files, Model, Scale
from .report import Report, printable
from .scoring import Scores
from .task import Progress

_BUDGET = 1 << 30  # bytes of pixels that are read whole, if --max-memory is not given


@dataclass
class _Observer:
    """Scores each part against its reference, and keeps the middle one's PSF and previews."""

    subject: Subject
    rounded: bool
    draws: bool
    scores: Scores = field(default_factory=Scores)
    previews: tuple[np.ndarray, np.ndarray] | None = None
    layout: dict[str, Any] = field(default_factory=dict)
    psf: np.ndarray | None = None
    seen: int = 0

    def __call__(self, part: io.Part, outcome: Restoration) -> None:
        if references := self.subject.references:
            self.scores.add(part, outcome.image, references[part.label], self.rounded)
        if self.seen in (0, self.subject.picture.part_count // 2):
            self.psf = outcome.psf
            if self.draws and len(part.size) == 3:
                self.previews = part.image, outcome.image
                spacing = self.subject.geometry(part)["spacing"]
                self.layout = {"channel_axis": part.channel_axis, "spacing": spacing}
            elif self.draws:
                self.previews = part.preview(), part.preview(outcome.image)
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

    @classmethod
    def of(
        cls,
        name: str,
        files: Files,
        model: Model,
        extras: Extras,
        scale: Scale,
        psf: str | None,
        blur: dict[str, Any],
    ) -> "Restoring":
        """Check the options; raise ValueError if one is wrong."""
        saving.check_dtype(files)
        keywords = model.keywords() | blur
        keywords.update(solver=_solver(model), max_memory=scale.max_memory)
        options = Options(**{key: value for key, value in keywords.items() if key != "psf_size"})
        parts = tuple(part for part, _ in options.prior.parts)
        if extras.components and not parts:
            raise ValueError("--components needs a model with parts: --model cartoon-texture.")
        kernel = load_psf(psf)
        if kernel is not None and blur.get("psf_size"):
            raise ValueError("--psf-size limits the search for a PSF; leave it out with --psf.")
        components = parts if extras.components else ()
        whole = scale.max_memory or _BUDGET
        return cls(name, files, keywords, kernel, model.spacing, components, whole)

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
        limit = None if self.needs_pixels(job) else self.whole
        picture = io.read(job.source, axes=self.files.axes, max_memory=limit)
        subject = Subject.of(picture, self.psf, self.spacing, reference=job.reference)
        saving.check_picture(job, self.files, subject.picture)
        observer = _Observer(subject, "float" not in (self.files.dtype or ""), bool(job.figure))
        result = restore_picture(
            subject.picture,
            self.name,
            psf=self.psf,
            mask=job.mask,
            spacing=self.spacing,
            dtype=self.files.dtype,
            components=bool(self.components),
            callback=lambda status: progress(status.fraction),
            on_part=observer,
            **self.keywords,
        )
        # The result goes last: a batch that finds it takes the whole job for done.
        self._save_extras(job, result, observer)
        notices = (*result.notices, *saving.save_picture(job, self.files, result.picture, progress))
        summary, facts = _describe(result, observer.scores, time.perf_counter() - began)
        return Report(job.source, job.target, "done", summary, facts, notices)

    def _component_paths(self, job: Job) -> dict[str, Path]:
        return {name: tagged(job.target, name, ".tif") for name in self.components}

    def _save_extras(self, job: Job, result: RestoredPicture, observer: _Observer) -> None:
        for name, component in result.components.items():
            io.write(self._component_paths(job)[name], component, overwrite=self.files.overwrite)
        psf = observer.psf
        if job.psf and psf is not None:
            saving.save_psf(job.psf, psf, self.files.overwrite)
        if job.figure and observer.previews:
            from ..plots import before_after

            labels, title = observer.scores.captions(), printable(job.source.name)
            figure = before_after(
                *observer.previews,
                labels=labels,
                title=title,
                psf=psf if psf is not None and psf.ndim == 2 else None,
                **observer.layout,
            )
            saving.save_figure(job.figure, figure, self.files.overwrite)


def _solver(model: Model) -> Any:
    """The solver that was asked for; None leaves the choice to the model, which is faster."""
    first, *more = model.solver or ["padbc"]
    if more:
        raise ValueError("--solver is given more than once; only compare takes several.")
    solver = values.solver(first, model.scheme)
    if model.scheme and not isinstance(solver, PADBC):
        raise ValueError("--scheme is a setting of PADBC; leave it out with --solver adm.")
    return None if first.lower() == "padbc" and solver == PADBC() else solver


def _psf_clause(parameters: dict[str, Any]) -> str | None:
    """What a search for the PSF came to."""
    if parameters.get("psf_found") != "blurred":
        return {"sharp": "no blur found", "unsure": "no PSF found"}.get(
            parameters.get("psf_found", "")
        )
    rows, columns = parameters["psf_size"]
    shape = parameters["psf_description"] or "a PSF"
    return (
        f"found {shape}, {columns} x {rows} pixels, confidence {parameters['psf_confidence']:.0%}"
    )


def _describe(
    result: RestoredPicture, scores: Scores, seconds: float
) -> tuple[str, dict[str, Any]]:
    """Sum a file up by its hardest part. Dask's tiles do not report how they went."""
    worst, outcomes = result.hardest, result.parts or [result.hardest]
    by_chunks = any(is_lazy(series.pixels) for series in result.picture.series)
    solved = {
        name: None if by_chunks else getattr(worst, name)
        for name in ("converged", "reason", "stop", "iterations", "error_bound")
    }
    facts = solved | {"seconds": seconds, "parts": len(outcomes), "parameters": worst.parameters}
    work = f"{worst.iterations} iteration{'s' * (worst.iterations != 1)}"
    if by_chunks:
        work = f"{sum(outcome.parameters.get('tiles', 1) for outcome in outcomes)} tiles"
    phrases = [work, f"{seconds:.2f} s"]
    if len(outcomes) > 1:
        phrases.insert(0, f"{len(outcomes)} parts")
    encoding = {"srgb": "sRGB", "linear": "linear"}.get(worst.parameters.get("encoding", ""))
    found = worst.parameters.get("noise_found"), encoding and f"deblurred as {encoding}"
    clauses = _psf_clause(worst.parameters), *found, ", ".join(phrases), *scores.phrases()
    return "; ".join(filter(None, clauses)), facts | scores.facts()
