"""What the priors that follow a pilot estimate share, and their formula that needs no training."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...forward import ForwardModel
from ...functions import L1
from ...operators import LocalCosines, Operator
from ...operators.base import Product
from ...solvers.splitting import Term
from ..prior import Regulariser
from ..rules import norm_term, tv_weight
from ..scene import Scene
from ..tv import tv_term
from .pilot import Pilot, make_pilot
from .thresholds import adaptive_thresholds, cosine_thresholds


def check_pilot(pilot: object) -> None:
    """Raise ValueError unless this is None or a function."""
    if not (pilot is None or callable(pilot)):
        raise ValueError(f"pilot must be a function that denoises an image; got {pilot!r}.")


def noise_to_remove(scene: Scene) -> float:
    """Return the default weight of a prior that follows a pilot: about the noise's level."""
    return scene.sigma * (1.0 if scene.forward.direct else 1 + min(scene.sigma, 0.5) / 2)


def tolerance(scene: Scene, weight: float) -> float:
    """Return the `tol` by which a prior that follows a pilot has stopped improving the image."""
    forward = scene.forward
    if not forward.direct:  # a norm that is centred on the pilot leaves little to improve
        return 0.02 + 0.01 * _centred_share(forward) if len(scene.axes) == 2 else 0.01
    if forward.likelihood.exact:
        return 0.03
    # Fainter noise asks for finer work, but not finer than float32 can do, or than a guess at
    # missing pixels deserves.
    return 0.014 * math.sqrt(min(max(weight, 0.01 if forward.missing_share else 1e-4), 1.0))


def search_radius(scene: Scene) -> int:
    """Return how many pixels away the pilot's filter looks for similar patches."""
    return 24 if len(scene.axes) == 2 else 8


def with_pilot(
    scene: Scene, weight: float, denoiser: Callable[..., np.ndarray] | None
) -> tuple[Scene, Pilot, float]:
    """Return the scene with the noise that the pilot expects, the pilot, and the share to remove.

    A pilot that expects too little noise keeps it in blotches. So a weight under the known level
    weakens the prior instead, which leaves an even grain.
    """
    share = max(min(weight / scene.sigma, 1.0), 1e-3)
    scene = scene.with_forward(sigma=max(weight, scene.sigma))
    return scene, make_pilot(scene, denoiser), share


def noise_threshold(scene: Scene, pilot: Pilot) -> float:
    """Return the least ℓ1 weight that holds a coefficient of pure noise at its centre."""
    if scene.forward.direct:
        return scene.sigma**2 / pilot.sigma
    return tv_weight(scene.forward) / math.sqrt(len(scene.data))


def by_formula(
    scene: Scene, pilot: Pilot, share: float, frame: Operator, gain: np.ndarray
) -> Regulariser:
    """Return a weighted ℓ1 norm plus TV, with large weights where the pilot finds no signal."""
    forward, guess = scene.forward, scene.forward.encoding.decode(pilot.estimate)
    threshold = share**2 * noise_threshold(scene, pilot)
    # Under a blur TV gets a larger part, as it forgives a PSF that is a little off.
    half_width, tv_share, typical = (0.15, 0.04, 3.5) if forward.direct else (0.3, 0.3, 5)
    if not forward.uniform:
        scene = replace(scene, estimate=guess)
    cosines = isinstance(frame.outer if isinstance(frame, Product) else frame, LocalCosines)
    rule = partial(cosine_thresholds, scene) if cosines else adaptive_thresholds
    thresholds = rule(frame.apply(pilot.estimate), gain, 4 * threshold, half_width * pilot.sigma)
    norm = L1(thresholds)
    if centred := _centred_share(forward):
        held = (3 * centred * threshold) * gain
        thresholds = (1 - centred) * thresholds + held
        centres = frame.apply(guess)
        centres *= held / np.maximum(thresholds, 1e-30)
        norm, tv_share = L1(thresholds, centres), tv_share * (1 - centred / 2)
    if forward.ill_posed:
        sparse = norm_term(scene, norm, {"u": frame}, typical * threshold)
    else:
        ratio = threshold / pilot.sigma
        sparse = Term(norm, {"u": frame}, 8 * ratio, 0.2 * ratio)
    return Regulariser([sparse, tv_term(scene, tv_share * threshold)], guess)


def _centred_share(forward: ForwardModel) -> float:
    """Return the share of the ℓ1 norm that measures distance from the pilot, and not from zero.

    Thresholds near zero let the data decide the strong coefficients. That is best if the forward
    model is exact, and brings ringing back if it is not.
    """
    return min(max(2 * forward.model_error_share - 0.5, 0.0), 1.0)
