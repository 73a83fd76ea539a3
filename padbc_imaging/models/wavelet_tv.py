"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from dataclasses import dataclass
from typing import Any

from ..functions import L1
from .frames import check_frame, frame_reach, make_frame, redundancy
from .learned import adaptive
from .learned.prior import Learned
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene
from .tv import tv_term


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If False, t is the weight times the noise of its band, and μ is `balance` times the weight:
        the textbook model. If True, a formula makes t follow a pilot estimate, and the weight is
        the level of noise to remove.
    frame
        An orthogonal wavelet of PyWavelets, or ``"cosines"`` for 8×8 local cosines.
    levels, decimated
        The number of wavelet levels, and whether the transform is orthogonal or undecimated.
    balance
        In the textbook model, μ over the weight.
    """

    adaptive: bool = True
    frame: str = "sym4"
    levels: int = 3
    decimated: bool = False
    balance: float = 2.0

    name = "wavelet-tv"

    def __post_init__(self) -> None:
        check_frame(self.frame, self.levels)
        check_positive(balance=self.balance)
        if self.adaptive and self.balance != WaveletTV.balance:
            raise ValueError("only the textbook model has a balance; set `adaptive` False.")

    def parameters(self) -> dict[str, Any]:
        return {"frame": self.frame} | ({} if self.adaptive else {"balance": self.balance})

    def weight(self, scene: Scene) -> float:
        if self.adaptive:
            return adaptive.noise_to_remove(scene)
        return super().weight(scene) / (0.75 + self.balance)  # the frame's term counts as ¾ of TV

    def tolerance(self, scene: Scene, weight: float) -> float:
        return (adaptive.tolerance if self.adaptive else super().tolerance)(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        rest = (
            adaptive.search_radius(scene)
            if self.adaptive
            else super().reach(scene, self.balance * weight)
        )
        return frame_reach(self.frame, self.levels) + rest

    @property
    def period(self) -> int:
        return max(2**self.levels, super().period) if self.decimated else super().period

    def footprint(self, scene: Scene) -> int:
        if self.frame == "cosines":
            return Learned().footprint(scene)
        return 40 + 13 * redundancy(scene, self.frame, self.levels, self.decimated)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        if self.adaptive:
            return adaptive.by_formula(*adaptive.with_pilot(scene, weight, None), frame, gain)
        # TV's weight is for a norm over all channels, and the thresholds are for one.
        norm = L1(weight * gain / math.sqrt(len(scene.data)))
        sparse = norm_term(scene, norm, {"u": frame}, 1.5 * weight)
        return Regulariser([sparse, tv_term(scene, self.balance * weight)])
