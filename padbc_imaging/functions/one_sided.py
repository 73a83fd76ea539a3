"""A data term for measurements that were clipped."""

import numpy as np

from .base import Function


class OneSided(Function):
    """θ(x), with x replaced by min(x, `data`) on the `clipped` entries.

    θ is separable, and least at `data`. A clipped entry then says only that x is at least that.
    """

    separable = True

    def __init__(self, function: Function, data: np.ndarray, clipped: np.ndarray) -> None:
        self.function, self.data, self.clipped = function, data, clipped

    def __call__(self, x: np.ndarray) -> float:
        return self.function(np.where(self.clipped, np.minimum(x, self.data), x))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.where(self.clipped & (v > self.data), v, self.function.prox(v, step))
