"""A simulated fluorescence stack, whose structures run on beyond the field of view."""

import numpy as np
from scipy import ndimage, signal

import padbc_imaging as pi

SPACING = (0.25, 0.1, 0.1)  # µm
OPTICS = {"na": 1.4, "wavelength": 520, "immersion": 1.515}
OFFSET, GAIN, READ_NOISE = 100, 2.0, 2.5  # the camera's, in the file's values
_BEYOND = np.array([36, 72, 72])  # voxels of specimen on each side of the field


def specimen(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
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
    """What a camera records, with that many photons in its bright voxels, and the truth."""
    truth = specimen(tuple(shape + 2 * _BEYOND), seed)
    make = pi.psf.confocal if confocal else pi.psf.widefield
    psf = make(2 * _BEYOND + 1, SPACING, **OPTICS, **confocal)
    light = signal.fftconvolve(truth, psf.astype(np.float32), "valid").clip(0)
    scale, random = photons / np.quantile(light, 0.999), np.random.default_rng(seed)
    seen = GAIN * random.poisson(scale * light) + random.normal(OFFSET, READ_NOISE, shape)
    inside = truth[*map(slice, _BEYOND, -_BEYOND)]
    return np.rint(seen).astype(np.uint16), OFFSET + GAIN * scale * inside


def score(image: np.ndarray, truth: np.ndarray) -> float:
    """20 log₁₀(the truth's deviation / the RMS error), after the best gain and offset.

    Those two depend on where a widefield PSF is cut, which is no merit of a method.
    """
    return -10 * float(np.log10(1 - np.corrcoef(image.ravel(), truth.ravel())[0, 1] ** 2))
