"""PADBC and ADM on a two-block model, with an exact step on u."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...operators.gram import Gram
from ...solvers import ADM, Solver, Step
from .common import Lazy, schedule
from .rows import Row, row_type

if TYPE_CHECKING:
    from ..builder import ImagingProblem


def exact_steps(problem: ImagingProblem, solver: Solver) -> Iterator[Step]:
    """Yield the steps of the proximal scheme with r = 0.

    The block u is dropped and the others lie on disjoint rows, so back-substitution gives
    G⁻¹d1 = e, and α = γ(1 − e_zᵀe_y / ‖e‖²) in the penalties' norm. ADM is α = 1.
    """
    relaxation, gamma = (solver.relaxation, 1.0) if isinstance(solver, ADM) else (1.0, solver.gamma)
    image, anchor, function = problem.guess, problem.anchor, problem.blocks[0].function
    rows = [row_type(term)(term, anchor, image.dtype, relaxation) for term in problem.terms]
    hessian, attraction = function.hessian(image.shape), -function.gradient(np.zeros_like(image))
    solved_for = None
    for penalty, next_penalty in pairwise(schedule(problem, solver, "proximal")):
        if penalty != solved_for:
            gram = Gram([row.operator for row in rows], penalty)
            solve = gram.solver(0.0, hessian)
            if solved_for is None:
                pull = attraction + (0 if anchor is None else gram.apply(anchor))
            solved_for = penalty

        image = solve(pull)
        sums = [row.measure(image, beta) for row, beta in zip(rows, penalty, strict=True)]
        squares, cross = np.dot(penalty, sums).tolist()
        blocks = [
            partial(_block, row, image, beta) for row, beta in zip(rows, penalty, strict=True)
        ]
        forces = [
            partial(_force, row, image, beta) for row, beta in zip(rows, penalty, strict=True)
        ]
        yield Step(
            Lazy([image.view, *blocks]), Lazy(forces), math.sqrt(squares), penalty, stride=gamma
        )

        alpha = 1.0 if isinstance(solver, ADM) else gamma * (1 - cross / (squares or 1.0))
        pull[...] = attraction
        for row, beta, next_beta in zip(rows, penalty, next_penalty, strict=True):
            pull += row.correct(alpha, beta, next_beta)


def _block(row: Row, image: np.ndarray, penalty: float) -> np.ndarray:
    return row.trial(image, penalty)[0]


def _force(row: Row, image: np.ndarray, penalty: float) -> np.ndarray:
    return penalty * row.trial(image, penalty)[1]
