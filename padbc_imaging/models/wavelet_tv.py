"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..forward import ForwardModel
from ..functions import L1
from ..functions.frame_distance import FrameDistance
from ..operators import LocalCosines, Operator
from ..solvers.settings import check_choice
from ..solvers.splitting import Term
from .frames import check_frame, frame_reach, make_frame, redundancy
from .pilot import Pilot, has_holes, make_pilot
from .prior import Prior, Regulariser
from .rules import norm_term, tv_weight
from .scene import Scene
from .thresholds import adaptive_thresholds, cosine_thresholds
from .tv import tv_term

_FAINT = 0.3  # of the noise
# μ over `noise_threshold`, beside the trained rule. TV forgives a PSF that is a little off.
_TV_SHARE, _BLUR_TV_SHARE = 0.002, 0.45
_MAX_TRAINED = 2.5  # a weight, in units of the contrast
# With γ = 1.8, this β brings the coefficients that are held at their centres there in one step.
_PENALTY = 1.25
_BLUR_PENALTY = 10.0
_TOLERANCE = 0.25  # of the level of noise


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu − c| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If True, the thresholds t and the centres c follow a pilot estimate, and the weight is the
        level of noise to remove. If False, c is 0, t is the weight times the noise of its band,
        and μ a quarter of the weight: the textbook model.
    frame
        ``"cosines"`` for 8×8 local cosines, or an orthogonal wavelet of PyWavelets.
    levels, decimated
        The number of wavelet levels, and whether the transform is orthogonal or undecimated.
    rule
        What turns the pilot into t and c: the ``"trained"`` rule, which is for cosines, or a
        ``"formula"``. ``"auto"`` is the first where it can be, unless a `weight` is given.
        Large holes and outliers always get the formula, since the rule never met them.
    pilot
        A denoiser to use in place of BM3D's first stage. It gets a float plane or volume in the
        image's units, with RGB channels last and other channels one by one. It also gets the level
        of noise if it has a parameter ``sigma``, or a second one without a default.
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
        if not (self.pilot is None or callable(self.pilot)):
            raise ValueError(
                f"pilot must be a function that denoises an image; got {self.pilot!r}."
            )
        if self.pilot is not None and not self.adaptive:
            raise ValueError("only the adaptive model has a pilot; leave `adaptive` True.")
        if self.rule == "trained" and not (self.adaptive and self.frame == "cosines"):
            raise ValueError("the trained rule is for the adaptive model with frame='cosines'.")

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
        plain = scene.forward.likelihood.quadratic and not scene.forward.missing_share
        if plain and self._is_trained(scene.forward, weight):
            return _TOLERANCE * max(weight, 1e-3)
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
            return 25 * (len(scene.axes) + 1)
        return 40 + 13 * redundancy(scene, self.frame, self.levels, self.decimated)

    def _is_trained(self, forward: ForwardModel, weight: float) -> bool:
        """The trained rule knows no holes, no outliers, and no noise beyond a picture's range."""
        suited = not (has_holes(forward) or forward.likelihood.robust) and weight < _MAX_TRAINED
        return suited and self.frame == "cosines" and self.rule != "formula"

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        if not self.adaptive:
            # TV's weight is for a norm over all channels, and the thresholds are for one.
            norm = L1(weight * gain / math.sqrt(len(scene.data)))
            sparse = norm_term(scene, norm, {"u": frame}, 1.5 * weight)
            return Regulariser([sparse, tv_term(scene, weight / 4)])

        # A pilot that expects too little noise keeps it in blotches. So a weight under the known
        # level weakens the prior instead, which leaves an even grain.
        share = max(min(weight / scene.sigma, 1.0), 1e-3)
        scene = scene.with_forward(sigma=max(weight, scene.sigma))
        pilot = make_pilot(scene, self.pilot)
        if self._is_trained(scene.forward, weight):
            return _by_training(scene, frame, pilot, share)
        return self._by_formula(scene, frame, gain, pilot, share**2 * noise_threshold(scene, pilot))

    def _by_formula(
        self, scene: Scene, frame: Operator, gain: np.ndarray, pilot: Pilot, threshold: float
    ) -> Regulariser:
        forward, guess = scene.forward, scene.forward.encoding.decode(pilot.estimate)
        # Under a blur TV gets a larger part, as it forgives a PSF that is a little off.
        half_width, share = (0.3, 0.3) if forward.has_blur else (0.15, 0.04)
        if not forward.uniform:
            scene = replace(scene, estimate=guess)
        rule = partial(cosine_thresholds, scene) if self.frame == "cosines" else adaptive_thresholds
        thresholds = rule(
            frame.apply(pilot.estimate), gain, 4 * threshold, half_width * pilot.sigma
        )
        norm = L1(thresholds)
        if centred := _centred_share(forward):
            held = (3 * centred * threshold) * gain
            thresholds = (1 - centred) * thresholds + held
            centres = frame.apply(guess)
            centres *= held / np.maximum(thresholds, 1e-30)
            norm, share = L1(thresholds, centres), share * (1 - centred / 2)
        if forward.ill_posed:
            typical = (5 if forward.has_blur else 3.5) * threshold
            sparse = norm_term(scene, norm, {"u": frame}, typical)
        else:
            ratio = threshold / pilot.sigma
            sparse = Term(norm, {"u": frame}, 8 * ratio, 0.2 * ratio)
        return Regulariser([sparse, tv_term(scene, share * threshold)], guess)


def noise_threshold(scene: Scene, pilot: Pilot) -> float:
    """The least threshold that holds a coefficient of pure noise at its centre against the data."""
    if scene.forward.has_blur:
        return tv_weight(scene.forward) / math.sqrt(len(scene.data))
    return scene.sigma**2 / pilot.sigma


def _by_training(scene: Scene, frame: Operator, pilot: Pilot, share: float) -> Regulariser:
    """The prior that removes this `share` of the noise."""
    from .trained import Rule

    forward, dtype = scene.forward, scene.data.dtype
    share *= share if forward.has_blur else forward.profile.certainty
    threshold = share * noise_threshold(scene, pilot)
    centre, thresholds = Rule(scene, pilot, threshold).apply()
    centre = centre.astype(dtype, copy=False)
    if forward.profile.curves and not forward.has_blur:
        centre = _for_photon_noise(scene, frame, centre, pilot.noisy)
    if share < 1 and not forward.has_blur:
        centre = pilot.noisy + share * (centre - pilot.noisy)
    centre = forward.encoding.decode(centre)
    if not forward.uniform:
        scene = replace(scene, estimate=centre)
    norm = FrameDistance(thresholds.astype(dtype, copy=False), frame, centre)
    if forward.has_blur:
        sparse = norm_term(scene, norm, {"u": frame}, _BLUR_PENALTY * threshold)
    else:
        sparse = Term(norm, {"u": frame}, _PENALTY)
    tv_share = _BLUR_TV_SHARE if forward.has_blur else _TV_SHARE
    return Regulariser([sparse, tv_term(scene, tv_share * threshold)], centre)


def _for_photon_noise(
    scene: Scene, frame: Operator, centre: np.ndarray, noisy: np.ndarray
) -> np.ndarray:
    """The centre with the light that filters take from skewed noise, and without faint grain."""
    from scipy.ndimage import uniform_filter

    missing = noisy - centre
    for _ in range(2):
        missing = uniform_filter(missing, 25, axes=(-2, -1))
    coefficients = frame.apply(centre + missing)
    details = coefficients[..., 1:]
    details *= np.abs(details) > _FAINT * scene.sigma * LocalCosines.noise_gain
    return frame.adjoint(coefficients)


def _centred_share(forward: ForwardModel) -> float:
    """How much of the norm measures the distance from the pilot, and not that from zero.

    Thresholds near zero let the data decide the strong coefficients. That is best if the forward
    model is exact, and brings ringing back if it is not.
    """
    return min(max(2 * forward.model_error_share - 0.5, 0.0), 1.0)
