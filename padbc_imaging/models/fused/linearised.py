"""TV denoising with scheme A on u: one kernel call an iteration, and no transform."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...functions import SquaredError
from ...kernels import bands, threads, variation
from ...kernels.variation import DATA, TRIAL, U, Y
from ...solvers import PADBC, Step
from ...solvers.subproblem import GRAM_SHARE
from .common import Lazy, schedule
from .flat import Flat, gradient_norm, is_variation
from .rows import trial_point

if TYPE_CHECKING:
    from ..builder import ImagingProblem

_LEAST_BAND = 1 << 15  # values; a smaller band is not worth a thread


def is_tv_denoising(problem: ImagingProblem) -> bool:
    """Whether the objective is ½‖u − f‖² plus a norm of ∇u, and nothing else."""
    first, *others = problem.terms
    return type(problem.blocks[0].function) is SquaredError and not others and is_variation(first)


class _Crew:
    """The bands of an image, and the threads that sweep them."""

    def __init__(self, problem: ImagingProblem) -> None:
        data = problem.scene.data
        most = min(threads.count(), data.size // _LEAST_BAND)
        self.flat = flat = Flat(problem.terms[0], data.dtype, most)
        flat.put(flat.states[:, DATA], data)
        count = len(flat.states)
        self._move, self._sums = np.zeros(4), np.zeros((count, 2))
        jobs = np.zeros(count * bands.SPACING, np.int64)
        shared = flat.states, flat.flags, flat.ghost, jobs, self._move, self._sums
        self._attend = partial(bands.attend, shared, flat.grid, flat.norm)
        self._unattended: set[int] | None = None

    def sweep(self, *move: float) -> list[float]:
        """Do `kernels.variation.sweep` on the whole image."""
        if self._unattended is None:  # a helper must not be the one to compile the kernel
            self._attend(len(self._sums))
            self._unattended = set(range(1, len(self._sums)))
        while self._unattended:
            threads.volunteer(partial(self._help, self._unattended, self._unattended.pop()))
        self._move[:] = move
        self._attend(0)
        return self._sums.sum(axis=0).tolist()

    def _help(self, unattended: set[int], band: int) -> None:
        self._attend(band)
        unattended.add(band)


@dataclass(slots=True, eq=False)
class _FlatStep(Step):
    flat: Flat | None = None


def linearised_steps(problem: ImagingProblem, solver: PADBC) -> Iterator[Step]:
    """Yield the steps of scheme A on u, the proximal scheme on z, and back-substitution."""
    term, crew = problem.terms[0], _Crew(problem)
    flat, states = crew.flat, crew.flat.states
    gradient = term.operators["u"]
    ratio = GRAM_SHARE * gradient_norm(gradient) or 1.0
    flat.put(states[:, U], problem.guess)

    def trial() -> tuple[np.ndarray, np.ndarray]:
        slope = gradient.apply(flat.get(states[:, TRIAL]))
        return trial_point(term.function, slope, flat.get(states[:, Y::2]), penalty)

    blocks = Lazy([lambda: flat.get(states[:, TRIAL]), lambda: trial()[0]])
    multiplier = Lazy([lambda: penalty * trial()[1]])
    alpha, previous = 0.0, 1.0
    for (penalty,) in schedule(problem, solver, "A"):
        squares, cross = crew.sweep(previous, alpha, penalty, ratio)
        distance = math.sqrt(penalty * squares)
        yield _FlatStep(blocks, multiplier, distance, (penalty,), flat=flat)
        alpha, previous = solver.gamma * (1 + cross / (squares or 1.0)), penalty


def duality_gap(problem: ImagingProblem, step: Step) -> float:
    """The gap between the objective at any solver's step and a value of the dual."""
    (penalty,) = step.penalty
    flat = step.flat if isinstance(step, _FlatStep) else None
    if flat is None:
        flat = Flat(problem.terms[0], problem.dtype)
        flat.put(flat.states[:, DATA], problem.scene.data)
        flat.put(flat.states[:, TRIAL], step.x[0])
        flat.put(flat.states[:, Y::2], step.multiplier[0] / penalty)
    slack, span = 4 * float(np.finfo(problem.dtype).eps), (flat.start, flat.start + flat.span)
    return sum(
        variation.duality_gap(state, (flags, *flat.grid[1:]), flat.norm, penalty, slack, *span)
        for state, flags in zip(flat.states, flat.flags, strict=True)
    )
