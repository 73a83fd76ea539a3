"""The weights of the adaptive ℓ1 norm, from a pilot estimate."""

import numpy as np

from ..operators import LocalCosines
from ..operators.colour import Mixed
from ..operators.cosines import SIDE
from .data import curvature
from .scene import Scene

_FREQUENCY = np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)).astype(np.float32) / SIDE
_RINGING = 0.9  # share of a block's RMS coefficient that goes at frequency 1


def adaptive_thresholds(
    scene: Scene, frame: Mixed, gain: np.ndarray, pilot: np.ndarray, height: float, knee: float
) -> np.ndarray:
    """t = height · s / (1 + (c / (knee · s))²) for each coefficient c of the pilot.

    s is the coefficient's noise for σ = 1: the frame's `gain`, shaped by the scene's grain
    where the frame is local cosines. Against a stiffer data term, t is that much larger.
    """
    coefficients = frame.apply(pilot)
    noise, stiffness, ringing = gain, None, None
    if isinstance(frame.frame, LocalCosines):
        means = frame.frame.means(coefficients)[..., None, None]
        brightness = means[:1] / 3**0.5 if scene.rgb else means
        noise = gain * np.sqrt(scene.grain.spectrum, dtype=np.float32)[:, None, None]
        if scene.grain.ringing:
            ringing = _against_ringing(coefficients, height * noise[0].mean(), scene.grain.ringing)
        if scene.grain.curves:
            noise = noise * np.sqrt([scene.grain.gain(*pair) for pair in enumerate(brightness)])
        stiffness = curvature(scene, brightness)

    # In place, since there are eight coefficients to a pixel.
    thresholds = coefficients
    thresholds /= np.maximum(np.float32(knee) * noise, 1e-9)
    np.square(thresholds, out=thresholds)
    thresholds += 1
    np.divide(np.float32(height) * noise, thresholds, out=thresholds)
    if stiffness is not None:
        thresholds *= stiffness
    if ringing is not None:
        thresholds += ringing
    return thresholds


def _against_ringing(coefficients: np.ndarray, most: float, sureness: float) -> np.ndarray:
    """A soft threshold for JPEG's own error, which grows with frequency and beside edges."""
    edges = np.sqrt(np.mean(coefficients[:1, ..., 1:] ** 2, axis=-1, keepdims=True))
    return np.minimum(edges, most) * (np.float32(_RINGING * sureness) * _FREQUENCY)
