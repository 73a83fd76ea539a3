"""Cartoon + texture: morphological component analysis (Starck, Elad and Donoho, 2005)."""

from dataclasses import dataclass

import numpy as np

from ..functions import L1, L21
from ..functions.masked import masked
from .frames import check_frame, frame_reach, make_frame, redundancy
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene
from .tv import VECTORIAL_AXES


@dataclass(frozen=True)
class CartoonTexture(Prior):
    """min over t of w Σ|∇(u − t)| + texture · w Σ s|Wt|: a TV part and a sparse wavelet part.

    W is an undecimated tight frame, and s the standard deviation that unit white noise has on a
    coefficient. The means of t are weighted like its details, so shading goes to the cartoon.
    Both parts are returned, in `Restoration.components`.

    Parameters
    ----------
    texture
        The cost of texture against that of edges. Less moves more into the texture.
    frame
        An orthogonal wavelet of PyWavelets, or ``"cosines"`` for 8×8 local cosines.
    levels
        The number of wavelet levels.
    """

    texture: float = 1.25
    frame: str = "db4"
    levels: int = 2

    name = "cartoon-texture"
    parts = (("cartoon", "u"), ("texture", "t"))

    def __post_init__(self) -> None:
        check_positive(texture=self.texture)
        check_frame(self.frame, self.levels)

    def weight(self, scene: Scene) -> float:
        return 1.25 * super().weight(scene)

    def reach(self, scene: Scene, weight: float) -> float:
        return max(super().reach(scene, weight), frame_reach(self.frame, self.levels))

    def footprint(self, scene: Scene) -> int:
        return 65 * len(scene.axes) + 18 * redundancy(scene, self.frame, self.levels, False)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, decimated=False)
        sparsity = self.texture * weight / len(scene.data) ** 0.5
        sparse = L1(sparsity * np.where(gain > 0, gain, gain.max() or 1.0))
        edges = masked(L21(weight, VECTORIAL_AXES), scene.forward.grid.interior_differences)
        return Regulariser(
            [
                norm_term(scene, edges, {"u": scene.gradient, "t": -scene.gradient}, weight / 2),
                norm_term(scene, sparse, {"t": frame}, 3 * weight),
            ]
        )
