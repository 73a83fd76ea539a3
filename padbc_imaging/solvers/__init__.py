"""Solvers for min Σ θ_i(x_i) subject to Σ A_i x_i = b and x_i ∈ X_i."""

from .adm import ADM
from .driver import ConvergenceWarning, Progress, Solution, Solver, StopReason, solve
from .padbc import PADBC
from .problem import Block, Problem
from .step import Step

__all__ = [
    "ADM",
    "PADBC",
    "Block",
    "ConvergenceWarning",
    "Problem",
    "Progress",
    "Solution",
    "Solver",
    "Step",
    "StopReason",
    "solve",
]
