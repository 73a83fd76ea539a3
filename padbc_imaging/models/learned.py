"""The default prior: a pilot estimate, and a trained rule that turns it into a convex norm."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..forward import AnyOperator, ForwardModel
from ..functions.frame_distance import FrameDistance
from ..operators import LocalCosines, Operator
from ..operators.cosines import BAND, SIDE
from ..solvers.splitting import Term
from . import adaptive, blotches, unet
from .deblurring import deblurred
from .frames import make_frame
from .pilot import has_holes
from .prior import Prior, Regulariser
from .recentring import recentred
from .rules import norm_term, tv_weight
from .scene import Scene
from .tv import tv_term

#: μ over the typical threshold.
TV_SHARE = 0.002
_HOLD = 30.0  # the typical threshold under a blur, over TV's weight
# Real noise that is correlated reads about this much too low, and simulated noise does not. It
# was chosen on every second picture of the benchmark's real cameras.
_CORRELATED = 1.4
_MAX_TRAINED = 2.5  # a weight, in units of the contrast
#: With γ = 1.8, this β brings the coefficients that are held at their centres there in one step.
PENALTY = 1.25
_TOLERANCE = 0.25  # of the level of noise
_BLUR_TOLERANCE = 0.02


@dataclass(frozen=True)
class Learned(Prior):
    """Σ t|W(u − c)| + μ Σ|∇u|, with W the 8×8 local cosines; for RGB, in a luma/chroma basis.

    For a sharp picture, a small network sets the centre c and the thresholds t from a pilot
    estimate, which is the first stage of BM3D (Dabov and others, 2007). For a blurred plane, a
    U-Net gives c, and t follows its map of the PSF's error. The weight is the level of noise to
    remove. In cases that neither network has met, the formula of `WaveletTV` sets t: large holes,
    outliers, a blurred volume, and a blur with your own `pilot`.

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
        if self._is_centred(scene):
            return scene.sigma
        spectrum = scene.forward.profile.spectrum
        coarse, fine = (spectrum[:, bands].mean() for bands in (np.isin(BAND, (1, 2)), BAND >= 5))
        shortfall = np.clip(coarse / (fine or 1), 1, _CORRELATED**2) ** 0.5
        return adaptive.noise_to_remove(scene) * float(shortfall)

    def first_weight(self, scene: Scene, weight: float) -> float | None:
        if self._uses_unet(scene):
            return tv_weight(replace(scene.forward, sigma=max(weight, scene.sigma)))
        return super().first_weight(scene, weight)

    def tolerance(self, scene: Scene, weight: float) -> float:
        forward = scene.forward
        plain = forward.is_gaussian_denoising and not forward.missing_share
        if plain and _was_trained_for(forward, weight):
            return _TOLERANCE * max(weight, 1e-3)
        return _BLUR_TOLERANCE if self._is_centred(scene) else adaptive.tolerance(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        return unet.REACH if self._uses_unet(scene) else SIDE + adaptive.search_radius(scene)

    def footprint(self, scene: Scene) -> int:
        return 25 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        from .trained import Rule

        frame, gain = make_frame(scene, "cosines")
        if self._uses_unet(scene):
            return _centred(scene, weight, frame, deblurred)
        if isinstance(scene.forward.physics, AnyOperator):
            return _centred(scene, weight, frame, self._recentred)
        scene, pilot, share = adaptive.piloted(scene, weight, self.pilot)
        if not _was_trained_for(scene.forward, weight):
            return adaptive.by_formula(scene, pilot, share, frame, gain)
        threshold, dtype = share * adaptive.noise_threshold(scene, pilot), scene.data.dtype
        centre, thresholds = (
            a.astype(dtype, copy=False) for a in Rule(scene, pilot, threshold).apply()
        )
        if scene.forward.profile.curves and blotches.period(scene) == 1:
            centre += _lost_light(pilot.noisy - centre)
        if share < 1:
            centre = pilot.noisy + share * (centre - pilot.noisy)
        distance = Term(FrameDistance(thresholds, frame, centre), {"u": frame}, PENALTY)
        return Regulariser([distance, tv_term(scene, TV_SHARE * threshold)], centre)

    def _recentred(self, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
        centre = recentred(scene, lambda sharp: self.regulariser(sharp, sharp.sigma).guess)
        return centre, np.ones_like(centre[:1])

    def _is_centred(self, scene: Scene) -> bool:
        return self._uses_unet(scene) or isinstance(scene.forward.physics, AnyOperator)

    def _uses_unet(self, scene: Scene) -> bool:
        forward = scene.forward
        plane = forward.physics.kernel is not None and len(scene.axes) == 2
        return plane and self.pilot is None and not forward.likelihood.robust


def _centred(
    scene: Scene,
    weight: float,
    frame: Operator,
    find: Callable[[Scene], tuple[np.ndarray, np.ndarray]],
) -> Regulariser:
    """The data may draw u from the centre only where it is right: t follows the model's error."""
    share = max(min(weight / scene.sigma, 1.0), 1e-3)
    scene = scene.with_forward(sigma=max(weight, scene.sigma))
    centre, error = find(scene)
    scene, cosines = replace(scene, estimate=centre), LocalCosines(scene.shape)
    threshold = _HOLD * share**4 * tv_weight(scene.forward) / math.sqrt(len(centre))
    by_place = cosines.block_means(scene.forward.extended(error.clip(0.5) ** 2))[..., None, None]
    thresholds = (threshold * cosines.noise_gain * by_place).astype(centre.dtype)
    distance = norm_term(scene, FrameDistance(thresholds, frame, centre), {"u": frame}, threshold)
    return Regulariser([distance, tv_term(scene, TV_SHARE * threshold)], centre, share == 1)


def _was_trained_for(forward: ForwardModel, weight: float) -> bool:
    """The rule knows no blur, holes or outliers, and no noise beyond a picture's range."""
    spoilt = has_holes(forward) or forward.likelihood.robust
    return forward.direct and not spoilt and weight < _MAX_TRAINED


def _lost_light(removed: np.ndarray) -> np.ndarray:
    """Photon noise is skewed, so a filter that takes its peaks away takes light with them."""
    from scipy.ndimage import uniform_filter

    for _ in range(2):
        removed = uniform_filter(removed, 3 * SIDE + 1, axes=(-2, -1))
    return removed
