"""Denoise, deblur and inpaint images with convex models solved by PADBC."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import functions, io, models, operators, plots
    from .noise import Noise
    from .restore import (
        Comparison,
        Restoration,
        compare,
        deblur,
        degrade,
        denoise,
        estimate_noise,
        inpaint,
        psf,
    )
    from .solvers import ADM, PADBC, Block, ConvergenceWarning, Problem, Solution, solve

__version__ = "0.1.0"

__all__ = [
    "ADM",
    "PADBC",
    "Block",
    "Comparison",
    "ConvergenceWarning",
    "Noise",
    "Problem",
    "Restoration",
    "Solution",
    "compare",
    "deblur",
    "degrade",
    "denoise",
    "estimate_noise",
    "functions",
    "inpaint",
    "io",
    "models",
    "operators",
    "plots",
    "psf",
    "solve",
]

_SUBPACKAGES = {"functions", "io", "models", "operators", "plots"}
_SOLVER_NAMES = {"ADM", "PADBC", "Block", "ConvergenceWarning", "Problem", "Solution", "solve"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``padbc --help`` does not wait for NumPy and Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    home = ".solvers" if name in _SOLVER_NAMES else ".restore"
    return getattr(importlib.import_module(home, __name__), name)


def __dir__() -> list[str]:
    return __all__
