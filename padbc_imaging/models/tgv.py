"""Total generalised variation of second order (Bredies, Kunisch and Pock, 2010)."""

from dataclasses import dataclass, replace

from ..functions import L21
from ..functions.masked import masked
from ..functions.symmetric import SymmetricL21
from ..operators import Identity
from ..operators.base import Componentwise
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene
from .tv import VECTORIAL_AXES

# Slopes change far less from pixel to pixel than the data does, and so need a larger β.
_SECOND_ORDER_PENALTY_RATIO = 7.5


@dataclass(frozen=True)
class TGV(Prior):
    """Total generalised variation: min over p of w Σ|∇u − p| + ratio · w Σ|Ep|.

    E is the symmetrised gradient.

    The field p takes up smooth slopes, so ramps stay ramps. Each of its components is a block
    of its own, which one transform solves exactly.

    Parameters
    ----------
    ratio
        The weight of the second-order term against that of the first.
    """

    ratio: float = 2.0

    name = "tgv"

    def __post_init__(self) -> None:
        check_positive(ratio=self.ratio)

    def weight(self, scene: Scene) -> float:
        return 0.95 * super().weight(scene)

    def footprint(self, scene: Scene) -> int:
        return 24 * len(scene.axes) ** 2

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        ndim, interior = len(scene.axes), scene.forward.grid.interior_differences
        first = masked(L21(weight, VECTORIAL_AXES), interior)
        minus_p = Componentwise(-Identity(scene.shape), ndim)
        # The rows hold all of ∇p, and the function takes its symmetric part. The components of p
        # then do not meet in any row, and all have the same linear system.
        both = None if interior is None else interior[:, None] & interior
        second = masked(SymmetricL21(self.ratio * weight), both)
        jacobian = Componentwise(scene.gradient, ndim)
        edges = norm_term(scene, first, {"u": scene.gradient, "p": minus_p}, 1.2 * weight)
        factor = _SECOND_ORDER_PENALTY_RATIO * self.ratio
        slopes = norm_term(scene, second, {"p": jacobian}, weight)
        slopes = replace(slopes, penalty=factor * edges.penalty, growth=0.6 * factor * edges.growth)
        return Regulariser([edges, slopes])
