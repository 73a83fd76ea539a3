"""The default prior: a pilot estimate, and a trained rule that turns it into a convex norm."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..forward import ForwardModel
from ..functions.frame_distance import FrameDistance
from ..operators import LocalCosines, Operator
from ..operators.cosines import SIDE
from ..solvers.splitting import Term
from . import adaptive
from .frames import make_frame
from .pilot import Pilot, has_holes
from .prior import Prior, Regulariser
from .rules import norm_term
from .scene import Scene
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
class Learned(Prior):
    """Σ t|W(u − c)| + μ Σ|∇u|, with W the 8×8 local cosines; for RGB, in a luma/chroma basis.

    A small network sets the centre c and the thresholds t from a pilot estimate, which is the
    first stage of BM3D (Dabov and others, 2007). The weight is the level of noise to remove.
    With large holes or outliers, which the network never met, the formula of `WaveletTV` sets t.

    Parameters
    ----------
    pilot
        A denoiser to use in place of BM3D's first stage. It gets a float plane or volume in the
        image's units, with RGB channels last and other channels one by one. It also gets the level
        of noise if it has a parameter ``sigma``, or a second one without a default.
    """

    pilot: Callable[..., np.ndarray] | None = field(default=None, repr=False)

    name = "learned"

    def __post_init__(self) -> None:
        adaptive.check_pilot(self.pilot)

    def weight(self, scene: Scene) -> float:
        return adaptive.noise_to_remove(scene)

    def tolerance(self, scene: Scene, weight: float) -> float:
        forward = scene.forward
        plain = forward.is_gaussian_denoising and not forward.missing_share
        if plain and _was_trained_for(forward, weight):
            return _TOLERANCE * max(weight, 1e-3)
        return adaptive.tolerance(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        return SIDE + adaptive.search_radius(scene)

    def footprint(self, scene: Scene) -> int:
        return 25 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, "cosines")
        scene, pilot, share = adaptive.piloted(scene, weight, self.pilot)
        if not _was_trained_for(scene.forward, weight):
            return adaptive.by_formula(scene, pilot, share, frame, gain)
        return (_denoising if scene.forward.direct else _deblurring)(scene, pilot, share, frame)


def _was_trained_for(forward: ForwardModel, weight: float) -> bool:
    """The rule knows no holes, no outliers, and no noise beyond a picture's range."""
    return not (has_holes(forward) or forward.likelihood.robust) and weight < _MAX_TRAINED


def _denoising(scene: Scene, pilot: Pilot, share: float, frame: Operator) -> Regulariser:
    share *= scene.forward.profile.certainty
    threshold = share * adaptive.noise_threshold(scene, pilot)
    centre, thresholds = _apply_rule(scene, pilot, threshold)
    if scene.forward.profile.curves:
        centre = _for_photon_noise(scene, frame, centre, pilot.noisy)
    if share < 1:
        centre = pilot.noisy + share * (centre - pilot.noisy)
    sparse = Term(FrameDistance(thresholds, frame, centre), {"u": frame}, _PENALTY)
    return Regulariser([sparse, tv_term(scene, _TV_SHARE * threshold)], centre)


def _deblurring(scene: Scene, pilot: Pilot, share: float, frame: Operator) -> Regulariser:
    threshold = share**2 * adaptive.noise_threshold(scene, pilot)
    centre, thresholds = _apply_rule(scene, pilot, threshold)
    centre = scene.forward.encoding.decode(centre)
    if not scene.forward.uniform:
        scene = replace(scene, estimate=centre)
    norm = FrameDistance(thresholds, frame, centre)
    sparse = norm_term(scene, norm, {"u": frame}, _BLUR_PENALTY * threshold)
    return Regulariser([sparse, tv_term(scene, _BLUR_TV_SHARE * threshold)], centre)


def _apply_rule(scene: Scene, pilot: Pilot, threshold: float) -> list[np.ndarray]:
    from .trained import Rule

    return [a.astype(scene.data.dtype, copy=False) for a in Rule(scene, pilot, threshold).apply()]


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
