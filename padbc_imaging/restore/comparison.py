"""Solvers side by side on one imaging problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..effects import Tile
from ..models.prior import check_positive
from ..notices import warn
from ..observation import Observation
from ..options import Options
from ..solvers import ADM, PADBC, ConvergenceWarning, Progress, Solver, StopReason
from ..solvers.driver import check_run, run
from .model import Model, placed
from .modelling import make_model
from .pipeline import parameters_of, surveyed
from .result import Status
from .scores import peak_of, psnr, ssim

_LONGER = 4  # the stand-in for the minimiser gets this many times the slowest run's iterations


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One solver's part in a `Comparison`.

    Attributes
    ----------
    label, image, converged, reason, stop, iterations
        The solver's name and its outcome.
    seconds : float
        The solver's own time: no compilation, no pilot and no measuring.
    errors, times : ndarray
        After each iteration, the RMS distance from the minimiser and the time so far.
    psnr, ssim : float or None
        Against the reference, if there is one.
    """

    label: str
    image: np.ndarray = field(repr=False)
    converged: bool
    reason: str
    stop: StopReason | None = None
    iterations: int
    seconds: float
    errors: np.ndarray = field(repr=False)
    times: np.ndarray = field(repr=False)
    psnr: float | None
    ssim: float | None

    def effort_to(self, error: float) -> tuple[int, float] | None:
        """Return the iterations and seconds that the solver took to reach this error, or None."""
        reached = np.flatnonzero(self.errors <= error)
        return (int(reached[0]) + 1, float(self.times[reached[0]])) if reached.size else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Several solvers on the same problem, from the same start, with the same stop rule.

    ``str(comparison)`` is a table, and `plots.comparison` draws it.

    Attributes
    ----------
    runs : tuple of Run
    image, reference, channel_axis
        As they were given.
    psnr, ssim : float or None
        Of the input against the reference.
    parameters : dict
        The model's settings, as in `Restoration`.
    """

    runs: tuple[Run, ...]
    image: np.ndarray = field(repr=False)
    reference: np.ndarray | None = field(repr=False)
    channel_axis: int | None
    psnr: float | None
    ssim: float | None
    parameters: dict[str, Any]

    @property
    def common_error(self) -> float:
        """The least error that every converged run reached.

        One stop rule ends the runs at different errors, so they are compared at this one.
        """
        finished = [run for run in self.runs if run.converged] or self.runs
        return float(max(np.fmin.reduce(run.errors) for run in finished))

    def to_dict(self) -> dict[str, Any]:
        """Return all of the comparison but its pictures, as plain numbers, strings and lists."""
        runs = [
            {
                k: v.tolist() if isinstance(v, np.ndarray) else v
                for k, v in vars(run).items()
                if k != "image"
            }
            for run in self.runs
        ]
        scores = {"psnr": self.psnr, "ssim": self.ssim, "common_error": self.common_error}
        return {"parameters": self.parameters, **scores, "runs": runs}

    def __str__(self) -> str:
        cells = [_cells(run, self.common_error) for run in self.runs]
        rows = [list(cells[0]), *(list(row.values()) for row in cells)]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([label.ljust(first), *map(str.rjust, rest, widths)]) for label, *rest in rows
        )


def _cells(run: Run, goal: float) -> dict[str, str]:
    """Format a run's row of the table, by heading."""
    effort = run.effort_to(goal)
    cells = {
        "solver": run.label,
        "iterations": f"{run.iterations}" + ("" if run.converged else " (not converged)"),
        "seconds": f"{run.seconds:.3f}",
        "error": f"{run.errors[-1]:.3g}",
        f"seconds to {goal:.3g}": f"{effort[1]:.3f}" if effort else "-",
        f"iterations to {goal:.3g}": f"{effort[0]}" if effort else "-",
    }
    if run.psnr is not None:
        cells |= {"PSNR": f"{run.psnr:.2f}", "SSIM": "-" if run.ssim is None else f"{run.ssim:.4f}"}
    return cells


def compare(
    image: ArrayLike,
    *,
    psf: ArrayLike | str | None = None,
    reference: ArrayLike | None = None,
    solvers: Sequence[Solver] | None = None,
    peak: float | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Comparison:
    """Run several solvers on one denoising or deblurring problem.

    Errors are measured from a much longer run of PADBC. The image is solved whole, not in tiles.

    Parameters
    ----------
    image : array_like
    psf : array_like or str, optional
        With it the problem is that of `deblur`; without, that of `denoise`.
    reference : array_like, optional
        The true image, for PSNR and SSIM.
    solvers : sequence of PADBC or ADM, optional
        By default PADBC, plain ADM and, on a two-block model, ADM relaxed by 1.8.
    peak : float, optional
        The peak value for PSNR and SSIM; by default it follows from the reference.
    **options
        The other keywords of `deblur`. Without a `model` or a `weight` the model is TV, since the
        default prior leaves a solver little to do.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(np.tri(48), 0.1)
    >>> padbc, adm, relaxed = compare(noisy, model="tv").runs
    >>> padbc.iterations < adm.iterations
    True
    """
    settings = Options(**options)
    observation = Observation.of(np.asanyarray(image), channel_axis, spacing, mask, rgb)
    given = observation.as_given(observation.pixels)
    truth = None if reference is None else _read_reference(reference, given.shape)
    if peak is not None:
        check_positive(peak=peak)
    if solvers is not None:
        _check_solvers(solvers, settings)

    kernel = None if psf is None else observation.fit_psf(psf)
    settings = replace(settings, task="compare", psf=kernel)
    if settings.model == "auto" and settings.weight is None:
        settings = replace(settings, model="tv")
    survey = surveyed(observation, settings)
    model, seen = make_model(survey, settings), survey.observation
    tile = model.posed(seen.pixels, seen.mask, seen.whole)
    if solvers is None:
        relaxed = [ADM(relaxation=1.8)] if tile.problem.two_block else []
        solvers = [settings.solver or PADBC(), ADM(), *relaxed]

    def scores(picture: np.ndarray) -> dict[str, Any]:
        if truth is None:
            return {"psnr": None, "ssim": None}
        top = peak or peak_of(truth)
        return {"psnr": psnr(picture, truth, top), "ssim": ssim(picture, truth, top, channel_axis)}

    runs = _timed_runs(observation, model, tile, solvers, settings.callback)
    return Comparison(
        runs=tuple(replace(run, **scores(run.image)) for run in runs),
        image=given,
        reference=truth,
        channel_axis=channel_axis,
        parameters=model.parameters() | parameters_of(model.effects),
        **scores(given),
    )


def _read_reference(reference: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    truth = np.asarray(reference)
    if truth.shape != shape:
        raise ValueError(f"reference has shape {truth.shape}; give it the image's, {shape}.")
    if truth.dtype.kind not in "biuf" or not np.isfinite(truth).any():
        raise ValueError("reference must hold real numbers, and some that are finite.")
    return truth


def _check_solvers(solvers: Any, settings: Options) -> None:
    if not (isinstance(solvers, Sequence) and solvers and all(solvers)) or settings.solver:
        raise ValueError("give at least one solver in solvers=[...], and then no solver=.")
    for solver in solvers:
        check_run(solver, None, None)


def _timed_runs(
    observation: Observation,
    model: Model,
    tile: Tile,
    solvers: Sequence[Solver],
    callback: Callable[[Status], object] | None,
) -> list[Run]:
    """Run each solver three times: to compile, to be timed undisturbed, and to be measured."""

    def picture(point: Any) -> np.ndarray:
        return placed(observation, model.effects, model.image(tile, point.step.x[0]), tile.region)

    problem = tile.problem
    for solver in solvers:
        run(problem, solver, tol=0, max_iter=2)
    timed = []
    for solver in solvers:
        solution = run(problem, solver, tol=model.tol, max_iter=model.max_iter)
        if model.tol and not solution.converged:
            warn(f"{solver.label}: {solution.reason}", ConvergenceWarning)
        timed.append(
            Run(
                label=solver.label,
                image=picture(solution),
                converged=solution.converged,
                reason=solution.reason,
                stop=solution.stop,
                iterations=solution.iterations,
                seconds=float(solution.history["seconds"][-1]),
                errors=np.empty(solution.iterations),
                times=solution.history["seconds"],
                psnr=None,
                ssim=None,
            )
        )
    longest = min(max(run.iterations for run in timed), 500)
    minimiser = picture(run(problem, PADBC(), tol=0, max_iter=100 + _LONGER * longest))

    for number, (solver, result) in enumerate(zip(solvers, timed, strict=True)):

        def measure(progress: Progress, number: int = number, result: Run = result) -> None:
            current = picture(progress)
            errors = (current - minimiser) / model.scene.scale
            result.errors[progress.iteration - 1] = model.scene.scale * math.sqrt(
                np.mean(errors**2)
            )
            if callback is not None:
                callback(
                    Status(
                        iteration=progress.iteration,
                        residual=progress.residual,
                        seconds=progress.seconds,
                        fraction=(number + progress.iteration / result.iterations) / len(timed),
                        region=observation.whole,
                        _image=lambda: current,
                    )
                )

        run(problem, solver, tol=0, max_iter=result.iterations, callback=measure)
    return timed
