"""Back ends that take the general solver's steps with fewer passes over memory.

A kernel stands in only for the exact types that it knows, never for a subclass, which may have
another prox or another `apply`.
"""

from collections.abc import Iterator
from dataclasses import replace

from ..solvers import ADM, PADBC, Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem
from .exact import can_take_exact_steps, exact_steps, warm_start
from .linearised import duality_gap, is_tv_denoising, linearised_steps

__all__ = ["LINEARISED", "duality_gap", "fused_steps", "is_exact", "is_tv_denoising", "warm_start"]

#: Scheme A on u, which needs no transform.
LINEARISED = PADBC(scheme=("A", "proximal"))


def is_exact(solver: Solver) -> bool:
    """Whether this is ADM, or PADBC with its default steps and metric."""
    return type(solver) is ADM or _variant(solver) in (PADBC(), PADBC(scheme="proximal"))


def fused_steps(
    problem: SplitProblem, solver: Solver, start: Start | None
) -> Iterator[Step] | None:
    """Return fused steps for this solver, or None if only the general one can take them."""
    variant = _variant(solver)
    if variant is not None and variant == LINEARISED and is_tv_denoising(problem):
        return linearised_steps(problem, solver, start)
    if is_exact(solver) and can_take_exact_steps(problem, solver):
        return exact_steps(problem, solver, start)
    return None


def _variant(solver: Solver) -> PADBC | None:
    """PADBC without the settings that every back end honours; None for any other solver."""
    return replace(solver, gamma=PADBC.gamma, penalty=None) if type(solver) is PADBC else None
