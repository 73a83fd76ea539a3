"""PADBC and ADM on a two-block model, with an exact step on u."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...operators.gram import Gram, Solve
from ...solvers import ADM, Solver, Step
from .common import Lazy, Penalty, schedule
from .rows import Row, VariationRow, row_type

if TYPE_CHECKING:
    from ..builder import ImagingProblem

Trial = Callable[[], tuple[np.ndarray, np.ndarray]]


def exact_steps(problem: ImagingProblem, solver: Solver) -> Iterator[Step]:
    """Yield the steps of the proximal scheme with r = 0.

    The block u is dropped and the others lie on disjoint rows, so back-substitution gives
    G⁻¹d1 = e, and α = γ(1 − e_zᵀe_y / ‖e‖²) in the penalties' norm. ADM is α = 1.
    """
    relaxation = solver.relaxation if isinstance(solver, ADM) else 1.0
    image, anchor, function = problem.guess, problem.anchor, problem.blocks[0].function
    rows = [row_type(term)(term, anchor, image.dtype, relaxation) for term in problem.terms]
    hessian, attraction = function.hessian(image.shape), -function.gradient(np.zeros_like(image))
    pull, solved_for = attraction.copy(), None
    for penalty, next_penalty in pairwise(schedule(problem, solver, "proximal")):
        if solved_for is None and anchor is not None:
            for row, beta in zip(rows, penalty, strict=True):
                pull += beta * (anchor if _is_tight(row) else row.operator.adjoint(row.z))
        if penalty != solved_for:
            solve, solved_for = _image_solver(rows, penalty, hessian), penalty

        image = solve(pull)
        sums = [row.measure(image, beta) for row, beta in zip(rows, penalty, strict=True)]
        squares, cross = np.dot(penalty, sums).tolist()
        trials = [partial(row.trial, image, beta) for row, beta in zip(rows, penalty, strict=True)]
        blocks = Lazy([image.view, *(partial(_block, trial) for trial in trials)])
        forces = Lazy([partial(_force, *pair) for pair in zip(trials, penalty, strict=True)])
        yield Step(blocks, forces, math.sqrt(squares), penalty, relaxation=relaxation)

        alpha = 1.0 if isinstance(solver, ADM) else solver.gamma * (1 - cross / (squares or 1.0))
        pull[...] = attraction
        for row, beta, next_beta in zip(rows, penalty, next_penalty, strict=True):
            pull += row.correct(alpha, beta, next_beta)


def _is_tight(row: Row) -> bool:
    """Whether AᵀA = I."""
    spectrum = None if isinstance(row, VariationRow) else row.operator.spectrum
    return spectrum is not None and spectrum.basis is None and spectrum.values == 1


def _image_solver(rows: list[Row], penalty: Penalty, hessian: Any) -> Solve:
    """The inverse of u's own Hessian plus Σ β AᵀA."""
    (row, beta), *others = sorted(zip(rows, penalty, strict=True), key=lambda p: _is_tight(p[0]))
    if (
        isinstance(row, VariationRow)
        and isinstance(hessian, float)
        and all(_is_tight(r) for r, _ in others)
    ):
        shift = sum((beta for _, beta in others), hessian)
        if quick := row.quick_solver(shift, beta):
            return quick
    return Gram([row.operator for row in rows], penalty).solver(0.0, hessian)


def _block(trial: Trial) -> np.ndarray:
    return trial()[0]


def _force(trial: Trial, penalty: float) -> np.ndarray:
    return penalty * trial()[1]
