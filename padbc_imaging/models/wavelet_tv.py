"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..functions import L1
from ..solvers.settings import check_choice
from .frames import check_frame, frame_reach, make_frame, redundancy
from .learned import adaptive
from .learned.prior import Learned
from .prior import Prior, Regulariser
from .rules import norm_term
from .scene import Scene
from .tv import tv_term


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If False, t is the weight times the noise of its band, and μ a quarter of the weight: the
        textbook model. If True, a formula makes t follow a pilot estimate, and the weight is the
        level of noise to remove.
    frame
        ``"cosines"`` for 8×8 local cosines, or an orthogonal wavelet of PyWavelets.
    levels, decimated
        The number of wavelet levels, and whether the transform is orthogonal or undecimated.
    rule
        ``"formula"`` for this model. With adaptive cosines, ``"trained"`` is another name for
        `Learned`, and so is ``"auto"`` unless a `weight` is given.
    pilot
        As for `Learned`.
    """

    adaptive: bool = True
    frame: str = "cosines"
    levels: int = 3
    decimated: bool = False
    rule: str = "auto"
    pilot: Callable[..., np.ndarray] | None = field(default=None, repr=False)

    name = "wavelet-tv"

    def __post_init__(self) -> None:
        check_frame(self.frame, self.levels)
        check_choice("rule", self.rule, ("auto", "trained", "formula"))
        adaptive.check_pilot(self.pilot)
        if self.pilot is not None and not self.adaptive:
            raise ValueError("only the adaptive model has a pilot; leave `adaptive` True.")
        if self.rule == "trained" and not (self.adaptive and self.frame == "cosines"):
            raise ValueError("the trained rule is for the adaptive model with frame='cosines'.")

    def resolved(self, stated: bool) -> Prior:
        """The prior that these settings name, where the objective is `stated` or is not."""
        if self._names_learned and not (stated and self.rule == "auto"):
            return Learned(self.pilot) if type(self) is WaveletTV else self
        return replace(self, rule="formula")

    @property
    def _names_learned(self) -> bool:
        return self.adaptive and self.frame == "cosines" and self.rule != "formula"

    def weight(self, scene: Scene) -> float:
        return adaptive.noise_to_remove(scene) if self.adaptive else super().weight(scene)

    def tolerance(self, scene: Scene, weight: float) -> float:
        return (adaptive.tolerance if self.adaptive else super().tolerance)(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        rest = adaptive.search_radius(scene) if self.adaptive else super().reach(scene, weight / 4)
        return frame_reach(self.frame, self.levels) + rest

    @property
    def period(self) -> int:
        return max(2**self.levels, super().period) if self.decimated else super().period

    def footprint(self, scene: Scene) -> int:
        if self.frame == "cosines":
            return Learned().footprint(scene)
        return 40 + 13 * redundancy(scene, self.frame, self.levels, self.decimated)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        if self._names_learned:  # for a subclass, or a prior that builds on this one
            return Learned(self.pilot).regulariser(scene, weight)
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        if self.adaptive:
            return adaptive.by_formula(*adaptive.with_pilot(scene, weight, self.pilot), frame, gain)
        # TV's weight is for a norm over all channels, and the thresholds are for one.
        norm = L1(weight * gain / math.sqrt(len(scene.data)))
        sparse = norm_term(scene, norm, {"u": frame}, 1.5 * weight)
        return Regulariser([sparse, tv_term(scene, weight / 4)])
