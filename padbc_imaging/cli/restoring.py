"""``padbc denoise``, ``deblur`` and ``inpaint``: one file from reading to writing."""

import time
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..restore import Restoration, deblur, denoise, inpaint
from ..restore.options import Options
from ..restore.source import is_lazy
from ..solvers import PADBC
from . import saving, values
from .batch import Job, tagged
from .options import Extras, Files, Model, Scale
from .report import Report, printable
from .scoring import Scores
from .subject import Psf, Subject, load_psf
from .task import Progress

_BUDGET = 1 << 30  # bytes of pixels that are read whole, if --max-memory is not given
_CALLS: dict[str, Any] = {"denoised": denoise, "deblurred": deblur, "inpainted": inpaint}


@dataclass
class _Findings:
    """What is kept of a file's parts, once their pixels have gone into the result."""

    outcomes: list[Restoration] = field(default_factory=list)
    scores: Scores = field(default_factory=Scores)
    previews: tuple[np.ndarray, np.ndarray] | None = None

    def component(self, name: str, picture: io.Picture) -> io.Picture:
        """One of the model's parts in the picture's place; as floats, since a texture has signs."""
        outcomes = iter(self.outcomes)
        return picture.map(lambda _: next(outcomes).components[name], dtype="float32")


@dataclass(frozen=True)
class Restoring:
    """The task. `keywords` go to Python's call; a file above `whole` bytes is read by chunks."""

    verb: str
    files: Files
    keywords: dict[str, Any]
    psf: Psf | None
    spacing: tuple[float, ...] | None
    components: tuple[str, ...]
    whole: float | None

    @classmethod
    def of(
        cls,
        verb: str,
        files: Files,
        model: Model,
        extras: Extras,
        scale: Scale,
        psf: str | None,
        boundary: str,
    ) -> "Restoring":
        """Check the options; raise ValueError if one is wrong."""
        saving.check_dtype(files)
        keywords = model.keywords()
        keywords.update(solver=_solver(model), max_memory=scale.max_memory)
        if psf is not None:
            keywords["boundary"] = boundary
        parts = tuple(name for name, _ in Options(**keywords).prior.parts)
        if extras.components and not parts:
            raise ValueError("--components needs a model with parts: --model cartoon-texture.")
        kernel = None if psf is None else load_psf(psf)
        components = parts if extras.components else ()
        whole = scale.max_memory or _BUDGET
        return cls(verb, files, keywords, kernel, model.spacing, components, whole)

    def check(self, job: Job) -> None:
        """Refuse outputs that could not be written."""
        saving.check_picture(job, self.files)
        if job.figure:
            saving.check_figure(job.figure, self.files.overwrite)
        for path in self._component_paths(job).values():
            io.check_output(path, overwrite=self.files.overwrite)

    def needs_pixels(self, job: Job) -> bool:
        """Whether something is asked for that takes the whole picture in memory."""
        return bool(job.reference or job.figure or self.components)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Restore one file."""
        began, found = time.perf_counter(), _Findings()
        limit = None if self.needs_pixels(job) else self.whole
        subject = Subject.read(job, self.files.axes, self.psf, self.spacing, limit)
        saving.check_picture(job, self.files, subject.picture)
        restored = self._restore(subject, job, found, progress)
        # The result goes last: a batch that finds it takes the whole job for done.
        self._save_extras(subject.picture, job, found)
        by_chunks = any(is_lazy(series.pixels) for series in restored.series)
        notices = saving.save_picture(job, self.files, restored, progress)
        summary, facts = _describe(found, by_chunks, time.perf_counter() - began)
        return Report(job.source, job.target, "done", summary, facts, tuple(notices))

    def _restore(
        self, subject: Subject, job: Job, found: _Findings, progress: Progress
    ) -> io.Picture:
        count, fills = subject.picture.part_count, self.verb == "inpainted" or bool(job.mask)
        if fills and not job.mask and all(p.missing is None for p in subject.picture.parts()):
            raise ValueError("it has no NaN pixels to fill; mark the pixels with --mask")

        def restore(part: io.Part) -> np.ndarray:
            number = len(found.outcomes)
            keywords = self.keywords | subject.geometry(part)
            keywords["callback"] = lambda status: progress((number + status.fraction) / count)
            if self.psf is not None:
                keywords["psf"] = subject.psf_for(part)
                if keywords.get("bounds") is None and _is_intensity_stack(part):
                    keywords["bounds"] = (0.0, None)
            outcome = _CALLS[self.verb](part.image, **keywords)
            result = outcome.image
            if self.psf is not None and self.files.dtype is None and _overflows(part, result):
                warnings.warn(
                    f"the result passes {part.full_scale:.0f} and was clipped; to keep it all, "
                    "write a TIFF with --dtype float32",
                    stacklevel=1,
                )
            kept = outcome.components if self.components else {}
            found.outcomes.append(replace(outcome, image=None, components=kept))
            if subject.references:
                rounded = "float" not in (self.files.dtype or "")
                found.scores.add(part, result, subject.references[part.label], rounded)
            if job.figure and (found.previews is None or number == count // 2):
                found.previews = part.preview(), part.preview(result)
            return _only_filled(part, result, subject.masks.get(part.label)) if fills else result

        return subject.picture.map(restore, dtype=self.files.dtype, fill=fills)

    def _component_paths(self, job: Job) -> dict[str, Path]:
        return {name: tagged(job.target, name, ".tif") for name in self.components}

    def _save_extras(self, picture: io.Picture, job: Job, found: _Findings) -> None:
        for name, path in self._component_paths(job).items():
            io.write(path, found.component(name, picture), overwrite=self.files.overwrite)
        if job.figure and found.previews:
            from ..plots import before_after

            figure = before_after(
                *found.previews, labels=found.scores.captions(), title=printable(job.source.name)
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


def _is_intensity_stack(part: io.Part) -> bool:
    """Whether this is a volume with no negative value.

    A microscope passes nothing of some frequencies along Z. Only the knowledge that light is not
    negative brings them back, so such stacks are deblurred with it.
    """
    image = part.image
    if image.ndim - (part.channel_axis is not None) < 3:
        return False
    return image.dtype.kind == "u" or not (is_lazy(image) or (image < 0).any())


def _overflows(part: io.Part, result: np.ndarray) -> bool:
    """Whether deblurring has gathered over 1% of the light above what the file's depth holds."""
    if part.image.dtype.kind != "u" or is_lazy(result):
        return False
    top = part.full_scale
    return bool(np.sum(result[result > top] - top) > 0.01 * result.sum())


def _only_filled(part: io.Part, result: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Make NaN, so that they stay as they were, the missing pixels that are not to be filled."""
    if part.missing is None:
        return result
    channels = (..., None) if part.channel_axis else ...
    wanted = ~np.isfinite(part.image) if mask is None else mask[channels]
    return np.where(part.missing[channels] & ~wanted, np.nan, result)


def _describe(found: _Findings, by_chunks: bool, seconds: float) -> tuple[str, dict[str, Any]]:
    """Sum a file up by its hardest part. Dask's tiles do not report how they went."""
    outcomes = found.outcomes or [Restoration(image=None, converged=True, reason="all is missing")]
    worst = max(outcomes, key=lambda outcome: (not outcome.converged, outcome.iterations))
    solved = {
        name: None if by_chunks else getattr(worst, name)
        for name in ("converged", "reason", "iterations", "error_bound")
    }
    facts = solved | {"seconds": seconds, "parts": len(outcomes), "parameters": worst.parameters}
    work = f"{worst.iterations} iteration{'s' * (worst.iterations != 1)}"
    if by_chunks:
        work = f"{sum(outcome.parameters.get('tiles', 1) for outcome in outcomes)} tiles"
    phrases = [work, f"{seconds:.2f} s"]
    if len(outcomes) > 1:
        phrases.insert(0, f"{len(outcomes)} parts")
    clauses = worst.parameters.get("noise_found"), ", ".join(phrases), *found.scores.phrases()
    return "; ".join(filter(None, clauses)), facts | found.scores.facts()
