"""PADBC and ADM with exact steps, on u, at most one more variable, and the terms' blocks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ..functions import Zero
from ..functions.subclasses import verified
from ..kernels import rowwise
from ..solvers import ADM, Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem
from .linear import is_tight, linear_solver, share_blur
from .middle import MiddleBlock, has_exact_step
from .rows import Row, make_row
from .steps import Lazy, Penalty, schedule


@dataclass(slots=True, eq=False)
class _ExactStep(Step):
    rows: Sequence[Row] = ()


def can_take_exact_steps(problem: SplitProblem, solver: Solver) -> bool:
    """Whether `exact_steps` applies."""
    if not all(verified(term.function, term.shape).has_prox for term in problem.terms):
        return False
    _, *others = problem.variables
    relaxed = isinstance(solver, ADM) and solver.relaxation != 1
    return not others or (len(others) == 1 and not relaxed and has_exact_step(problem, *others))


def exact_steps(problem: SplitProblem, solver: Solver, start: Start | None) -> Iterator[Step]:
    """Yield the steps of the proximal scheme with r = 0, in the back-substitution metric.

    The block u is eliminated. The terms' blocks lie on disjoint rows, so on them G⁻¹d1 = e, and
    their part of φ − eᵀDe is −e_zᵀH e_y, with y = λ/β. `MiddleBlock` adds that of a variable
    in between.
    """
    relaxation = solver.relaxation if isinstance(solver, ADM) else 1.0
    rows = [make_row(term, problem.dtype, relaxation) for term in problem.terms]
    function, shape = problem.blocks[0].function, problem.guess.shape
    hessian, rhs = function.hessian(shape), np.zeros(shape, problem.guess.dtype)
    constant = [] if type(function) is Zero else [-function.gradient(rhs)]  # the part that stays
    for part in constant:
        rhs += part
    share_blur(rows, hessian)
    solved_for = None

    middle = next((MiddleBlock(name, rows) for name in problem.variables if name != "u"), None)
    for penalty, next_penalty in pairwise(schedule(problem, solver, "proximal")):
        if solved_for is None:
            _load_start(problem, start, penalty, rows, middle, rhs)
        if penalty != solved_for:
            solve, solved_for = linear_solver(rows, "u", penalty, hessian), penalty
            if middle:
                middle.set_penalty(penalty)

        if middle:
            middle.subtract_from_image_rhs(rhs)
        x = {"u": solve(rhs)}
        squares, cross = middle.step(x) if middle else (0.0, 0.0)
        for row, beta in zip(rows, penalty, strict=True):
            row_squares, row_cross = row.measure(x, beta)
            squares, cross = squares + beta * row_squares, cross - beta * row_cross
        yield _step(problem, rows, x, penalty, math.sqrt(squares), relaxation)

        alpha = solver.step_length(squares, cross, squares)
        if middle:
            adjoints = middle.correct(alpha, next_penalty, substitute=not isinstance(solver, ADM))
        else:
            betas = zip(rows, penalty, next_penalty, strict=True)
            adjoints = [row.correct(alpha, beta, next_beta) for row, beta, next_beta in betas]
        rowwise.on_rows(_sum_into, rhs, *(part["u"] for part in adjoints if "u" in part), *constant)


def _sum_into(out: np.ndarray, first: np.ndarray, *others: np.ndarray) -> None:
    np.add(first, others[0] if others else 0, out=out)
    for other in others[1:]:
        out += other


def _load_start(
    problem: SplitProblem,
    start: Start | None,
    penalty: Penalty,
    rows: list[Row],
    middle: MiddleBlock | None,
    rhs: np.ndarray,
) -> None:
    """Put the starting point into the rows, and add Σ β Aᵀ(z + y) to the right-hand side for u."""
    if start is None and not problem.initialise_splits:
        return
    if start is None and middle is None:  # with y = 0, and without making every block first
        for row, beta in zip(rows, penalty, strict=True):
            row.start_at(problem.guess)
            tight = is_tight(row.operators["u"])
            rhs += beta * problem.guess if tight else row.adjoints(beta).get("u", 0)
        return
    x, multiplier = problem.starting_point(start)
    for row, z, part, beta in zip(rows, x[-len(rows) :], multiplier, penalty, strict=True):
        row.load(z, part, beta)
        rhs += row.adjoints(beta).get("u", 0)
    if middle:
        middle.load(problem.variable(list(problem.variables)[1], x), penalty)


def warm_start(step: Step) -> Start:
    """A start that goes on from a solver's last step.

    Fused steps give the point w that the step set out from, which is at hand, and not the trial
    point, which would have to be computed.
    """
    if not isinstance(step, _ExactStep):
        return step.x, step.multiplier
    multiplier = [
        rowwise.by_rows(partial(np.multiply, beta), row.y)
        for row, beta in zip(step.rows, step.penalty, strict=True)
    ]
    return [*step.x[: -len(step.rows)], *(row.block() for row in step.rows)], multiplier


def _step(
    problem: SplitProblem,
    rows: list[Row],
    x: dict[str, np.ndarray],
    penalty: Penalty,
    distance: float,
    relaxation: float,
) -> Step:
    def block(row: Row, beta: float) -> np.ndarray:
        return row.trial(x, beta)[0]

    def multiplier(row: Row, beta: float) -> np.ndarray:
        return beta * row.trial(x, beta)[1]

    variables = [
        part.reshape(problem.shapes[index]).view
        for name, blocks in problem.variables.items()
        for index, part in zip(blocks, x[name].reshape(len(blocks), -1), strict=True)
    ]
    pairs = list(zip(rows, penalty, strict=True))
    blocks = Lazy(variables + [partial(block, *pair) for pair in pairs])
    multipliers = Lazy([partial(multiplier, *pair) for pair in pairs])
    return _ExactStep(blocks, multipliers, distance, penalty, relaxation=relaxation, rows=rows)
