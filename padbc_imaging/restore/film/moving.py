"""Moving footage as a stream: each frame is averaged along the motion, denoised, and checked."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...effects import Survey
from ...effects.flux import flux_parameters
from ...effects.noise.effect import noise_parameters
from ...effects.outliers.effect import Outliers, outliers_notice
from ...multiframe import bands
from ...multiframe.noise import band_variances
from ...multiframe.recursion import Frame, Mean, Recursion
from ...multiframe.sequence import without_repeats
from ...multiframe.shots import Shot, in_shots
from ...notices import Notice, collected, warn
from ...observation import Observation
from ...operators.colour import OPPONENT, mix
from ...options import Options
from ..averaged import from_mean, noise_of_mean
from ..fit import fit_of
from ..pipeline import restore
from ..result import Restoration

# A peak in a mean's noise is mostly a small, fast object, of which denoising would take too much.
_EVENING = 0.2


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
    noise = partial(band_variances, sigma, profile, frame.rgb)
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
    variance = mean.variance.reshape(len(shot.persistent), -1, *mean.variance.shape[1:]).mean(1)
    persistent = shot.persistent.astype(np.float32)[:, None, None, None]
    left = noise_of_mean(noise, persistent + (1 - persistent) * variance, frame.rgb, _EVENING)
    result = from_mean(frame, noise, averaged, left, options)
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
