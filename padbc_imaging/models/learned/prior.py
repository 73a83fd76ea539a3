"""The default prior: a pilot estimate, and a trained rule that turns it into a convex norm."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...forward import ForwardModel
from ...functions import L1, Function
from ...functions.frame_distance import FrameDistance
from ...operators import Identity, LocalCosines, Operator
from ...operators.cosines import BAND, SIDE
from ...solvers.splitting import Term
from ..frames import make_frame
from ..prior import Prior, Regulariser
from ..rules import norm_term, tv_weight
from ..scene import Scene
from ..tv import tv_term
from . import adaptive, blotches, unet
from .pilot import BlurredPilot, has_holes
from .recentring import recentred
from .unet import uses_unet

# μ over `noise_threshold`, beside the trained rule. TV forgives a PSF that is a little off.
_TV_SHARE, _BLUR_TV_SHARE = 0.002, 0.45
_HOLD = 30.0  # a threshold, in noise levels, so high that every coefficient stays at its centre
# A real camera's correlated noise reads about this much too low in its JPEG. The factor was chosen
# on every second image of the benchmark's cameras.
_JPEG_SHORTFALL = 1.4
_MAX_TRAINED = 2.5  # the largest weight that the rule was trained for, in units of the contrast
# With γ = 1.8, this β brings the coefficients that are held at their centres there in one step.
_PENALTY = 1.25
_BLUR_PENALTY = 10.0
_TOLERANCE = 0.25  # the default `tol` of plain denoising, as a share of the noise's level
_UNET_TOLERANCES = (1e-3, 0.08)  # the range of the default `tol` where the U-Net is used


@dataclass(frozen=True)
class Learned(Prior):
    """The default prior: Σ t|W(u − c)| + μ Σ|∇u|, with W the 8×8 local cosines of luma and chroma.

    A small network sets the centre c and the thresholds t from a pilot estimate, which is the
    first stage of BM3D (Dabov and others, 2007). The weight is the level of noise to remove.
    With large holes or outliers, which the network never met, the formula of `WaveletTV` sets t.
    In a blurred plane a second network mends c where the PSF is wrong, and makes the data count
    less there. The first sum is then λ/2 ‖u − c‖².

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
        if not scene.forward.physics.diagonalisable:
            return scene.sigma
        spectrum = scene.forward.profile.spectrum
        coarse, fine = (spectrum[:, bands].mean() for bands in (np.isin(BAND, (1, 2)), BAND >= 5))
        most = _JPEG_SHORTFALL if scene.forward.profile.compressed else 1.0
        shortfall = np.clip(coarse / (fine or 1), 1, most**2) ** 0.5
        return adaptive.noise_to_remove(scene) * float(shortfall)

    def first_weight(self, scene: Scene, weight: float) -> float | None:
        if uses_unet(scene) or not scene.forward.physics.diagonalisable:
            return tv_weight(scene.forward) * max(weight / self.weight(scene), 1)
        return super().first_weight(scene, weight)

    def tolerance(self, scene: Scene, weight: float) -> float:
        forward = scene.forward
        plain = forward.is_gaussian_denoising and not forward.missing_share
        if plain and rule_applies(forward, weight):
            return _TOLERANCE * max(weight, 1e-3)
        if uses_unet(scene):
            return float(np.clip(4 * weight, *_UNET_TOLERANCES))
        return adaptive.tolerance(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        return SIDE + adaptive.search_radius(scene)

    def footprint(self, scene: Scene) -> int:
        return 52 if uses_unet(scene) else 25 * (len(scene.axes) + 1)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        from .rule import Rule

        frame, gain = make_frame(scene, "cosines")
        if not scene.forward.physics.diagonalisable:
            return self._for_any_operator(scene, weight, frame)
        scene, pilot, share = adaptive.with_pilot(scene, weight, self.pilot)
        if not rule_applies(scene.forward, weight):
            return adaptive.by_formula(scene, pilot, share, frame, gain)
        direct, dtype = scene.forward.direct, scene.data.dtype
        threshold = (share if direct else share**2) * adaptive.noise_threshold(scene, pilot)
        rule = Rule(scene, pilot, threshold)
        if uses_unet(scene) and isinstance(pilot, BlurredPilot):
            centre = rule.centre().astype(dtype, copy=False)
            return unet.regulariser(scene, pilot, centre, threshold)
        centre, thresholds = (a.astype(dtype, copy=False) for a in rule.apply())
        if direct and scene.forward.profile.curves and blotches.period(scene) == 1:
            centre += _lost_light(pilot.noisy - centre)
        if direct and share < 1:
            centre = pilot.noisy + share * (centre - pilot.noisy)
        centre = scene.forward.encoding.decode(centre)
        if not scene.forward.uniform:
            scene = replace(scene, estimate=centre)
        terms = _terms(scene, FrameDistance(thresholds, frame, centre), frame, threshold)
        return Regulariser(terms, centre, is_centred=True)

    def quick_centre(self, scene: Scene, weight: float) -> np.ndarray:
        """Return the centre c for a sharp, complete image, from half of the frame's tilings."""
        from .rule import Rule

        scene, pilot, _ = adaptive.with_pilot(scene, weight, self.pilot)
        centre = Rule(scene, pilot, weight, halved=True).centre()
        return (
            centre + _lost_light(pilot.noisy - centre) if scene.forward.profile.curves else centre
        )

    def _for_any_operator(self, scene: Scene, weight: float, frame: Operator) -> Regulariser:
        """Return the prior under the user's operator: a centre that fits the data, held firmly."""
        share = max(min(weight / scene.sigma, 1.0), 1e-3)
        scene = scene.with_forward(sigma=max(weight, scene.sigma))
        centre = recentred(scene, lambda sharp: self.regulariser(sharp, sharp.sigma).guess)
        threshold = _HOLD * share**4 * tv_weight(scene.forward) / math.sqrt(len(centre))
        norm = FrameDistance(
            np.asarray(threshold * LocalCosines.noise_gain, centre.dtype), frame, centre
        )
        distance = norm_term(scene, norm, {"u": frame}, threshold)
        return Regulariser([distance, tv_term(scene, _TV_SHARE * threshold)], centre)


def rule_applies(forward: ForwardModel, weight: float) -> bool:
    """Tell whether the trained rule suits the data: no holes, no outliers, no extreme noise."""
    return not (has_holes(forward) or forward.likelihood.robust) and weight < _MAX_TRAINED


def _lost_light(removed: np.ndarray) -> np.ndarray:
    """Return the local mean of what a filter `removed`, which skewed photon noise biases."""
    from scipy.ndimage import uniform_filter

    for _ in range(2):
        removed = uniform_filter(removed, 3 * SIDE + 1, axes=(-2, -1))
    return removed


def _terms(scene: Scene, norm: Function, frame: Operator, threshold: float) -> list[Term]:
    if scene.forward.direct:
        return [Term(norm, {"u": frame}, _PENALTY), tv_term(scene, _TV_SHARE * threshold)]
    sparse = norm_term(scene, norm, {"u": frame}, _BLUR_PENALTY * threshold)
    return [sparse, tv_term(scene, _BLUR_TV_SHARE * threshold)]


def weights(scene: Scene, threshold: float) -> tuple[float, float, float]:
    """Return TV's weight μ and both terms' penalties, so that training solves the same problem."""
    sparse, variation = _terms(scene, L1(), Identity(scene.shape), threshold)
    share = _TV_SHARE if scene.forward.direct else _BLUR_TV_SHARE
    return share * threshold, sparse.penalty, variation.penalty
