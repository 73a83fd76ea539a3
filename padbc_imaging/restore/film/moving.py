"""Moving footage as a stream: each frame is averaged along the motion, denoised, and checked."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...effects import Survey
from ...effects.flux import flux_parameters
from ...effects.noise.effect import KnownNoise, noise_parameters
from ...effects.outliers.effect import Outliers, outliers_notice
from ...forward.noise import NoiseMap
from ...models.centred import Centred
from ...multiframe import bands
from ...multiframe.matching import local_mean
from ...multiframe.recursion import Frame, Mean, Recursion
from ...multiframe.sequence import without_repeats
from ...multiframe.shots import Shot, in_shots
from ...notices import Notice, collected, warn
from ...observation import Observation
from ...operators.colour import OPPONENT, mix
from ...operators.cosines import BAND
from ...options import Options
from ..fit import fit_of
from ..pipeline import restore
from ..result import Restoration
from .final import checked, estimate_of

# A mean of many frames also holds some mismatch, so the denoiser is told this much more variance.
_CAUTION = 0.12
# A peak in the map of the mean's noise, over its mean in so many blocks a side, is taken to this
# power. It is mostly a small, fast object, of which the denoiser would take too much.
_AROUND, _EVENING = 13, 0.6
# If averaging has left more than this share of the noise, the frame is denoised alone.
_ALONE = 0.9
# The residual must exceed the noise by this much more than in a time-lapse before it is put back.
_FIRMNESS = 1.2


def along_motion(
    frames: Iterable[Observation],
    options: Options,
    like: Iterable[Observation] = (),
    is_coded: bool = False,
) -> Iterator[Restoration]:
    """Yield the result of each float32 frame, with its channels first. Only a few frames are held.

    The noise is measured on the frames that they are to be treated `like`, if there are some. A
    video that `is_coded` has been through a lossy codec.
    """
    repeats, pending = deque[int](), deque[tuple[Observation, Shot, list[Notice]]]()
    options = replace(options, callback=None, preserve_flux=False)

    def prepared() -> Iterator[Frame]:
        distinct = without_repeats((replace(f, channel_axis=0) for f in frames), repeats)
        reference, chosen = in_shots(without_repeats(like, deque()), options, is_coded), None
        for frame, own, is_cut in in_shots(distinct, options, is_coded):
            chosen = next(reference, chosen)  # the last one serves to the end
            shot = chosen[1] if chosen else own
            with collected() as notices:
                frame = _mended(frame, shot, options, own.has_outliers or not is_coded)
            notices += shot.stripes.notices(Counter()) if shot.stripes else []
            pending.append((frame, shot, notices))
            yield _as_planes(frame, shot)._replace(is_cut=is_cut)

    drift = np.zeros(2)
    for mean in Recursion()(prepared()):
        frame, shot, notices = pending.popleft()
        result, drift = _finished(frame, shot, mean, options), drift + mean.shift
        found = {"film": "moving", "drift": drift.round(3).tolist(), "aligned": False}
        found |= flux_parameters(quantitative=False, preserved=False)
        result = replace(result, parameters=result.parameters | found)
        for _ in range(repeats.popleft()):
            for notice in notices:
                warn(notice)
            yield result


def _mended(frame: Observation, shot: Shot, options: Options, has_specks: bool) -> Observation:
    """Fill in a frame's holes and outliers, and move its clipped samples to their likely values.

    Outliers are looked for only if it perhaps `has_specks`, which a codec seldom leaves.
    """
    pixels, specks = frame.pixels, None
    if outliers := has_specks and Outliers.find(Survey(frame, options)):
        pixels, specks = outliers.removed(pixels)
    for notice in outliers_notice(0 if specks is None else int(specks.any(axis=0).sum())):
        warn(notice)
    holes = np.isnan(pixels) if frame.mask is None else np.isnan(pixels) | frame.mask
    if holes.any():
        with collected():
            pixels = np.where(holes, restore(frame, options).image, pixels)
    pixels = shot.clipping.unclipped(pixels) if shot.clipping else pixels
    return replace(frame, pixels=pixels.astype(np.float32, copy=False), mask=None)


def _as_planes(frame: Observation, shot: Shot) -> Frame:
    """Return a frame as the filter takes it: RGB as luma and chroma, a volume plane by plane."""
    channels = mix(OPPONENT, frame.pixels) if frame.rgb else frame.pixels
    planes = channels.reshape(-1, *frame.size[-2:])
    sigma, profile = shot.noise.sigma, shot.noise.profile
    spectrum = (sigma**2 * profile.spectrum.clip(1e-4) @ bands.AVERAGE).astype(np.float32)

    def noise(means: np.ndarray) -> np.ndarray:
        means = means.reshape(len(channels), -1, *means.shape[1:])
        brightness = means[:1] / np.float32(3**0.5) if frame.rgb else means
        factors = profile.variance_factors(brightness).clip(1e-2)[..., None]
        variances = factors * spectrum[:, None, None, None]
        return variances.reshape(-1, *variances.shape[2:])

    guide = np.arange(len(planes)) < len(planes) // 3 if frame.rgb else np.ones(len(planes))
    level = np.sqrt(spectrum[: 1 if frame.rgb else None].mean() * guide.sum())
    return Frame(planes, noise, (guide / (level or np.inf)).astype(np.float32))


def _finished(frame: Observation, shot: Shot, mean: Mean, options: Options) -> Restoration:
    """Denoise the mean, and solve the frame against its own data around that estimate."""
    noise = shot.noise
    if not noise.sigma:
        result = restore(frame, replace(options, sigma=0))
        return replace(result, parameters=result.parameters | noise_parameters(noise.noise, 1.0))
    pixels = mean.planes.reshape(frame.pixels.shape)
    averaged = replace(frame, pixels=mix(OPPONENT.T, pixels) if frame.rgb else pixels)
    stated = replace(options, sigma=None, noise="gaussian", strength=max(options.strength, 1))
    left = _noise_of(mean, shot, frame.rgb)
    if left.sigma > _ALONE * noise.sigma:
        result = restore(frame, stated, [noise])
    else:
        estimate = estimate_of(averaged, stated, left)
        firm = replace(options, model=Centred(halved=True), strength=_FIRMNESS * stated.strength)
        result = checked(frame, estimate, estimate, noise.sigma, noise.profile, firm)
    image = result.image
    image += max(1 - options.strength, 0) * (frame.pixels - image)
    for limits in filter(None, [shot.clipping.limits if shot.clipping else None, options.limits]):
        np.clip(image, *limits, out=image)
    found = result.parameters | {
        "model": options.prior.name,
        "sigma": noise.sigma,
        "weight": noise.sigma * options.strength,
    }
    if options.measures_noise:
        found |= noise_parameters(noise.noise, float(np.ptp(frame.pixels)))
    fit = partial(fit_of, frame, image, noise.sigma, noise.profile, frame.rgb)
    return replace(result, image=image, parameters=found, _fit=fit, _residual=None)


def _noise_of(mean: Mean, shot: Shot, rgb: bool) -> KnownNoise:
    """Describe the mean's noise as a spectrum times a map, which is what the denoiser takes."""
    variance = mean.variance.reshape(len(shot.persistent), -1, *mean.variance.shape[1:]).mean(1)
    persistent = shot.persistent.astype(np.float32)[:, None, None, None]
    variance = persistent + (1 - persistent) * variance
    middle = (BAND >= 1) & (BAND <= 5)
    factors = variance @ np.float32(bands.MEMBERS @ middle / middle.sum())
    if rgb:  # luma and chroma share one map
        factors = factors[:1]
    usual = np.median(factors[:, ::3, ::3], axis=(1, 2), keepdims=True)
    relative = (variance / factors[..., None])[:, ::3, ::3].mean(axis=(1, 2)) * usual[:, 0]
    level, profile = float(usual.mean()), shot.noise.profile
    evened = local_mean(factors, 3) ** _EVENING * local_mean(factors, _AROUND) ** (1 - _EVENING)
    places = (bands.STEP * np.arange(n, dtype=float) for n in factors.shape[1:])
    spectrum = profile.spectrum * (relative @ bands.MEMBERS) / level
    profile = replace(
        profile,
        spectrum=spectrum,
        map=NoiseMap(evened / usual, *places),
    )
    return replace(
        shot.noise,
        sigma=shot.noise.sigma * (level * (1 + _CAUTION * (1 - level))) ** 0.5,
        profile=profile,
    )
