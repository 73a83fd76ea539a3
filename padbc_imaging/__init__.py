"""Denoise, deblur and inpaint images with convex models solved by PADBC."""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import functions, io, models, operators, plots, psf
    from .noise import Noise
    from .pictures import RestoredPicture, restore_picture
    from .restore import (
        Comparison,
        Restoration,
        compare,
        deblur,
        degrade,
        denoise,
        destripe,
        estimate_noise,
        estimate_psf,
        inpaint,
        merge,
        reconstruct,
    )
    from .solvers import ADM, PADBC, Block, ConvergenceWarning, Problem, Solution, StopReason, solve

__all__ = [
    "ADM",
    "PADBC",
    "Block",
    "Comparison",
    "ConvergenceWarning",
    "Noise",
    "Problem",
    "Restoration",
    "RestoredPicture",
    "Solution",
    "StopReason",
    "compare",
    "deblur",
    "degrade",
    "denoise",
    "destripe",
    "estimate_noise",
    "estimate_psf",
    "functions",
    "inpaint",
    "io",
    "merge",
    "models",
    "operators",
    "plots",
    "psf",
    "reconstruct",
    "restore_picture",
    "solve",
]

_SUBPACKAGES = {"functions", "io", "models", "operators", "plots", "psf"}
_HOMES = ("solvers", "noise", "restore", "pictures")  # of the other names, the lightest first


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``padbc --help`` does not wait for NumPy and Numba."""
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    for home in _HOMES if name in __all__ else ():
        package = importlib.import_module(f".{home}", __name__)
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
