"""A quadratic prior, under which deblurring is a linear filter."""

from dataclasses import dataclass

from ..functions import SquaredError
from ..solvers.splitting import Term
from .prior import Prior, Regulariser
from .scene import Scene


@dataclass(frozen=True)
class Tikhonov(Prior):
    """λ/2 ‖∇u‖², where λ is the `damping`. It is a pure number, so the weight plays no part."""

    damping: float

    name = "tikhonov"

    def tolerance(self, scene: Scene, weight: float) -> float:
        return 0.01

    def reach(self, scene: Scene, weight: float) -> float:
        return 16

    def footprint(self, scene: Scene) -> int:
        return 10 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        inside = scene.forward.grid.interior_differences
        norm = SquaredError(0.0, self.damping * (1.0 if inside is None else inside.astype("f4")))
        return Regulariser([Term(norm, {"u": scene.gradient}, 3 * self.damping)])
