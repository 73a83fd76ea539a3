"""Samples that were cut off at black or at white."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..forward.noise import NoiseProfile
from ..models import Scene
from ..noise import Noise
from ..observation.compression import is_compressed
from ..observation.levels import mean_overshoot, quantisation_step, true_mean
from ..observation.pixels import Observation, is_lazy
from ..observation.sample import Sample
from ..options import Options
from .base import Effect, Survey, Tile
from .noise.effect import MeasuredNoise
from .padding import Padding

_MIN_SHARE, _MIN_COUNT = 0.002, 4  # of the samples
_MIN_STEPS = 2.5  # of the quantisation in σ; zeros among a few photons are not clipped
# Clipping leaves a third of the variance at the limit. Less is left where no photon came.
_LEAST_LEFT = 0.25
_WINDOW = 5
_JPEG_SCATTER = 9 / 255  # of white: how far below it compression moves clipped pixels


@dataclass(frozen=True, eq=False)
class Clipping(Effect):
    """Noise that was cut off at black or white, which would leave those parts grey (Foi, 2009).

    `limits` are the two values, or infinite. `sigma` has each channel's noise level at each.
    """

    limits: tuple[float, float]
    sigma: tuple[np.ndarray, np.ndarray]

    @classmethod
    def find(cls, survey: Survey) -> "Clipping | None":
        measured, usual = survey.found(MeasuredNoise), survey.options.noise in ("auto", "gaussian")
        if (
            measured
            and survey.profile
            and usual
            and survey.physics.direct
            and not survey.found(Padding)
        ):
            return find_clipping(survey.cleaned, measured.noise, survey.profile)
        return None

    def prepare(self, tile: Tile) -> None:
        tile.pixels = self.unclipped(tile.floats())

    def unclipped(self, pixels: np.ndarray) -> np.ndarray:
        """Move the clipped samples to where they would have been on average."""
        for limit, sign, sigma in zip(self.limits, (-1, 1), self.sigma, strict=True):
            if np.isfinite(limit):
                pixels = self._unclipped(pixels, limit, sign, sigma)
        return pixels

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        np.clip(image, *self.limits, out=image)

    def unbias(self, image: np.ndarray) -> None:
        """Take the bias of clipped noise out of an image that was denoised with it, in place."""
        for limit, sign, sigmas in zip(self.limits, (-1, 1), self.sigma, strict=True):
            for plane, sigma in zip(image, sigmas, strict=True):
                near = sign * (limit - plane) < 3 * sigma
                plane[near] = limit - sign * sigma * true_mean(sign * (limit - plane[near]) / sigma)

    def _unclipped(
        self, pixels: np.ndarray, limit: float, sign: int, sigma: np.ndarray
    ) -> np.ndarray:
        from scipy.ndimage import uniform_filter

        clipped = pixels == limit
        sigma = sigma.clip(np.finfo(np.float64).tiny)
        unit = float(sigma.max())  # sums of the values themselves might overflow
        inside = np.nan_to_num(sign * (limit - pixels) / unit)
        mean, share = (
            uniform_filter(a.astype(pixels.dtype), _WINDOW, axes=(-2, -1))[clipped]
            for a in (inside, clipped)
        )
        sigma = sigma[np.nonzero(clipped)[0]]
        result = pixels.copy()
        # Where nearly all are clipped there is no noise, only a burnt-out sky or a black border.
        result[clipped] += (
            sign * sigma * mean_overshoot(mean * (unit / sigma)) * np.clip(8 - 8 * share, 0, 1)
        )
        return result


def find_clipping(sample: Sample, noise: Noise, profile: NoiseProfile) -> Clipping | None:
    """Look for noise that was cut off, which would leave shadows and highlights grey."""
    values = sample.known_values()
    values = values[:: values.size // 50_000 | 1]
    if sample.extremes is None or noise.impulses:
        return None
    limits, sigmas, step = [-np.inf, np.inf], [], quantisation_step(values, 2)
    for end, (value, inwards) in enumerate(zip(sample.extremes, (1, -1), strict=True)):
        # Clipping hides some of the noise, so its level is read a little way in.
        places = np.tile([value, value + 2 * inwards * noise.sigma], (len(noise.channels), 1))
        at, inside = profile.variance_factors(places).T
        sigmas.append(np.sqrt(inside) * noise.channels)
        piled_up = np.mean(values == value) > max(_MIN_SHARE, _MIN_COUNT / values.size)
        counted = at.mean() < _LEAST_LEFT * inside.mean()
        if piled_up and not counted and sigmas[end].mean() > _MIN_STEPS * step:
            limits[end] = value
    if not np.isfinite(limits).any():
        return None
    return Clipping((limits[0], limits[1]), (sigmas[0], sigmas[1]))


@dataclass(frozen=True)
class Saturation(Effect):
    """Burnt-out highlights under a blur, which say only that the light was at least `level`."""

    level: float

    @classmethod
    def find(cls, survey: Survey) -> "Saturation | None":
        if survey.psf is None:
            return None
        measured, jpeg = survey.found(MeasuredNoise), survey.once(was_jpeg)
        level = find_saturation(
            survey.visible, survey.sample, jpeg, measured.noise if measured else None
        )
        return None if level is None else cls(level)

    def amend(self, scene: Scene, options: Options) -> Scene:
        level = scene.units.inward(np.full(scene.forward.shape, self.level), np.float64)
        # A little lower, so that rounding cannot put a clipped sample under it.
        return scene.with_forward(saturation=level - 1e-5 * (1 + np.abs(level)))

    def parameters(self) -> dict[str, Any]:
        return {"saturation": self.level}

    def cause_of_stalling(self) -> str:
        return "highlights are clipped; look for rings around them"


def was_jpeg(survey: Survey) -> bool:
    """Tell whether the surveyed image bears the marks of JPEG compression."""
    return is_compressed(survey.sample)


def find_saturation(
    observation: Observation, sample: Sample, compressed: bool, noise: Noise | None
) -> float | None:
    """Return the value from which a blurred image's highlights are burnt out, or None."""
    top = _piled_up_top(observation, sample, compressed)
    if top is None:
        return None
    if noise is None:
        return top if top >= sample.white * (1 - _JPEG_SCATTER) else None
    # Salt is not clipping, and in an image without noise a flat top is just a flat object.
    noise_free = noise.sigma <= 1e-4 * abs(top)
    return None if top in noise.extremes or (noise_free and not compressed) else top


def _piled_up_top(observation: Observation, sample: Sample, compressed: bool) -> float | None:
    """Return the top of the file's or the sensor's range, if samples pile up there."""
    values, white = sample.known_values(), sample.white
    if (
        observation.mask is None
        and observation.pixels.dtype.kind != "f"
        and not is_lazy(observation.pixels)
    ):
        values = observation.pixels  # a few lamps can lie between the sample's windows
    if values.size == 0:
        return None
    top = float(values.max())
    if compressed and white * (1 - _JPEG_SCATTER) <= top <= white:
        level = white * (1 - _JPEG_SCATTER)
        return level if np.count_nonzero(values >= level) >= _MIN_COUNT else None
    count = np.count_nonzero(values == top)
    if count < _MIN_COUNT or count > 0.9 * values.size:
        return None
    _, below = np.unique(sample.pixels[sample.pixels < top], return_counts=True)
    expected = np.median(below[-8:]) * values.size / sample.pixels.size if below.size else 0
    return top if top == white or count > 3 * expected else None
