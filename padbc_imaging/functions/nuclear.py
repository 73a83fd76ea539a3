"""The nuclear norm."""

import math

import numpy as np

from .base import Function, non_negative


class NuclearNorm(Function):
    """θ(X) = weight · Σ σ_k(X), the sum of the singular values.

    Parameters
    ----------
    weight : float
    shape : (int, int), optional
        The shape of X, for a block that holds it row by row in a vector.

    Examples
    --------
    >>> NuclearNorm(1.0, shape=(2, 2)).prox(np.array([3.0, 0.0, 0.0, 0.5]), 1.0)
    array([2., 0., 0., 0.])
    """

    def __init__(self, weight: float = 1.0, *, shape: tuple[int, int] | None = None) -> None:
        self.weight = float(non_negative(weight, "weight"))
        self.shape = shape

    def __call__(self, x: np.ndarray) -> float:
        return self.weight * float(np.linalg.svdvals(x.reshape(self.shape or x.shape)).sum())

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        left, values, right = np.linalg.svd(v.reshape(self.shape or v.shape), full_matrices=False)
        return ((left * np.maximum(values - float(step * self.weight), 0)) @ right).reshape(v.shape)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        matrix = self.shape or shape
        if len(matrix) != 2 or math.prod(matrix) != math.prod(shape):
            raise ValueError(
                f"it needs shape=(rows, columns) with {math.prod(shape)} entries, not {matrix}"
            )
