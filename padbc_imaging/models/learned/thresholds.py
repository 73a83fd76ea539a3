"""The weights of the adaptive ℓ1 norm, from a pilot estimate.

This is one round of reweighted ℓ1 minimisation (Candès, Wakin and Boyd, 2008).
"""

import numpy as np

from ...operators import LocalCosines
from ..scene import Scene


def adaptive_thresholds(
    coefficients: np.ndarray, noise: np.ndarray, peak: float, half_width: float
) -> np.ndarray:
    """Turn a pilot's coefficients c into ℓ1 weights t = peak · s / (1 + (c / (half_width · s))²).

    s is the `noise` of each coefficient for σ = 1.
    """
    thresholds = coefficients  # in place, since there are eight coefficients to a pixel
    thresholds /= np.maximum(np.float32(half_width) * noise, 1e-9)
    np.square(thresholds, out=thresholds)
    thresholds += 1
    return np.divide(np.float32(peak) * noise, thresholds, out=thresholds)


def cosine_thresholds(
    scene: Scene, coefficients: np.ndarray, gain: np.ndarray, peak: float, half_width: float
) -> np.ndarray:
    """Turn a pilot's local cosines into ℓ1 weights, for noise that varies in frequency and place.

    Where the data term curves more, t is that much larger.
    """
    profile, frame = scene.forward.profile, LocalCosines(scene.shape)
    means = frame.means(coefficients)
    brightness = means[:1] / 3**0.5 if scene.rgb else means
    noise = gain * np.sqrt(profile.spectrum, dtype=np.float32)[:, None, None]
    if profile.varies and not scene.forward.weighted:
        factors = [profile.block_factors(*pair, frame.corners) for pair in enumerate(brightness)]
        noise = noise * np.sqrt(factors)[..., None, None]
    thresholds = adaptive_thresholds(coefficients, noise, peak, half_width)
    if (curvature := scene.forward.likelihood.curvature(brightness)) is not None:
        thresholds *= curvature[..., None, None]
    return thresholds
