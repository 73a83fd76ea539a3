"""The same iterates as the general engine's, from kernels that pass over memory less often."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ...solvers import ADM, PADBC, Solver, Step
from .exact import exact_steps
from .linearised import duality_gap, is_tv_denoising, linearised_steps

if TYPE_CHECKING:
    from ..builder import ImagingProblem

__all__ = ["LINEARISED", "duality_gap", "is_tv_denoising", "steps"]

LINEARISED = PADBC(scheme=("A", "proximal"))


def steps(problem: ImagingProblem, solver: Solver) -> Iterator[Step] | None:
    """Return fused steps for this solver, or None if only the general engine can take them."""
    if isinstance(solver, PADBC):
        variant = replace(solver, gamma=PADBC.gamma, penalty=None)
        if variant == LINEARISED and is_tv_denoising(problem):
            return linearised_steps(problem, solver)
        exact = variant in (PADBC(), PADBC(scheme="proximal"))
    else:
        exact = isinstance(solver, ADM)
    return exact_steps(problem, solver) if exact and problem.two_block else None
