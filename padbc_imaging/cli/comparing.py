"""``padbc compare``: a table and a figure of several solvers on one file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io, plots
from ..effects.blur.finding import is_searched
from ..options import Options
from ..pictures.inputs import Inputs, Psf, load_psf, peak_for
from ..restore import Comparison, compare
from ..solvers import Solver
from . import saving, values
from .batch import Batch, Job, identity, tagged
from .options import Model
from .patterns import expanded
from .report import Report, printable
from .task import Progress

_FRAMES = 32  # the most of a film that is compared


@dataclass(frozen=True)
class Comparing:
    """The task. With no `solvers`, the usual ones run, `first` in the place of PADBC."""

    model: Model
    solvers: list[Solver] | None
    first: Solver | None
    psf: Psf | None
    blur: dict[str, Any]
    axes: str | None
    overwrite: bool

    @classmethod
    def of(
        cls, model: Model, psf: str | None, blur: dict[str, Any], axes: str | None, overwrite: bool
    ) -> "Comparing":
        """Check the options; raise ValueError if one is wrong."""
        Options(**blur, **model.keywords())
        solvers = [values.solver(text, model.scheme) for text in model.solver or ()]
        first = None if solvers else values.solver("padbc", model.scheme)
        kernel = load_psf(psf)
        if psf is not None and (kernel is None or is_searched(kernel)):
            raise ValueError("compare needs the PSF itself; get one from padbc deblur --save-psf.")
        return cls(model, solvers or None, first, kernel, blur, axes, overwrite)

    def batch(self, source: Path, output: Path | None, reference: Path | None) -> Batch:
        """The one job, whose output is the figure."""
        source, *others = expanded([source])
        if others:
            raise ValueError(f"compare takes one file, and {len(others) + 1} match; name one.")
        target = tagged(source, "compare", ".png")
        if output:
            target = output / target.name if output.is_dir() else output
        if any(identity(path) == identity(target) for path in (source, reference) if path):
            raise ValueError(f"the figure would replace {target}; choose another name.")
        return Batch([Job(source, target, self.model.mask, reference)], single=True)

    def check(self, job: Job) -> None:
        """Refuse a figure that could not be written."""
        saving.check_figure(job.target, self.overwrite)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Compare the solvers on the file's first part, or on the start of its first film."""
        picture = io.read(job.source, axes=self.axes)
        inputs = Inputs.of(picture, self.psf, self.model.spacing, job.mask, job.reference)
        part = next(inputs.picture.parts())
        reference = inputs.references.get(part.label)
        image, geometry, used = part.image, inputs.geometry(part), part.label
        frames = [other for other in inputs.picture.parts() if other._is_frame_beside(part)]
        is_tv = self.model.model in ("auto", "tv") and self.model.weight is None
        plain = self.psf is None and self.blur["stripes"] is None and geometry["mask"] is None
        if is_tv and plain and len(frames) > 1 and len(part.size) == 2:
            frames = frames[:_FRAMES]
            image, geometry["time_axis"] = np.array([frame.image for frame in frames]), 0
            if reference is not None:
                reference = np.array([inputs.references[frame.label] for frame in frames])
            whole = len(frames) == inputs.picture.part_count
            used = "" if whole else f"{part.label} to {frames[-1].label}"
        result = compare(
            image,
            psf=inputs.psf_for(part),
            reference=reference,
            peak=None if reference is None else peak_for(part, reference),
            solvers=self.solvers,
            solver=self.first,
            callback=lambda status: progress(status.fraction),
            **self.blur,
            **geometry,
            **self.model.keywords(),
        )
        figure = plots.comparison(_as_displayed(result, part), title=printable(job.source.name))
        saving.save_figure(job.target, figure, self.overwrite)
        clauses = result.parameters.get("noise_in_words"), f"model {result.parameters['model']}"
        summary = "; ".join(filter(None, clauses))
        notices = (f"only {used} was used",) if used else ()
        facts = result.to_dict()
        return Report(job.source, job.target, "done", summary, facts, notices, table=str(result))


def _as_displayed(result: Comparison, part: io.Part) -> Comparison:

    def shown(array: np.ndarray) -> np.ndarray:
        return part.preview(array[len(array) // 2] if array.ndim > part.image.ndim else array)

    image = shown(result.image)
    return replace(
        result,
        image=image,
        reference=None if result.reference is None else shown(result.reference),
        runs=tuple(replace(run, image=shown(run.image)) for run in result.runs),
        channel_axis=-1 if image.ndim == 3 else None,
    )
