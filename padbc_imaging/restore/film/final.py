"""The last step of a series: each frame is solved against its own data, around its estimate."""

from dataclasses import dataclass, replace

import numpy as np

from ...effects import Effect, Survey, Tile
from ...effects.noise.effect import KnownNoise
from ...forward import NoiseProfile
from ...models import Learned, Scene
from ...models.centred import Centred
from ...models.learned.prior import rule_applies
from ...observation import Observation
from ...options import Options
from ..modelling import make_model
from ..pipeline import restore, surveyed
from ..result import Restoration, without_arrays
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


def estimate_of(mean: Observation, options: Options, noise: KnownNoise) -> np.ndarray:
    """Denoise a mean of frames, as the estimate for `checked`.

    The default prior's centre is enough for that, since its own solve would hardly move from there.
    """
    model = make_model(surveyed(mean, options, [noise]), options)
    if not (isinstance(model.prior, Learned) and rule_applies(model.scene.forward, model.weight)):
        return restore(mean, options, [noise]).image
    tile = model.tile(mean.pixels, None, mean.whole)
    return model.image(tile, model.prior.quick_centre(tile.scene, model.weight))


def checked(
    frame: Observation,
    estimate: np.ndarray,
    still: np.ndarray,
    sigma: float,
    profile: NoiseProfile,
    options: Options,
) -> Restoration:
    """Solve the problem on a frame's own data whose `Centred` prior is about its `estimate`."""
    known = _Known(sigma, profile, estimate, still, bool(options.preserve_flux))
    stated = replace(options, noise="gaussian", sigma=None)
    return restore(frame, replace(stated, callback=None), [known])


def against_data(clip: Clip, estimates: np.ndarray, still: Still, preserve_flux: bool) -> None:
    """Replace each frame's estimate by the result that is `checked` against that frame."""
    pairs = zip(clip.frames, estimates, strict=True)
    variance = sum((frame - own) ** 2 / clip.noise.variance(own) for frame, own in pairs)
    trust = 1 / excess_of_noisy_pixels(np.asarray(variance) / len(estimates))
    noise, options = (
        (clip.noise.sigma, clip.profile),
        replace(clip.options, model=Centred(), preserve_flux=preserve_flux, strength=1),
    )

    def solve(t: int) -> None:
        # The estimate stands in for missing data, and in part for a pixel that flickers.
        share = trust if clip.missing is None else trust * ~clip.missing[t]
        frame = clip.observed(estimates[t] + share * (clip.frames[t] - estimates[t]))
        result = checked(frame, estimates[t], still(t), *noise, options)
        clip.solves.append(without_arrays(result, keep_fit=False))
        estimates[t] = result.image

    clip.each(solve)
