"""An ℓ1 norm that is centred on the coefficients of an image."""

from functools import cached_property

import numpy as np

from ..operators import Operator
from .base import check_broadcast
from .norms import L1


class FrameDistance(L1):
    """θ(z) = Σ weight·|z − W centre|, for a tight frame W.

    W centre is several times the image's size, and is computed only if `target` is asked for.
    """

    def __init__(self, weight: np.ndarray, frame: Operator, centre: np.ndarray) -> None:
        self.weight, self.frame, self.centre = weight, frame, centre

    @cached_property
    def target(self) -> np.ndarray:  # type: ignore[override]
        """The centre's coefficients in the frame."""
        return self.frame.apply(self.centre)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, weight=self.weight)
