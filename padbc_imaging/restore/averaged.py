"""From a mean of frames to a result: it is denoised, and a frame is solved around that estimate."""

from dataclasses import dataclass, replace

import numpy as np

from ..effects import Effect, Survey, Tile
from ..effects.noise.effect import KnownNoise
from ..forward.noise import NoiseMap, NoiseProfile
from ..models import Learned, Scene
from ..models.centred import Centred
from ..models.learned.prior import rule_applies
from ..multiframe import bands
from ..observation import Observation
from ..observation.levels import local_mean
from ..operators.cosines import BAND
from ..options import Options
from .modelling import make_model
from .pipeline import restore, surveyed
from .result import Restoration

# A mean of many frames also holds some mismatch, so the denoiser is told this much more variance.
_CAUTION = 0.12
_AROUND = 13  # blocks; the side of the surroundings of a peak in the map of noise
# If averaging has left more than this share of the noise, the frame is denoised alone.
_ALONE = 0.9
# The residual must exceed the noise by this much more than in a time-lapse before it is put back.
_FIRMNESS = 1.2


def noise_of_mean(
    noise: KnownNoise, variance: np.ndarray, rgb: bool, evening: float = 1.0
) -> KnownNoise:
    """Describe a mean's noise as a spectrum times a map, which is what the denoiser takes.

    `variance` is (channels, rows, columns, bands): what is left of one frame's `noise`. A peak
    in the map, over its surroundings, is taken to the power `evening`.
    """
    middle, profile = (BAND >= 1) & (BAND <= 5), noise.profile
    factors = variance[: 1 if rgb else None] @ np.float32(bands.MEMBERS @ middle / middle.sum())
    usual = np.median(factors[:, ::3, ::3], axis=(1, 2), keepdims=True)
    relative = (variance[:, ::3, ::3] / factors[:, ::3, ::3, None]).mean(axis=(1, 2)) * usual[:, 0]
    evened = local_mean(factors, 3) ** evening * local_mean(factors, _AROUND) ** (1 - evening)
    level, places = float(usual.mean()), [bands.STEP * np.arange(n) for n in factors.shape[1:]]
    profile = replace(
        profile,
        spectrum=profile.spectrum * (relative @ bands.MEMBERS) / level,
        map=NoiseMap(evened / usual * profile.map_factors(*places)[: len(factors)], *places),
    )
    sigma = noise.sigma * (level * (1 + _CAUTION * max(1 - level, 0))) ** 0.5
    return replace(noise, sigma=sigma, profile=profile)


def from_mean(
    frame: Observation, noise: KnownNoise, mean: Observation, left: KnownNoise, options: Options
) -> Restoration:
    """Denoise a `mean` with the noise that is `left`, and solve the frame around that estimate."""
    stated = replace(options, sigma=None, noise="gaussian", strength=max(options.strength, 1))
    if left.sigma > _ALONE * noise.sigma:
        return restore(frame, stated, [noise])
    estimate = _estimate_of(mean, stated, left)
    firm = replace(options, model=Centred(halved=True), strength=_FIRMNESS * stated.strength)
    return checked(frame, estimate, estimate, noise.sigma, noise.profile, firm)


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


def _estimate_of(mean: Observation, options: Options, noise: KnownNoise) -> np.ndarray:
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
