"""Linear operators: the A_i of a problem."""

from .base import Identity, Operator, Stack
from .blur import Blur, MirroredBlur
from .cosines import LocalCosines
from .differences import Difference, Gradient
from .fourier import Fourier
from .gram import gram_solver
from .matrix import Matrix
from .radon import Radon
from .sampling import Sampling
from .spectrum import Spectrum
from .varying_blur import VaryingBlur
from .wavelets import StationaryWavelet, Wavelet

__all__ = [
    "Blur",
    "Difference",
    "Fourier",
    "Gradient",
    "Identity",
    "LocalCosines",
    "Matrix",
    "MirroredBlur",
    "Operator",
    "Radon",
    "Sampling",
    "Spectrum",
    "Stack",
    "StationaryWavelet",
    "VaryingBlur",
    "Wavelet",
    "gram_solver",
]
