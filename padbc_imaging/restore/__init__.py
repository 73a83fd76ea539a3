"""Restoring arrays: units, colour, noise, tiles, and the calls that users make."""

from .comparing import compare
from .comparison import Comparison, Run
from .degradation import degrade
from .merging import merge
from .reconstruction import reconstruct
from .result import Restoration, Status
from .tasks import deblur, denoise, destripe, estimate_noise, estimate_psf, inpaint

__all__ = [
    "Comparison",
    "Restoration",
    "Run",
    "Status",
    "compare",
    "deblur",
    "degrade",
    "denoise",
    "destripe",
    "estimate_noise",
    "estimate_psf",
    "inpaint",
    "merge",
    "reconstruct",
]
