"""The one loop that counts, stops, records and calls back."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from .adm import ADM
from .padbc import PADBC
from .problem import Problem, Start
from .settings import is_finite
from .step import Step

Solver = PADBC | ADM

_MAX_ITER = 10_000
_DIVERGENCE_FACTOR = 1e6  # times the first step's length


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached the tolerance."""


class StopReason(StrEnum):
    """Why a solver stopped."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    CALLBACK = "callback"
    DIVERGED = "diverged"


@dataclass(eq=False)
class _TrialPoint:
    """A step's trial point, in the problem's own form and computed only if it is asked for."""

    problem: Problem = field(repr=False)
    step: Step = field(repr=False)

    @cached_property
    def x(self) -> list[np.ndarray]:
        """The trial blocks, which lie in their sets."""
        return list(self.step.x)

    @cached_property
    def multiplier(self) -> Any:
        """The trial multiplier: an array like `b`, or a list with one for each row group."""
        return self.problem.as_given(self.step.multiplier)

    @cached_property
    def objective(self) -> float:
        """Σ θ_i(x_i) at the trial blocks."""
        return self.problem.objective(self.x)


@dataclass(eq=False)
class Progress(_TrialPoint):
    """What a callback receives. Read `x` and `multiplier` during the call; copy them to keep them.

    Attributes
    ----------
    iteration : int
        Counted from 1.
    residual : float
        The number that is compared with `tol`.
    seconds : float
        The time so far, without that spent in the callback.
    """

    iteration: int
    residual: float
    seconds: float


@dataclass(eq=False)
class Solution(_TrialPoint):
    """The last trial point, as `x` and `multiplier`, and how the solver got there.

    Attributes
    ----------
    converged : bool
        Whether the residual reached `tol`.
    reason : str
        Why the solver stopped, as a sentence.
    stop : StopReason
        The same, for a program.
    iterations : int
    history : dict of ndarray
        "residual", "distance" and the cumulative "seconds" of each iteration.
    step : Step
        The last step, with the penalties that it used.
    """

    converged: bool
    reason: str
    iterations: int
    history: dict[str, np.ndarray] = field(repr=False)
    stop: StopReason | None = None


def solve(
    problem: Problem,
    solver: Solver | None = None,
    *,
    start: Start | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """Solve a problem.

    Parameters
    ----------
    problem : Problem
    solver : PADBC or ADM, optional
        ``PADBC()`` by default.
    start : (list of ndarray, multiplier), optional
        Zeros by default.
    tol : float, optional
        The relative residual to reach: by default 1e-6, or 1e-4 in float32. With 0, exactly
        `max_iter` iterations are run unless the solver diverges.
    max_iter : int, optional
        10,000 by default.
    callback : callable, optional
        Called with a `Progress` after each iteration. If it returns True the solver stops.

    Returns
    -------
    Solution

    Warns
    -----
    ConvergenceWarning
        If the iterations run out and `tol` is not 0.

    Examples
    --------
    The sparsest solution of x₀ + 2x₁ = 4:

    >>> from padbc_imaging.functions import L1
    >>> from padbc_imaging.solvers import Block
    >>> solution = solve(Problem([Block(L1(1.0), [[1, 2]])], [4]))
    >>> solution.converged, solution.x[0].round(4)
    (True, array([0., 2.]))
    """
    solution = run(problem, solver, start=start, tol=tol, max_iter=max_iter, callback=callback)
    if tol != 0 and solution.stop is StopReason.MAX_ITER:
        warnings.warn(solution.reason, ConvergenceWarning, stacklevel=2)
    return solution


def run(
    problem: Problem,
    solver: Solver | None = None,
    *,
    start: Start | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """Do as `solve` does, without the warning."""
    check_run(solver, tol, max_iter)
    solver = PADBC() if solver is None else solver
    tol = (1e-4 if problem.dtype == np.float32 else 1e-6) if tol is None else tol
    max_iter = _MAX_ITER if max_iter is None else max_iter

    began = time.perf_counter()
    steps = problem.fused(solver, start) or solver.steps(problem, start)
    records = []
    first = None
    stop, reason = None, ""
    for iteration, step in enumerate(steps, 1):
        residual = problem.residual(step, iteration)
        now = time.perf_counter()
        records.append((residual, step.distance, now - began))
        if first is None or first.distance == 0:
            first = Step((), (), step.distance, step.penalty)

        answer = None
        if callback is not None:
            answer = callback(Progress(problem, step, iteration, residual, now - began))
            began += time.perf_counter() - now

        if _diverged(first, step):
            stop, reason = StopReason.DIVERGED, _divergence_message(solver, step, iteration)
        elif tol > 0 and residual <= tol:
            stop = StopReason.CONVERGED
            reason = f"converged: the residual {residual:.2g} is within {tol:g}"
        elif asks_to_stop(answer):
            stop, reason = StopReason.CALLBACK, "stopped by the callback"
        elif iteration == max_iter:
            stop = StopReason.MAX_ITER
            advice = f", above tol={tol:g}; raise max_iter or tol" if tol else ""
            reason = f"reached max_iter={max_iter} with a residual of {residual:.2g}{advice}"
        if stop is not None:
            break

    history = dict(zip(("residual", "distance", "seconds"), np.array(records).T, strict=True))
    return Solution(problem, step, stop is StopReason.CONVERGED, reason, iteration, history, stop)


def asks_to_stop(answer: object) -> bool:
    """Whether a callback has returned True, and not just something that counts as true."""
    return answer is True or answer is np.True_


def check_run(solver: Any, tol: Any, max_iter: Any) -> None:
    """Raise TypeError or ValueError unless each of these is None or fit for `solve`."""
    if solver is not None and (isinstance(solver, type) or not hasattr(solver, "steps")):
        raise TypeError(f"solver must be PADBC(...) or ADM(...); got {solver!r}.")
    if tol is not None and not (is_finite(tol) and tol >= 0):
        raise ValueError(f"tol must be finite and 0 or more; got {tol!r}.")
    if max_iter is not None and not (isinstance(max_iter, Integral) and int(max_iter) >= 1):
        raise ValueError(f"max_iter must be a whole number, 1 or more; got {max_iter!r}.")


def _diverged(first: Step, step: Step) -> bool:
    """Tell whether the steps have grown by far more than a change of the penalties explains."""
    if step.distance <= _DIVERGENCE_FACTOR * first.distance < math.inf:
        return False
    pairs = zip(first.penalty, step.penalty, strict=True)
    change = max(max(old / new, new / old) for old, new in pairs)
    return not step.distance <= _DIVERGENCE_FACTOR * math.sqrt(change) * first.distance < math.inf


def _divergence_message(solver: Solver, step: Step, iteration: int) -> str:
    if not math.isfinite(step.distance):
        cause = "the iterates are not finite; look for NaN or infinity in the data"
    elif isinstance(solver, ADM):
        cause = "ADM has no guarantee beyond two blocks; use PADBC"
    else:
        cause = "check that the functions are convex and that the adjoints are right"
    return f"diverged at iteration {iteration}: {cause}"
