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

    def solve(t: int) -> None:
        known = _Known(clip.noise.sigma, clip.profile, estimates[t], still(t), preserve_flux)
        frame = clip.frames[t]
        if clip.missing is not None:  # the estimate stands in for the data, and so stays
            frame = np.where(clip.missing[t], estimates[t], frame)
        estimates[t] = clip.solved(frame, [known], **settings).image

    clip.each(solve)
