"""Working in another basis of the channels."""

import numpy as np

from .base import Operator, float_type
from .cosines import cosine_basis
from .spectrum import Spectrum

#: Rows of an orthonormal basis for RGB: luma, red against blue, and green against magenta.
OPPONENT = cosine_basis(3)


def mix(matrix: np.ndarray | None, channels: np.ndarray) -> np.ndarray:
    """Apply a matrix, if any, along the first axis, without the threads that BLAS would start."""
    if matrix is None:
        return channels
    return np.einsum("ij,j...->i...", matrix.astype(float_type(channels)), channels)


class ChannelRotation(Operator):
    """An orthonormal matrix, applied along the first axis."""

    def __init__(self, matrix: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__(shape, shape)
        self.matrix = matrix

    def apply(self, x: np.ndarray) -> np.ndarray:
        return mix(self.matrix, x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return mix(self.matrix.T, y)

    def gram(self) -> Spectrum:
        return Spectrum(1.0)
