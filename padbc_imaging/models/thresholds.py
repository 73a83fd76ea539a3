"""The weights of the adaptive ℓ1 norm, from a pilot estimate."""

import numpy as np

from ..operators import LocalCosines
from ..operators.colour import Mixed
from ..operators.cosines import SIDE
from .data import curvature
from .scene import Scene
from .tune import T

_TALLEST = 4.0  # the threshold, in noise levels, where the pilot has nothing
_FREQUENCY = np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)).astype(np.float32) / SIDE


def adaptive_thresholds(
    scene: Scene, frame: Mixed, gain: np.ndarray, pilot: np.ndarray, pull: float, knee: float
) -> np.ndarray:
    """t = 4 · pull · s / (1 + (c / (knee · s))²) for each coefficient c of the pilot.

    s is the coefficient's noise for σ = 1: the frame's `gain`, shaped by the scene's grain
    where the frame is local cosines. Over a stiffer data term, t is that much larger.
    """
    coefficients = frame.apply(pilot)
    band, place, stiffness = gain, np.float32(1), 1.0
    cosines = frame.frame if isinstance(frame.frame, LocalCosines) else None
    if cosines is not None:
        band = gain * np.sqrt(scene.grain.spectrum, dtype=np.float32)[:, None, None]
        means = cosines.means(coefficients)
        brightness = means[:1] / 3**0.5 if scene.rgb else means
        if scene.grain.curves:
            gains = [scene.grain.gain(curve, values) for curve, values in enumerate(brightness)]
            place = np.sqrt(gains)[..., None, None]
        stiffness = curvature(scene, brightness[..., None, None])

    thresholds = np.square(coefficients, out=coefficients)
    extra = None
    if cosines is not None and scene.grain.ringing:
        extra = _ringing(scene, thresholds, float(pull * band[0].mean()))
    thresholds *= np.square(1 / np.maximum(np.float32(knee) * band, 1e-9))
    if place.ndim:
        thresholds /= place**2
    thresholds += 1
    np.divide(np.float32(_TALLEST * pull) * band, thresholds, out=thresholds)
    if place.ndim or scene.fit == "poisson":
        thresholds *= place * stiffness
    if extra is not None:
        thresholds += extra
    return thresholds


def _ringing(scene: Scene, energy: np.ndarray, noise: float) -> np.ndarray:
    """A soft threshold against JPEG's ringing, which grows with frequency and with the edges."""
    edges = np.sqrt(energy[:1, ..., 1:].mean(axis=-1, keepdims=True))
    return np.minimum(edges, T["cap"] * noise) * (
        np.float32(T["act"] * scene.grain.ringing) * _FREQUENCY
    )
