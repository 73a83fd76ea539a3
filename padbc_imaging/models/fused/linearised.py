"""TV denoising with scheme A on u: one kernel call an iteration, and no transform."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...functions import SquaredError
from ...kernels import threads, variation
from ...kernels.lanes import whole_lanes
from ...kernels.variation import TRIAL, U, Y, sweep
from ...solvers import PADBC, Step
from ...solvers.subproblem import GRAM_SHARE
from .common import Lazy, schedule
from .flat import Flat, is_variation, margin_for
from .rows import trial_point

if TYPE_CHECKING:
    from ..builder import ImagingProblem

_REACH = 3  # how many rows one sweep carries an error inwards from a cut
_LEAST_BAND = 1 << 16  # values; a smaller band is done before another thread has woken


def is_tv_denoising(problem: ImagingProblem) -> bool:
    """Whether the objective is ½‖u − f‖² plus a norm of ∇u, and nothing else."""
    first, *others = problem.terms
    return type(problem.blocks[0].function) is SquaredError and not others and is_variation(first)


class _Bands:
    """The image cut into one band for each thread, each with a copy of its neighbours' edges."""

    def __init__(self, problem: ImagingProblem) -> None:
        data = problem.scene.data
        self._shape, pixels = data.shape, data[0].size
        self._ghost = _REACH * margin_for(data.shape[1:])
        count = min(threads.count(), data.size // _LEAST_BAND, pixels // (4 * self._ghost)) or 1
        cuts = [whole_lanes(pixels * i // count) for i in range(count + 1)]
        self._owned = list(pairwise(cuts))
        self._flats = [
            Flat(
                problem.terms[0], data.dtype, max(a - self._ghost, 0), min(b + self._ghost, pixels)
            )
            for a, b in self._owned
        ]
        self.put(variation.DATA, data)

    def put(self, fields: int | slice, values: np.ndarray) -> None:
        values = values.reshape(*values.shape[: 1 - len(self._shape)], -1)
        for flat in self._flats:
            flat.body[fields] = values[..., flat.first : flat.last]

    def get(self, fields: int | slice) -> np.ndarray:
        parts = [
            flat.body[fields][..., a - flat.first : b - flat.first]
            for flat, (a, b) in zip(self._flats, self._owned, strict=True)
        ]
        return np.concatenate(parts, axis=-1).reshape(*parts[0].shape[:-1], *self._shape[1:])

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a kernel on every band, and then renew the copied edges."""

        def call(index: int) -> Any:
            flat, (a, b) = self._flats[index], self._owned[index]
            shift = flat.margin - flat.first
            return kernel(flat.state, flat.grid, flat.norm, *arguments, a + shift, b + shift)

        results = threads.spread(call, range(len(self._flats)))
        for upper, lower in pairwise(self._flats):
            ghost = self._ghost
            upper.body[..., -ghost:] = lower.body[..., ghost : 2 * ghost]
            lower.body[..., :ghost] = upper.body[..., -2 * ghost : -ghost]
        return results


@dataclass(slots=True, eq=False)
class _BandedStep(Step):
    bands: _Bands | None = None


def linearised_steps(problem: ImagingProblem, solver: PADBC) -> Iterator[Step]:
    """Yield the steps of scheme A on u, the proximal scheme on z, and back-substitution."""
    term, bands = problem.terms[0], _Bands(problem)
    gradient: Any = term.operators["u"]
    ratio = GRAM_SHARE * sum(partial.norm**2 for partial in gradient.operators) or 1.0
    bands.put(U, problem.guess)

    def trial() -> tuple[np.ndarray, np.ndarray]:
        slope = gradient.apply(bands.get(TRIAL))
        return trial_point(term.function, slope, bands.get(slice(Y, None, 2)), penalty)

    blocks = Lazy([lambda: bands.get(TRIAL), lambda: trial()[0]])
    multiplier = Lazy([lambda: penalty * trial()[1]])
    alpha, previous = 0.0, 1.0
    for (penalty,) in schedule(problem, solver, "A"):
        sums = bands.run(sweep, (previous, alpha, penalty), ratio)
        squares, cross = map(sum, zip(*sums, strict=True))
        yield _BandedStep(blocks, multiplier, math.sqrt(penalty * squares), (penalty,), None, bands)
        alpha, previous = solver.gamma * (1 + cross / (squares or 1.0)), penalty


def duality_gap(problem: ImagingProblem, step: Step) -> float:
    """The gap between the objective at any solver's step and a value of the dual."""
    (penalty,) = step.penalty
    bands = step.bands if isinstance(step, _BandedStep) else None
    if bands is None:
        bands = _Bands(problem)
        bands.put(variation.TRIAL, step.x[0])
        bands.put(slice(variation.Y, None, 2), step.multiplier[0] / penalty)
    slack = 4 * float(np.finfo(problem.dtype).eps)
    return float(sum(bands.run(variation.duality_gap, penalty, slack)))
