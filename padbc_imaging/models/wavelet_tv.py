"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..functions import L1
from .frames import check_frame, make_frame
from .pilot import pilot
from .prior import Prior, Regulariser, norm_term, variation_weight
from .scene import Scene
from .term import Term
from .thresholds import adaptive_thresholds
from .tune import T
from .tv import variation


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If True, each threshold t is large where a pilot estimate finds no signal and near zero
        where it does, and the weight is the level of noise to remove. If False, t is the weight
        times the noise of its band, and μ half the weight: the textbook model.
    frame
        ``"cosines"`` for 8×8 local cosines, or an orthogonal wavelet of PyWavelets.
    levels, decimated
        The number of wavelet levels, and whether the transform is orthogonal or undecimated.
    """

    adaptive: bool = True
    frame: str = "cosines"
    levels: int = 3
    decimated: bool = False

    name = "wavelet-tv"

    def __post_init__(self) -> None:
        check_frame(self.frame, self.levels)

    def weight(self, scene: Scene) -> float:
        return scene.sigma if self.adaptive else T["fw"] * variation_weight(scene)

    def tolerance(self, scene: Scene, weight: float) -> float:
        if not self.adaptive:
            return super().tolerance(scene, weight)
        return (
            0.014 * math.sqrt(min(weight, 1.0))
            if scene.psf is None and scene.known is None and scene.fit != "exact"
            else 1e-2
        )

    def reach(self, scene: Scene, weight: float) -> float:
        return 24 if len(scene.axes) == 2 else 16

    def footprint(self, scene: Scene) -> int:
        return (44 if scene.direct else 60) if self.frame == "cosines" else super().footprint(scene)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        # TV's weight is for a norm over all channels, and the thresholds are for one.
        share = 1 / math.sqrt(len(scene.data))
        if not self.adaptive:
            sparse = norm_term(scene, L1(share * weight * gain), {"u": frame}, T["fb"] * weight)
            return Regulariser([sparse, variation(scene, T["ftv"] * weight)])

        scene = replace(scene, sigma=max(weight, 1e-6))
        guess, spread = pilot(scene)
        if scene.psf is None:
            pull, knee = scene.sigma**2 / spread, T["eps"] * spread
        else:
            pull, knee = share * variation_weight(scene), T["deps"] * spread
        thresholds = L1(adaptive_thresholds(scene, frame, gain, guess, pull, knee))
        if scene.psf is None:
            sparse = Term(
                thresholds,
                {"u": frame},
                (T["bf"] if scene.fit != "exact" else T["bfe"]) * pull / spread,
            )
        else:
            sparse = norm_term(scene, thresholds, {"u": frame}, T["dbf"] * pull)
        return Regulariser(
            [sparse, variation(scene, T["tv" if scene.psf is None else "dtv"] * pull)], guess
        )
