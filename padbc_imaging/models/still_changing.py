"""A film as a part that stands still plus a part that changes, with total variation on each."""

import math
from dataclasses import dataclass

import numpy as np

from ..functions import L21
from ..operators import Gradient, Operator, Spectrum
from ..operators.spectrum import weighted_sum
from .prior import Prior, Regulariser
from .rules import norm_term
from .scene import Scene
from .tv import VECTORIAL_AXES


@dataclass(frozen=True)
class StillAndChanging(Prior):
    """min over s of w Σ|∇(u − s)| + w √T Σ|∇s|, for a volume u whose T planes are frames.

    s is one plane. The first ∇ runs over time too.
    """

    name = "tv"
    parts = (("changing", "u"), ("still", "s"))

    def weight(self, scene: Scene) -> float:
        return 1.25 * super().weight(scene)

    def footprint(self, scene: Scene) -> int:
        return 120

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        still, root = _StillGradient(scene.gradient), math.sqrt(scene.shape[1])
        changes = {"u": scene.gradient, "s": -still}
        terms = [
            norm_term(scene, L21(weight, VECTORIAL_AXES), changes, weight),
            norm_term(scene, L21(weight * root, VECTORIAL_AXES), {"s": still.plane}, weight * root),
        ]
        return Regulariser(terms)


class _StillGradient(Operator):
    """The `gradient` of a film in which one plane is repeated."""

    def __init__(self, gradient: Gradient) -> None:
        channels, self._count, *size = gradient.input_shape
        super().__init__((channels, 1, *size), gradient.output_shape)
        self.plane = Gradient(self.input_shape, axes=(2, 3), spacing=gradient.spacing[1:])

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = np.zeros(self.output_shape, x.dtype)
        y[1:] = self.plane.apply(x)
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.plane.adjoint(y[1:].sum(axis=2, keepdims=True))

    def gram(self) -> Spectrum | None:
        return weighted_sum([self.plane.spectrum], [self._count])
