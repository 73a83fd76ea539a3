"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..forward import ForwardModel
from ..functions import L1
from ..solvers.splitting import Term
from .frames import check_frame, frame_reach, make_frame, redundancy
from .pilot import pilot_estimate
from .prior import Prior, Regulariser
from .rules import norm_term, tv_weight
from .scene import Scene
from .thresholds import adaptive_thresholds, cosine_thresholds
from .tv import tv_term


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If True, each threshold t is large where a pilot estimate (BM3D's first stage) finds no
        signal and near zero where it does, and the weight is the level of noise to remove. If
        False, t is the weight times the noise of its band, and μ a quarter of the weight: the
        textbook model.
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
            return tv_weight(scene.forward)
        # Under a blur, strong noise leaves the pilot less sure than its level says.
        return scene.sigma * (1 + min(scene.sigma, 0.5) / 2 if scene.forward.has_blur else 1.0)

    def tolerance(self, scene: Scene, weight: float) -> float:
        if not self.adaptive:
            return super().tolerance(scene, weight)
        if scene.forward.ill_posed:
            if not scene.forward.has_blur:
                return 0.03
            # A norm that is centred on the pilot leaves the solver little to improve.
            return 0.02 + 0.01 * _centred_share(scene.forward) if len(scene.axes) == 2 else 0.01
        # The picture has stopped improving by then. Fainter noise asks for finer work, but not
        # finer than float32 can do, or than a guess at missing pixels deserves.
        least = 0.01 if scene.forward.missing_share else 1e-4
        return 0.014 * math.sqrt(min(max(weight, least), 1.0))

    def reach(self, scene: Scene, weight: float) -> float:
        search = 24 if len(scene.axes) == 2 else 8  # how far the pilot looks for similar patches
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
        channel_scale = 1 / math.sqrt(len(scene.data))
        if not self.adaptive:
            sparse = norm_term(scene, L1(channel_scale * weight * gain), {"u": frame}, 1.5 * weight)
            return Regulariser([sparse, tv_term(scene, weight / 4)])

        # A pilot that expects too little noise keeps it in blotches. So a weight under the known
        # level lowers the thresholds instead, which leaves an even grain.
        reduction = max(min(weight / scene.sigma, 1.0) ** 2, 1e-6)
        scene = scene.with_forward(sigma=max(weight, scene.sigma))
        forward, (pilot, input_sigma) = scene.forward, pilot_estimate(scene)
        # `threshold` is the least that holds a coefficient of pure noise at zero against the data.
        if forward.has_blur:  # TV gets a larger part, as it forgives a PSF that is a little off
            threshold, half_width, tv_share = channel_scale * tv_weight(forward), 0.3, 0.3
        else:
            threshold, half_width, tv_share = scene.sigma**2 / input_sigma, 0.15, 0.04
        threshold *= reduction
        if not forward.uniform:
            scene = replace(scene, estimate=pilot)

        rule = partial(cosine_thresholds, scene) if self.frame == "cosines" else adaptive_thresholds
        centred, thresholds = _centred_share(forward), np.zeros(1, pilot.dtype)
        if centred < 1:
            coefficients = frame.apply(forward.encoding.encode(pilot))
            thresholds = rule(coefficients, gain, 4 * threshold, half_width * input_sigma)
        norm = L1(thresholds)
        if centred:
            held = (3 * centred * threshold) * gain
            thresholds = (1 - centred) * thresholds + held
            centres = frame.apply(pilot)
            centres *= held / np.maximum(thresholds, 1e-30)
            norm, tv_share = L1(thresholds, centres), tv_share * (1 - centred / 2)
        if forward.ill_posed:
            sparse = norm_term(
                scene, norm, {"u": frame}, (5 if forward.has_blur else 3.5) * threshold
            )
        else:
            sparse = Term(
                norm, {"u": frame}, 8 * threshold / input_sigma, 0.2 * threshold / input_sigma
            )
        return Regulariser([sparse, tv_term(scene, tv_share * threshold)], pilot)


def _centred_share(forward: ForwardModel) -> float:
    """How much of the norm measures the distance from the pilot, and not that from zero.

    Thresholds near zero let the data decide the strong coefficients. That is best if the forward
    model is exact, and brings ringing back if it is not.
    """
    return min(max(2 * forward.model_error_share - 0.5, 0.0), 1.0)
