"""The norm of a matrix field's symmetric part."""

import numpy as np

from .base import Function
from .norms import L21


class SymmetricL21(Function):
    """θ(x) = weight · Σ‖(x + xᵀ)/2‖, for x of shape (d, d, channels, ...).

    The transpose swaps the first two axes, and each norm runs over the first three. The
    antisymmetric part is free.
    """

    def __init__(self, weight: float | np.ndarray) -> None:
        self.weight = weight
        self._norm = L21(weight, (0, 1, 2))

    def __call__(self, x: np.ndarray) -> float:
        return self._norm(_symmetric_part(x))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        part = _symmetric_part(v)
        return v - part + self._norm.prox(part, step)


def _symmetric_part(x: np.ndarray) -> np.ndarray:
    return (x + x.swapaxes(0, 1)) / 2
