"""The last step of a series: each frame is solved against its own data, around its estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...effects import Effect, Survey, Tile
from ...forward import NoiseProfile
from ...models import Scene
from ...models.centred import Centred
from ...options import Options
from .clip import Clip, Still
from .steady import excess_of_noisy_pixels


@dataclass(frozen=True, eq=False)
class _Known(Effect):
    """What the other frames have told of one frame: its noise, its estimate and its still part."""

    sigma: float
    profile: NoiseProfile
    estimate: np.ndarray
    still: np.ndarray
    preserves_flux: bool

    def find(self, survey: Survey) -> "_Known":  # type: ignore[override]
        survey.sigma, survey.profile = self.sigma, self.profile
        return self

    def amend(self, scene: Scene, options: Options) -> Scene:
        return replace(scene, preserves_flux=self.preserves_flux)

    def constrain(self, tile: Tile) -> None:
        scene = tile.scene
        estimate, still = (
            scene.units.inward(image[:, *tile.region], scene.data.dtype)
            for image in (self.estimate, self.still)
        )
        tile.scene = replace(scene, estimate=estimate, still=still)


def against_data(clip: Clip, estimates: np.ndarray, still: Still, preserve_flux: bool) -> None:
    """Replace each frame's estimate by the minimiser of a problem whose prior is centred on it."""
    settings: dict[str, Any] = {
        "model": Centred(),
        "noise": "gaussian",
        "sigma": None,
        "strength": 1,
    }

    pairs = zip(clip.frames, estimates, strict=True)
    variance = sum((frame - own) ** 2 / clip.noise.variance(own) for frame, own in pairs)
    trust = 1 / excess_of_noisy_pixels(np.asarray(variance) / len(estimates))

    def solve(t: int) -> None:
        known = _Known(clip.noise.sigma, clip.profile, estimates[t], still(t), preserve_flux)
        # The estimate stands in for missing data, and in part for a pixel that flickers.
        share = trust if clip.missing is None else trust * ~clip.missing[t]
        frame = estimates[t] + share * (clip.frames[t] - estimates[t])
        estimates[t] = clip.solved(frame, [known], **settings).image

    clip.each(solve)
