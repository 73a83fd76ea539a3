"""Spoilt pictures, each taken through the product as far as its pilot."""

import io
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal

import padbc_imaging as pi
from padbc_imaging.forward.encodings import light_to_srgb, srgb_to_light
from padbc_imaging.models import Scene
from padbc_imaging.models.pilot import Pilot, make_pilot
from padbc_imaging.models.wavelet_tv import noise_threshold
from padbc_imaging.restore.job import make_plan
from padbc_imaging.restore.options import Options
from padbc_imaging.restore.source import Source

from . import pictures

_SIDE, _VOLUME = 240, (26, 64, 64)
_NOISES = {
    "grey": {"white": 0.64, "counts": 0.2, "camera": 0.14, "enlarged": 0.02},
    "colour": {"white": 0.8, "counts": 0.1, "camera": 0.1},
    "volume": {"white": 0.5, "counts": 0.5},
}


@dataclass(frozen=True, eq=False)
class Example:
    """Arrays cover the data's pixels, in the scene's units. `error` is Kᵀ(f − K truth)."""

    scene: Scene
    pilot: Pilot
    threshold: float
    truth: np.ndarray
    error: np.ndarray
    psf: np.ndarray | None
    measured: bool


def example(random: Generator, kind: str, blurred: bool) -> Example:
    """One of the `kind` "grey", "colour" or "volume"."""
    if kind == "volume":
        truth = pictures.volume(random, _VOLUME)[..., None]
    else:
        truth = pictures.picture(random, _SIDE)
        truth = truth if kind == "colour" else truth @ random.dirichlet([2, 2, 2])[:, None]
    psf, sigma, ideal = None, None, truth
    noise = random.choice([*_NOISES[kind]], p=[*_NOISES[kind].values()])
    if kind != "volume" and (blurred or noise == "white"):
        truth = pictures.finished(random, truth)
    if blurred:
        psf, seen, ideal, truth = _blurred(random, truth)
    elif noise == "white":
        level = _log_uniform(random, *((0.06, 0.22) if random.random() < 0.55 else (0.01, 0.12)))
        seen, sigma = (
            truth + random.normal(0, level, truth.shape),
            level if random.random() < 0.5 else None,
        )
    elif noise == "camera":
        truth = _through_a_lens(random, truth)
        seen = _photographed(random, truth)
    elif noise == "enlarged":
        seen, truth = _enlarged(random, truth)
    else:
        if kind != "volume" and random.random() < 0.6:
            truth = (
                pictures.specimen(random, truth.shape[:2])[..., None] * truth.mean(axis=(0, 1)) * 2
            )
        seen = _counted(random, truth)
    ideal = ideal if blurred else truth

    source = Source.of(seen.astype(np.float32), -1)
    options = Options(sigma=sigma, encoding="linear")
    with warnings.catch_warnings(action="ignore"):
        plan = make_plan(source, options, None if psf is None else source.fit_psf(psf), False)
    if not blurred and noise == "white" and plan.scene.forward.profile.correlation:
        return example(random, kind, blurred)  # it would teach that such noise is texture
    truth, ideal, data = (
        plan.units.inward(np.moveaxis(image, -1, 0), np.float32) for image in (truth, ideal, seen)
    )
    scene = replace(plan.scene, data=data).with_forward(
        shape=data.shape, sigma=plan.weight, saturation=None, weighted=False
    )
    pilot, error, window = make_pilot(scene), data - ideal, scene.forward.grid.window
    if psf is not None:
        error = signal.fftconvolve(error, np.flip(psf)[None], "same").astype(np.float32)
    pilot = replace(pilot, estimate=pilot.estimate[window], noisy=pilot.noisy[window])
    return Example(scene, pilot, noise_threshold(scene, pilot), truth, error, psf, sigma is None)


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _rough(random: Generator, shape: tuple[int, ...], most: float) -> np.ndarray:
    """A random gain on real noise, which has heavy tails and changes from place to place."""
    gain = np.zeros((*shape[:-1], 1))
    for width, size in ((1.2, most), (12, most / 2)):
        field = ndimage.gaussian_filter(random.normal(size=gain.shape), width, axes=(-3, -2))
        gain += random.uniform(0, size) * field / field.std()
    return np.exp(gain)


def _counted(random: Generator, image: np.ndarray) -> np.ndarray:
    """Photon and read noise. An amplifier varies each photon's signal, and may spread it."""
    photons = _log_uniform(random, 8, 1000)
    counts = random.poisson(photons * image.clip(0))
    if random.random() < 0.5:
        counts = random.gamma(counts * (steadiness := random.uniform(1, 6))) / steadiness
    noise = counts / photons - image.clip(0)
    noise += random.normal(0, random.uniform(0, 0.4) / photons**0.5, image.shape)
    if random.random() < 0.45:
        widths = random.uniform(0.3, 1.1) * np.array([random.random() < 0.7, 1])
        noise = 1.8 * ndimage.gaussian_filter(noise, widths, axes=(-3, -2))
    return image + noise * _rough(random, image.shape, 0.15)


def _enlarged(random: Generator, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A noisy picture that was enlarged, and the truth."""
    side = int(len(image) / random.uniform(1.3, 4.5))
    small, zoom = image[:side, :side], (*[len(image) / side] * 2, 1)
    noisy = small + random.normal(0, _log_uniform(random, 0.015, 0.08), small.shape)
    return ndimage.zoom(noisy, zoom), ndimage.zoom(small, zoom)


def _smoothed(values: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter(values, width, axes=(0, 1))


def _through_a_lens(random: Generator, image: np.ndarray) -> np.ndarray:
    """Cameras with many pixels see a scene larger than our pictures do, and its colours softer."""
    side = int(len(image) / random.uniform(1.2, 3.2))
    image = ndimage.zoom(image[:side, :side], (*[len(image) / side] * 2, 1), order=2)
    grey = image.mean(axis=-1, keepdims=True)
    return (grey + _smoothed(image - grey, random.uniform(0.7, 2))).clip(0, 1)


def _photographed(random: Generator, image: np.ndarray) -> np.ndarray:
    """Photon noise as demosaicing, a camera's own denoising, its tone curve and JPEG leave it."""
    tamed, light = random.random() < 0.7, srgb_to_light(image)
    photons = _log_uniform(random, *((1200, 12000) if tamed else (40, 2000)))
    gains = np.array([random.uniform(1, 1.6), 1, random.uniform(1, 1.6)])[: image.shape[-1]]
    noise = gains * random.normal(size=image.shape) * np.sqrt((light + 0.01) / photons)

    def spread(values: np.ndarray, width: float, coarse: float) -> np.ndarray:
        scales = ((1, 1.0), (2.5, random.uniform(0, coarse)), (6, random.uniform(0, coarse)))
        return sum(size * _smoothed(values, factor * width) for factor, size in scales)

    grey, width = noise.mean(axis=-1, keepdims=True), random.uniform(0.8, 3)
    luma = spread(grey, random.uniform(0.4, 0.8), 0.8) * 1.3
    noise = (luma + spread(noise - grey, width, 1.2) * width / 1.5) * _rough(
        random, image.shape, 0.4
    )
    if tamed:  # the camera has smoothed the flat parts, and held back elsewhere
        edges = _smoothed(np.hypot(*np.gradient(image.mean(-1, keepdims=True), axis=(0, 1))), 1.5)
        noise *= 1 + random.uniform(1, 4.5) * np.tanh((edges / 0.02) ** 1.5)
    seen = light_to_srgb((light + noise).clip(0, 1))
    return _compressed(seen, random.integers(70, 92)) if tamed or random.random() < 0.3 else seen


def _compressed(image: np.ndarray, quality: int) -> np.ndarray:
    file, pixels = io.BytesIO(), np.uint8(np.rint(255 * image.clip(0, 1)))
    Image.fromarray(pixels.squeeze()).save(file, "JPEG", quality=int(quality))
    return np.array(Image.open(file)).reshape(image.shape) / 255


def _blurred(random: Generator, truth: np.ndarray) -> tuple[np.ndarray, ...]:
    """The PSF that is given, the picture, what that PSF would make, and the truth on its pixels."""
    seed, kind = int(random.integers(1 << 30)), random.random()
    if truth.ndim == 4:
        psf = pi.psf.gaussian((random.uniform(0.7, 1.5), *[random.uniform(0.6, 2)] * 2))
    elif kind < 0.6:
        psf = pi.psf.shake(int(random.integers(4, 16)) * 2 + 1, seed)
    elif kind < 0.72:
        psf = pi.psf.motion(random.uniform(5, 25), random.uniform(0, 180))
    elif kind < 0.85:
        psf = pi.psf.disk(random.uniform(1.5, 6))
    else:
        psf = pi.psf.gaussian(random.uniform(0.7, 2.5))
    real = truth.ndim == 3 and random.random() < (0.6 if truth.shape[-1] == 3 else 0.15)
    truth, actual = truth.clip(0, 1), psf
    if real:  # a real PSF is not quite the one that is given
        errors = ndimage.gaussian_filter(random.normal(size=psf.shape), 1.5)
        actual = psf * np.exp(random.uniform(0, 0.35) * errors / errors.std())
        actual = ndimage.rotate(actual, random.normal(0, 2), reshape=False, order=1)
    seen, ideal = (
        signal.fftconvolve(truth, k[..., None] / k.sum(), "valid") for k in (actual, psf)
    )
    seen += random.normal(0, _log_uniform(random, 0.002, 0.012 if real else 0.04), seen.shape)
    if real and random.random() < 0.75:
        seen = _compressed(seen, random.integers(72, 97))
    inner = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, seen.shape, strict=False))
    return psf, seen, ideal, truth[inner]
