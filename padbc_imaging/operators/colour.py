"""Working in another basis of the channels."""

import numpy as np

from ..kernels import threads
from .base import Operator, float_type
from .cosines import cosine_basis
from .spectrum import Spectrum

#: Rows of an orthonormal basis for RGB: luma, red against blue, and green against magenta.
OPPONENT = cosine_basis(3)
#: The mix of red, green and blue that JPEG keeps best.
JPEG_LUMA = (0.299, 0.587, 0.114)


def mix(matrix: np.ndarray | None, channels: np.ndarray) -> np.ndarray:
    """Apply a 3×3 matrix, if any, along the first axis."""
    if matrix is None:
        return channels
    from ..kernels import pointwise

    source = np.require(channels, float_type(channels), ["C", "W"]).reshape(3, -1)
    mixed, matrix = np.empty_like(source), np.ascontiguousarray(matrix, source.dtype)
    threads.parallel_range(lambda a, b: pointwise.mix(a, b, matrix, source, mixed), len(mixed[0]))
    return mixed.reshape(channels.shape)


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
