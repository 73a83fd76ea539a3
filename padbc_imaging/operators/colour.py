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


class Mixed(Operator):
    """A tight frame applied after an orthonormal change of channels, or after none."""

    def __init__(self, frame: Operator, matrix: np.ndarray | None) -> None:
        super().__init__(frame.input_shape, frame.output_shape)
        self.frame = frame
        self.matrix = matrix
        self.inverse = None if matrix is None else matrix.T

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.frame.apply(mix(self.matrix, x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return mix(self.inverse, self.frame.adjoint(y))

    def gram(self) -> Spectrum:
        return Spectrum(1.0)
