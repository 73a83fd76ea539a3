"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from dataclasses import dataclass, replace

from ..functions import L1
from .frames import check_frame, frame_reach, make_frame, redundancy
from .pilot import pilot
from .prior import Prior, Regulariser
from .rules import norm_term, variation_weight
from .scene import Scene
from .term import Term
from .thresholds import adaptive_thresholds
from .tv import variation


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If True, each threshold t is large where a pilot estimate finds no signal and near zero
        where it does, and the weight is the level of noise to remove. If False, t is the weight
        times the noise of its band, and μ a quarter of the weight: the textbook model.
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
        if not self.adaptive:
            return variation_weight(scene)
        # Under a blur, strong noise leaves the pilot less sure than its level says.
        return scene.sigma * (1.0 if scene.psf is None else 1 + min(scene.sigma, 0.5) / 2)

    def tolerance(self, scene: Scene, weight: float) -> float:
        if not self.adaptive:
            return super().tolerance(scene, weight)
        if scene.psf is not None or scene.fit == "exact":
            return 0.03 if scene.psf is None else 0.01
        # The picture has stopped improving by then. Fainter noise asks for finer work, but not
        # finer than float32 can do, or than a guess at missing pixels deserves.
        return 0.014 * math.sqrt(min(max(weight, 0.01 if scene.missing else 1e-4), 1.0))

    def reach(self, scene: Scene, weight: float) -> float:
        search = 24 if len(scene.axes) == 2 else 8  # of the pilot, for similar patches
        rest = search if self.adaptive else super().reach(scene, weight / 4)
        return frame_reach(self.frame, self.levels) + rest

    @property
    def period(self) -> int:
        return max(2**self.levels, super().period) if self.decimated else super().period

    def footprint(self, scene: Scene) -> int:
        if self.frame == "cosines":
            return 22 * (len(scene.axes) + 1)
        return 40 + 13 * redundancy(scene, self.frame, self.levels, self.decimated)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        # TV's weight is for a norm over all channels, and the thresholds are for one.
        share = 1 / math.sqrt(len(scene.data))
        if not self.adaptive:
            sparse = norm_term(scene, L1(share * weight * gain), {"u": frame}, 1.5 * weight)
            return Regulariser([sparse, variation(scene, weight / 4)])

        # A pilot that expects too little noise keeps it in blotches. So a weight under the known
        # level lowers the thresholds instead, which leaves an even grain.
        gentleness = min(weight / scene.sigma, 1.0) ** 2
        scene = replace(scene, sigma=max(weight, scene.sigma))
        guess, spread = pilot(scene)
        # `pull` is the force that it takes to hold a coefficient at zero against the data.
        if scene.psf is None:
            pull, knee, edges = scene.sigma**2 / spread, 0.15 * spread, 0.04
        else:  # TV gets a larger part, as it forgives a PSF that is not quite right
            pull, knee, edges = share * variation_weight(scene), 0.3 * spread, 0.3
        pull *= max(gentleness, 1e-6)
        norm = L1(adaptive_thresholds(scene, frame, gain, guess, 4 * pull, knee))
        if scene.psf is None and scene.fit != "exact":
            sparse = Term(norm, {"u": frame}, 8 * pull / spread, 0.2 * pull / spread)
        else:
            sparse = norm_term(scene, norm, {"u": frame}, 3.5 * pull)
        return Regulariser([sparse, variation(scene, edges * pull)], guess)
