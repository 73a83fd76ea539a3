"""The automatic prior for blurred stars or beads on an empty ground."""

from dataclasses import dataclass

from ..functions import L1
from ..operators import Identity
from .model_error import is_judged, model_error
from .prior import Regulariser
from .rules import norm_term, tv_weight
from .scene import Scene
from .tv import TV

_HOLD = 30.0  # times TV's weight, which then cannot move u


@dataclass(frozen=True)
class PointsTV(TV):
    """TV, which above a floor gathers a star into a point where cosines would ring.

    A term Σ h|u − f| holds u at the data where the picture is sharp already; elsewhere h is 0.
    """

    def first_weight(self, scene: Scene, weight: float) -> float | None:
        return tv_weight(scene.forward) if is_judged(scene) else super().first_weight(scene, weight)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        plain, forward = super().regulariser(scene, weight), scene.forward
        if not is_judged(scene) or not (sharp := model_error(scene).sharp).any():
            return plain
        held = L1(_HOLD * weight * forward.extended(sharp), forward.guess(scene.data))
        term = norm_term(scene, held, {"u": Identity(scene.shape)}, weight)
        return Regulariser([*plain.terms, term], None, (1 - sharp) ** 2)
