"""TV denoising with scheme A on u: one kernel call an iteration, and no transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..functions import SquaredError
from ..functions.masked import Masked
from ..kernels import threads, variation
from ..kernels.variation import DATA, TRIAL, U, Y, Z
from ..solvers import Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem
from ..solvers.subproblem import GRAM_FACTOR
from .flat import Flat, gradient_norm, is_variation
from .rows import trial_point
from .steps import Lazy, schedule

_MIN_BAND = 1 << 16  # values; a smaller band is not worth a thread


def is_tv_denoising(problem: SplitProblem) -> bool:
    """Whether the objective is ½‖u − f‖² plus a norm of ∇u, and nothing else."""
    function: Any = problem.blocks[0].function
    norm: Any = problem.terms[0].function
    return (
        len(problem.blocks) == 2
        and type(function) is SquaredError
        and isinstance(function.weight, float)
        and function.weight == 1
        and is_variation(problem.terms[0])
        and type(norm) is not Masked
        and isinstance(norm.weight, float)
        and not problem.terms[0].operators["u"].periodic  # type: ignore[attr-defined]
    )


class _BandedSweep:
    """The bands of an image, and the threads that sweep them."""

    def __init__(self, problem: SplitProblem) -> None:
        self.flat = _with_data(problem, min(threads.count(), problem.guess.size // _MIN_BAND))

    def __call__(
        self, penalty: float, alpha: float, next_penalty: float, ratio: float
    ) -> np.ndarray:
        """Do `kernels.variation.sweep` on the whole image, and return its two sums."""
        flat, correction = self.flat, variation.Correction(penalty, 1.0, alpha, next_penalty)
        start, stop, ghost = flat.start, flat.start + flat.span, flat.ghost

        def sweep(band: int) -> tuple[float, float]:
            layout = flat.layout._replace(flags=flat.flags[band])
            return variation.sweep(
                flat.states[band], layout, flat.norm, correction, ratio, (start, stop)
            )

        sums = threads.parallel_map(sweep, range(len(flat.states)))
        for upper, lower in pairwise(flat.states):
            lower[..., start - ghost : start] = upper[..., stop - ghost : stop]
            upper[..., stop : stop + ghost] = lower[..., start : start + ghost]
        return np.sum(sums, axis=0)


@dataclass(slots=True, eq=False)
class _FlatStep(Step):
    flat: Flat | None = None


def linearised_steps(problem: SplitProblem, solver: Solver, start: Start | None) -> Iterator[Step]:
    """Yield the steps of scheme A on u, the proximal scheme on z, and back substitution."""
    term, sweep = problem.terms[0], _BandedSweep(problem)
    flat, states = sweep.flat, sweep.flat.states
    ratio = GRAM_FACTOR * gradient_norm(flat.gradient) or 1.0
    if start is None and not problem.initialise_splits:
        flat.put(states[:, U], problem.guess)
    else:
        (u, z), (multiplier,) = problem.starting_point(start)
        flat.put(states[:, U], u)
        flat.put(states[:, Z::2], flat.on_edges(z))
        flat.put(states[:, Y::2], flat.on_edges(multiplier))

    def trial() -> tuple[np.ndarray, np.ndarray]:
        slope = flat.gradient.apply(flat.get(states[:, TRIAL]))
        return trial_point(term.function, slope, flat.get(states[:, Y::2]), penalty)

    blocks = Lazy([lambda: flat.get(states[:, TRIAL]), lambda: trial()[0]])
    multipliers = Lazy([lambda: penalty * trial()[1]])
    alpha, previous = 0.0, 1.0  # so the first sweep only turns λ into y
    for (penalty,) in schedule(problem, solver, "A"):
        squares, cross = sweep(previous, alpha, penalty, ratio).tolist()
        yield _FlatStep(blocks, multipliers, math.sqrt(penalty * squares), (penalty,), flat=flat)
        alpha, previous = solver.step_length(squares, cross, squares), penalty


def duality_gap(problem: SplitProblem, step: Step) -> float:
    """The gap between the objective at any solver's step and a value of the dual."""
    (penalty,) = step.penalty
    flat = step.flat if isinstance(step, _FlatStep) else None
    if flat is None:
        flat = _with_data(problem, 1)
        flat.put(flat.states[:, TRIAL], step.x[0])
        flat.put(flat.states[:, Y::2], step.multiplier[0] / penalty)
    slack, span = 4 * float(np.finfo(problem.dtype).eps), (flat.start, flat.start + flat.span)
    layouts = (flat.layout._replace(flags=flags) for flags in flat.flags)
    return sum(
        variation.duality_gap(state, layout, flat.norm, penalty, slack, *span)
        for state, layout in zip(flat.states, layouts, strict=True)
    )


def _with_data(problem: SplitProblem, max_bands: int) -> Flat:
    function: Any = problem.blocks[0].function
    flat = Flat(problem.terms[0], problem.dtype, max_bands)
    flat.put(flat.states[:, DATA], np.broadcast_to(function.target, problem.guess.shape))
    return flat
