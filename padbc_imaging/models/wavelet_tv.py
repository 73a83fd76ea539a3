"""Sparsity in a wavelet or cosine frame, together with total variation."""

from dataclasses import dataclass

import numpy as np

from ..functions import L1
from ..operators import LocalCosines
from ..operators.colour import Mixed
from .builder import ImagingProblem
from .data import curvature
from .frames import check_frame, make_frame
from .pilot import collaborative_estimate
from .prior import Prior, Regulariser, variation_penalty, variation_weight
from .scene import Scene
from .term import Term
from .tune import T
from .tv import TV, variation


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If True, each threshold t is large where a pilot estimate finds no signal and near zero
        where it does. If False, t is proportional to the noise of its band: the textbook model.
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
        return scene.sigma if self.adaptive else variation_weight(scene)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        if not self.adaptive:
            sparse = L1(T["fw"] * weight / len(scene.data) ** 0.5 * gain)
            penalty = variation_penalty(scene, weight)
            return Regulariser(
                [Term(sparse, {"u": frame}, penalty), variation(scene, T["ftv"] * weight)]
            )
        pilot = (
            collaborative_estimate(scene.data, weight, scene.grain, scene.rgb)
            if scene.direct
            else _solved_pilot(scene, weight)
        )
        noise = _noise_levels(scene, frame, gain, pilot) * np.float32(weight)
        if scene.psf is None:
            sparse = _thresholds(frame.apply(pilot), noise, T["k"], T["eps"], T["p"])
            tv = variation(scene, T["tv"] * weight)
            return Regulariser([Term(L1(sparse), {"u": frame}, T["bf"]), tv], pilot)
        return Regulariser([])


def _thresholds(coefficients, noise, k, eps, p):
    return k * noise / (np.abs(coefficients) / np.maximum(noise, 1e-20) + eps) ** p


def _solved_pilot(scene, weight):
    return collaborative_estimate(scene.data, weight, scene.grain, scene.rgb)


def _noise_levels(scene: Scene, frame: Mixed, gain: np.ndarray, pilot: np.ndarray) -> np.ndarray:
    if not isinstance(frame.frame, LocalCosines):
        return gain
    levels = gain * np.sqrt(scene.grain.spectrum, dtype=np.float32)[:, None, None, :]
    if scene.grain.levels is not None:
        brightness = pilot.mean(axis=0, keepdims=True) if scene.rgb else pilot
        gains = [scene.grain.gain(c, frame.frame.at_blocks(b)) for c, b in enumerate(brightness)]
        levels = levels * np.sqrt(gains)[:, :, None, None]
    return levels
