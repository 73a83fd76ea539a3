"""A quadratic that is diagonal in the cosine basis."""

import numpy as np

from ..kernels import threads
from .base import Function, check_broadcast, like


class SpectralPrior(Function):
    """θ(x) = ½ Σ (Cx)² / power, with C the orthonormal DCT of the last two axes."""

    def __init__(self, power: np.ndarray) -> None:
        self.power = power

    def __call__(self, x: np.ndarray) -> float:
        from scipy import fft

        return float(np.sum(fft.dctn(x, axes=(-2, -1), norm="ortho") ** 2 / self.power)) / 2

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        from scipy import fft

        with fft.set_workers(threads.for_transform(v.size)):
            modes = fft.dctn(v, axes=(-2, -1))
            modes *= like(self.power / (self.power + step), v)
            return fft.idctn(modes, axes=(-2, -1), overwrite_x=True)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, power=self.power)
