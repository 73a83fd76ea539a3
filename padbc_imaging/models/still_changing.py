"""A film as a part that stands still plus a part that changes, with total variation on each."""

import math
from dataclasses import dataclass

import numpy as np

from ..functions import L21
from ..functions.object_light import ObjectLight, objects_in
from ..operators import Gradient, Identity, Operator, Spectrum
from ..operators.spectrum import weighted_sum
from ..solvers.splitting import Term
from .prior import Prior, Regulariser
from .rules import norm_term
from .scene import Scene
from .tv import VECTORIAL_AXES


@dataclass(frozen=True)
class StillAndChanging(Prior):
    """min over s of w Σ|∇(u − s)| + w √T Σ|∇s|, for a volume u whose T planes are frames.

    s is one plane. The first ∇ runs over time too. If it `holds_light`, each object of the mean
    frame also keeps the data's light in every frame.
    """

    holds_light: bool = False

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
        if self.holds_light:
            terms.append(Term(light_of(scene.data, weight), {"u": Identity(scene.shape)}, 1.0))
        return Regulariser(terms)


def light_of(film: np.ndarray, noise: float) -> ObjectLight:
    """Return the constraint on each frame of (channels, frames, rows, columns)."""
    from scipy.ndimage import gaussian_filter

    mean = gaussian_filter(film.mean(axis=1), 1.0, axes=(1, 2))
    profile, labels = objects_in(mean, 2 * noise)
    frames = np.arange(film.shape[1])[:, None, None] * labels.size
    return ObjectLight(
        film, np.broadcast_to(profile[:, None], film.shape), labels[:, None] + frames
    )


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
