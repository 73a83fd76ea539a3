"""Total variation (Rudin, Osher and Fatemi, 1992), vectorial over the channels."""

from dataclasses import dataclass

from ..functions import L21, Function, Huber
from ..functions.masked import masked
from ..solvers.splitting import Term
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene

#: In ∇u the first axis is the direction and the second the channel. A norm over both couples the
#: channels, so that an edge moves in all of them together and leaves no colour fringe.
VECTORIAL_AXES = (0, 1)


def gradient_term(scene: Scene, norm: Function, weight: float) -> Term:
    """Make the term of a `norm` of ∇u, which has this `weight` in it, within the scene."""
    interior = masked(norm, scene.forward.grid.interior_differences)
    return norm_term(scene, interior, {"u": scene.gradient}, weight)


def tv_term(scene: Scene, weight: float) -> Term:
    """Make the term weight · Σ|∇u| of isotropic total variation."""
    return gradient_term(scene, L21(weight, VECTORIAL_AXES), weight)


@dataclass(frozen=True)
class TV(Prior):
    """Total variation, w Σ|∇u|, which gives flat regions with sharp edges.

    Parameters
    ----------
    isotropic
        If False, w Σ_k |∂_k u|, which favours edges along the axes.
    """

    isotropic: bool = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return "tv" if self.isotropic else "tv-aniso"

    def weight(self, scene: Scene) -> float:
        # The sum of the differences is about 4/π times their Euclidean norm.
        return super().weight(scene) * (1.0 if self.isotropic else 0.8)

    def footprint(self, scene: Scene) -> int:
        return 10 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        norm = L21(weight, VECTORIAL_AXES if self.isotropic else 1)
        return Regulariser([gradient_term(scene, norm, weight)])


@dataclass(frozen=True)
class HuberTV(Prior):
    """Huber's total variation, w Σ h(|∇u|), which keeps gentle slopes.

    h is a parabola up to δ and a line beyond.

    Parameters
    ----------
    delta
        δ, in the image's units. By default a tenth of the mean length of the data's gradient.
    """

    delta: float | None = None

    name = "huber-tv"
    footprint = TV.footprint

    def __post_init__(self) -> None:
        if self.delta is not None:
            check_positive(delta=self.delta)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        delta = scene.mean_gradient / 10 if self.delta is None else self.delta / scene.scale
        huber = Huber(weight, delta, VECTORIAL_AXES)
        return Regulariser([gradient_term(scene, huber, weight)])
