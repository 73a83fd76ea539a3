"""Linear operators: the A_i of a problem."""

from .base import Identity, Operator, Stack
from .blur import Blur, MirroredBlur
from .cosines import LocalCosines
from .differences import Difference, Gradient
from .gram import gram_solver
from .matrix import Matrix
from .sampling import Sampling
from .spectrum import Spectrum
from .varying_blur import VaryingBlur
from .wavelets import StationaryWavelet, Wavelet

__all__ = [
    "Blur",
    "Difference",
    "Gradient",
    "Identity",
    "LocalCosines",
    "Matrix",
    "MirroredBlur",
    "Operator",
    "Sampling",
    "Spectrum",
    "Stack",
    "StationaryWavelet",
    "VaryingBlur",
    "Wavelet",
    "gram_solver",
]
