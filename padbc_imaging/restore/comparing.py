"""Solvers side by side on one problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..effects import EFFECTS
from ..models.builder import ImagingProblem
from ..models.prior import check_positive
from ..notices import warn
from ..observation import Observation, Region
from ..options import Options
from ..solvers import ADM, PADBC, ConvergenceWarning, Problem, Progress, Solver
from ..solvers.driver import check_run, run
from .comparison import Comparison, Run
from .model import placed
from .modelling import make_model
from .pipeline import parameters_of, surveyed
from .reconstruction import Inversion
from .result import Status
from .scores import peak_of, psnr, ssim

_LONGER = 4  # the stand-in for the minimiser gets this many times the slowest run's iterations
_PROBLEMS_KEYWORDS = {"solver", "tol", "max_iter", "callback"}


def compare(
    image: ArrayLike | Problem,
    *,
    psf: ArrayLike | str | None = None,
    operator: Any = None,
    shape: Sequence[int] | None = None,
    reference: ArrayLike | None = None,
    solvers: Sequence[Solver] | None = None,
    peak: float | None = None,
    time_axis: int | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Comparison:
    """Run several solvers on one problem: denoising, deblurring, reconstruction, or your own.

    Errors are measured from a much longer run of PADBC. The image is solved whole, not in tiles.

    Parameters
    ----------
    image : array_like or Problem
        An image, or the data of an `operator`. A `Problem` is solved as it stands, with errors
        over all its blocks; it takes only `solvers`, `tol` and `max_iter`.
    operator, shape : optional
        With them the problem is that of `reconstruct`.
    psf : array_like or str, optional
        With it the problem is that of `deblur`; without, that of `denoise`.
    reference : array_like, optional
        The true image, for PSNR and SSIM.
    solvers : sequence of PADBC or ADM, optional
        By default PADBC, plain ADM and, on a two-block model, ADM relaxed by 1.8.
    peak : float, optional
        The peak value for PSNR and SSIM; by default it follows from the reference.
    time_axis : int, optional
        The axis of a film of planes. The problem is then TV on its still and its changing part,
        and the `Comparison` has the frames on its first axis and any channels on its last.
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
    settings = replace(Options(**options), task="compare")
    if solvers is not None:
        _check_solvers(solvers, settings)
    if isinstance(image, Problem):
        others = psf, operator, shape, reference, peak, time_axis, channel_axis, rgb, spacing, mask
        if any(other is not None for other in others) or options.keys() - _PROBLEMS_KEYWORDS:
            raise ValueError("a Problem is solved as it stands; give only solvers, tol, max_iter.")
        return _of_problem(image, solvers, settings)
    if peak is not None:
        check_positive(peak=peak)
    if settings.model == "auto" and settings.weight is None:
        settings = replace(settings, model="tv")

    inversion, effects = None, list[Any](EFFECTS)
    if time_axis is not None:
        from .film.joint import as_joint_problem

        if psf is not None or operator is not None:
            raise ValueError(
                "a series is compared on denoising; give time_axis no psf or operator."
            )
        frames = (image, time_axis, channel_axis, spacing, mask, rgb)
        observation, settings, frames_effect = as_joint_problem(frames, settings)
        if reference is not None and np.ndim(reference) == np.ndim(image):
            old = [time_axis, *[channel_axis] * (channel_axis is not None)]
            reference = np.moveaxis(np.asarray(reference), old, [0, -1][: len(old)])  # type: ignore[arg-type]
        channel_axis, effects = observation.channel_axis, [frames_effect]
    elif operator is not None:
        if psf is not None or mask is not None:
            raise ValueError("an operator takes no psf or mask; build them into it, or use NaN.")
        inversion = Inversion.of(image, operator, shape, settings, channel_axis, spacing, rgb)
        observation, settings, effects = inversion.rough, inversion.options, [inversion.effect]
    elif shape is not None:
        raise ValueError("shape goes with an operator that is a matrix; leave it out.")
    else:
        observation = Observation.of(np.asanyarray(image), channel_axis, spacing, mask, rgb)
        settings = replace(settings, psf=None if psf is None else observation.fit_psf(psf))
    given = observation.as_given(observation.pixels)
    truth = None if reference is None else _read_reference(reference, given.shape)

    survey = surveyed(observation, settings, effects)
    model, seen = make_model(survey, settings), survey.observation
    tile = model.posed(seen.pixels, seen.mask, seen.whole)

    def picture(point: Any) -> np.ndarray:
        return placed(observation, model.effects, model.image(tile, point.step.x[0]), tile.region)

    def scores(picture: np.ndarray) -> dict[str, Any]:
        if truth is None:
            return {"psnr": None, "ssim": None}
        top = peak or peak_of(truth)
        return {"psnr": psnr(picture, truth, top), "ssim": ssim(picture, truth, top, channel_axis)}

    race = _Race(tile.problem, picture, picture, model.tol, model.max_iter, observation.whole)
    runs = race.runs(solvers or _usual_solvers(tile.problem, settings), settings.callback)
    parameters = model.parameters() | parameters_of(model.effects)
    return Comparison(
        runs=tuple(replace(run, **scores(run.image)) for run in runs),
        image=given,
        reference=truth,
        channel_axis=channel_axis,
        parameters=inversion.in_users_terms(parameters) if inversion else parameters,
        **_structure(tile.problem),
        **scores(given),
    )


def _of_problem(
    problem: Problem, solvers: Sequence[Solver] | None, settings: Options
) -> Comparison:
    def first_block(point: Any) -> np.ndarray:
        return np.array(point.step.x[0])

    def all_blocks(point: Any) -> np.ndarray:
        return np.concatenate([np.ravel(block) for block in point.step.x])

    race = _Race(problem, first_block, all_blocks, settings.tol, settings.max_iter, (), 2500)
    return Comparison(
        runs=tuple(race.runs(solvers or _usual_solvers(problem, settings), settings.callback)),
        image=None,
        reference=None,
        channel_axis=None,
        psnr=None,
        ssim=None,
        parameters={"model": type(problem).__name__},
        **_structure(problem),
    )


def _usual_solvers(problem: Problem, settings: Options) -> list[Solver]:
    return [settings.solver or PADBC(), ADM(), *[ADM(relaxation=1.8)] * problem.two_block]


def _structure(problem: Problem) -> dict[str, Any]:
    """Name each block by its function, with any weight that the user gave as one number."""

    def name(function: Any) -> str:
        weight = None if isinstance(problem, ImagingProblem) else getattr(function, "weight", None)
        shown = f"({weight:.3g})" if isinstance(weight, float) else ""
        return type(getattr(function, "function", function)).__name__ + shown

    blocks = tuple(name(block.function) for block in problem.blocks)
    return {"blocks": blocks, "adm_has_proof": problem.two_block}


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


@dataclass(frozen=True)
class _Race:
    """A problem with one stop rule for all solvers.

    Of an iterate, `picture` gives what the user is shown, and `measured` what errors are taken of.
    A run of over `longest` iterations does not lengthen the run that stands for the minimiser.
    """

    problem: Problem
    picture: Callable[[Any], np.ndarray]
    measured: Callable[[Any], np.ndarray]
    tol: float | None
    max_iter: int | None
    region: Region
    longest: int = 500

    def runs(
        self, solvers: Sequence[Solver], callback: Callable[[Status], object] | None
    ) -> list[Run]:
        """Run each solver three times: to compile, to be timed undisturbed, and to be measured."""
        for solver in solvers:
            run(self.problem, solver, tol=0, max_iter=2)
        timed = [self._timed(solver) for solver in solvers]
        steps = 100 + _LONGER * min(max(run.iterations for run in timed), self.longest)
        minimiser = self.measured(run(self.problem, PADBC(), tol=0, max_iter=steps))

        for number, (solver, result) in enumerate(zip(solvers, timed, strict=True)):

            def measure(progress: Progress, number: int = number, result: Run = result) -> None:
                result.errors[progress.iteration - 1] = _rms(self.measured(progress) - minimiser)
                if callback is not None:
                    status = Status(
                        iteration=progress.iteration,
                        residual=progress.residual,
                        seconds=progress.seconds,
                        fraction=(number + progress.iteration / result.iterations) / len(timed),
                        region=self.region,
                        _image=lambda: self.picture(progress),
                    )
                    callback(status)

            run(self.problem, solver, tol=0, max_iter=result.iterations, callback=measure)
        return timed

    def _timed(self, solver: Solver) -> Run:
        solution = run(self.problem, solver, tol=self.tol, max_iter=self.max_iter)
        if self.tol != 0 and not solution.converged:
            warn(f"{solver.label}: {solution.reason}", ConvergenceWarning)
        return Run(
            label=solver.label,
            image=self.picture(solution),
            converged=solution.converged,
            reason=solution.reason,
            stop=solution.stop,
            iterations=solution.iterations,
            seconds=float(solution.history["seconds"][-1]),
            errors=np.full(solution.iterations, np.nan),
            times=solution.history["seconds"],
            psnr=None,
            ssim=None,
        )


def _rms(values: np.ndarray) -> float:
    """Return the root mean square, without overflow for any size of the values."""
    largest = float(np.abs(values).max())
    return largest and largest * math.sqrt(np.mean((values / largest) ** 2))
