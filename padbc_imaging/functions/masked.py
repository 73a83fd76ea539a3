"""A norm that leaves some entries free."""

import numpy as np

from .base import Function


class Masked(Function):
    """θ(mask · x), for a θ whose prox keeps zeros at zero.

    It frees the differences that wrap round a padded grid, which would tie the top of an image
    to its bottom, and lets their operator stay periodic for the FFT.
    """

    def __init__(self, function: Function, mask: np.ndarray) -> None:
        self.function = function
        self.mask = mask

    def __call__(self, x: np.ndarray) -> float:
        return self.function(x * self.mask)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.where(self.mask, self.function.prox(v * self.mask, step), v)


def masked(function: Function, mask: np.ndarray | None) -> Function:
    """The function on the entries where `mask` is True; on all, if it is None."""
    return function if mask is None else Masked(function, mask)
