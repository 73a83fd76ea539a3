"""Fluorescent specimens, and what a microscope records of them."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import padbc_imaging as pi

SPACING = (0.25, 0.1, 0.1)  # µm
OPTICS = {"na": 1.4, "wavelength": 520, "immersion": 1.515}
OFFSET, GAIN, READ_NOISE = 100, 2.0, 2.5  # the camera's, in the file's values
_BEYOND = np.array([36, 72, 72])  # voxels of specimen on each side of the field


def specimen(random: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Filaments, spots and mottled bodies on a dark ground, as a grey plane or volume."""
    size, ndim = np.array(shape), len(shape)

    def field(scale: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.normal(size=shape), scale, mode="wrap")
        return values / values.std()

    lines, spots = np.zeros((2, *shape))
    for _ in range(random.integers(30)):
        heading = random.normal(size=ndim) + random.normal(0, 0.04, (500, ndim)).cumsum(axis=0)
        steps = 0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        path = (random.uniform(0, size) + steps.cumsum(axis=0)) % size
        np.add.at(lines, tuple(path.astype(int).T), random.uniform(0.1, 0.6))
    places = random.integers(0, size, (random.integers(200), ndim))
    spots[*places.T] = random.exponential(3.0, len(places))
    bodies = (field(random.uniform(4, 14)) > random.uniform(0, 1.5)) * np.exp(0.3 * field(1.5))
    image = (lines + spots) * ndim**2 / 4 + random.uniform(0.1, 0.6) * bodies
    widths = random.uniform(0.7, 2) * np.r_[[random.uniform(0.3, 1.5)] * (ndim - 2), 1, 1]
    image = ndimage.gaussian_filter(image, widths) + 0.03 * np.exp(0.5 * field(12))
    return image / np.quantile(image, 0.998)


def tissue(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """Filaments, vesicles and a folded membrane, which hold about equal shares of the light."""
    random, size, step = np.random.default_rng(seed), np.array(shape), np.array(SPACING)
    volume = np.prod(size * step)
    filaments, vesicles = np.zeros((2, *shape), np.float32)
    for _ in range(int(volume / 120) + 2):
        turns = random.normal(0, 0.012, (900, 3)).cumsum(axis=0)
        heading = (random.normal(size=3) + 2 * turns) * [0.3, 1, 1]
        moves = 0.03 * heading / np.linalg.norm(heading, axis=1, keepdims=True) / step
        path = (random.uniform(0, size) + moves.cumsum(axis=0)) % size
        np.add.at(filaments, tuple(path.astype(int).T), random.uniform(0.2, 0.5))
    reach = np.array([3, 6, 6])
    offsets = np.ogrid[tuple(slice(-n, n + 1) for n in reach)]
    distance = np.sqrt(sum((along * side) ** 2 for along, side in zip(offsets, step, strict=True)))
    for corner in random.integers(0, size - 2 * reach, (int(volume / 30), 3)):
        ball = np.clip((random.uniform(0.12, 0.4) - distance) / 0.1 + 0.5, 0, 1)
        vesicles[*map(slice, corner, corner + ball.shape)] += random.uniform(0.4, 1) * ball
    folds = ndimage.gaussian_filter(random.normal(size=shape[1:]), 22, mode="wrap")
    height = np.arange(shape[0])[:, None, None] - shape[0] / 2 - 7 * folds / folds.std()
    slope = np.hypot(*np.gradient(7 * folds / folds.std())) * step[0] / step[1]
    membrane = 0.15 * np.exp(-0.5 * (height / 0.5) ** 2 / (1 + slope**2 / 4))
    return ndimage.gaussian_filter(filaments + vesicles + membrane, (0.4, 0.7, 0.7)).astype("f4")


def stack(
    shape: tuple[int, ...], photons: float = 100, seed: int = 0, **confocal: float
) -> tuple[np.ndarray, np.ndarray]:
    """What a camera records, with that many photons in its bright voxels, and the truth.

    The structures run on beyond the field of view.
    """
    truth = tissue(tuple(shape + 2 * _BEYOND), seed)
    make = pi.psf.confocal if confocal else pi.psf.widefield
    psf = make(2 * _BEYOND + 1, SPACING, **OPTICS, **confocal)
    light = signal.fftconvolve(truth, psf.astype(np.float32), "valid").clip(0)
    scale, random = photons / np.quantile(light, 0.999), np.random.default_rng(seed)
    seen = GAIN * random.poisson(scale * light) + random.normal(OFFSET, READ_NOISE, shape)
    inside = truth[*map(slice, _BEYOND, -_BEYOND)]
    return np.rint(seen).astype(np.uint16), OFFSET + GAIN * scale * inside
