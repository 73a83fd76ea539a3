"""TV denoising with scheme A on u: one kernel call an iteration, and no transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..functions import SquaredError
from ..functions.masked import Masked
from ..kernels import bands, threads, variation
from ..kernels.variation import DATA, TRIAL, U, Y, Z
from ..solvers import Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem
from ..solvers.subproblem import GRAM_FACTOR
from .flat import Flat, gradient_norm, is_variation
from .rows import trial_point
from .steps import Lazy, schedule

_MIN_BAND = 1 << 15  # values; a smaller band is not worth a thread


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
        self.flat = flat = _with_data(
            problem, min(threads.count(), problem.guess.size // _MIN_BAND)
        )
        count = len(flat.states)
        self._request, self._sums = np.zeros(4), np.zeros((count, 2))
        status = np.zeros(count * bands.STRIDE, np.int64)
        shared = bands.Bands(flat.states, flat.flags, flat.ghost, status, self._request, self._sums)
        self._sweep_bands = partial(bands.sweep_bands, shared, flat.layout, flat.norm)
        self._without_worker: set[int] | None = None

    def __call__(self, *request: float) -> list[float]:
        """Do `kernels.variation.sweep` on the whole image."""
        if self._without_worker is None:  # a worker must not be the one to compile the kernel
            self._sweep_bands(len(self._sums))
            self._without_worker = set(range(1, len(self._sums)))
        while self._without_worker:
            threads.submit(partial(self._work, self._without_worker, self._without_worker.pop()))
        self._request[:] = request
        self._sweep_bands(0)
        return self._sums.sum(axis=0).tolist()

    def _work(self, without_worker: set[int], band: int) -> None:
        self._sweep_bands(band)
        without_worker.add(band)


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
        squares, cross = sweep(previous, alpha, penalty, ratio)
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
