"""Linear operators: the A_i of a problem."""

from .base import Identity, Operator, Stack
from .blur import Blur, MirroredBlur
from .cosines import LocalCosines
from .differences import Difference, Gradient
from .gram import gram_solver
from .matrix import Matrix
from .spectrum import Spectrum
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
    "Spectrum",
    "Stack",
    "StationaryWavelet",
    "Wavelet",
    "gram_solver",
]
