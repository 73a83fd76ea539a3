"""What the words in `floors.txt` stand for. Values run from 0 to 255, and all noise is seeded."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation.steps import jpeg

SAMPLES = Path(__file__).parents[2] / "sample_images"


def sample(name, crop=...):
    with Image.open(SAMPLES / f"{name}.png") as file:
        return np.asarray(file, np.float32)[crop]


def volume():
    """A slow pan across the picture, so that each plane is like its neighbours."""
    plane = sample("camera", np.s_[120:176, 220:284])
    return np.stack([ndimage.shift(plane, (0, k / 2), order=1)[:, 8:] for k in range(12)])


PICTURES = {
    "grey": partial(sample, "camera", np.s_[80:208, 176:304]),
    "colour": partial(sample, "astronaut", np.s_[72:168, 176:272]),
    "text": partial(sample, "text", np.s_[30:126, 120:248]),
    "cell": partial(sample, "cell", np.s_[300:428, 360:488]),
    "3-d": volume,
}


def channel_axis(image):
    return -1 if image.shape[-1] == 3 else None


def degrade(image, **noise):
    return pi.degrade(image, channel_axis=channel_axis(image), seed=0, **noise)


def correlated(image):
    """σ = 15, shared between neighbours as after demosaicing."""
    white = np.random.default_rng(0).standard_normal(image.shape, np.float32)
    grain = ndimage.gaussian_filter(white, 0.7, axes=(0, 1))
    return image + 15 / grain.std() * grain


def compressed(image):
    """σ = 10, then compression at quality 75."""
    return np.float32(jpeg(np.uint8(degrade(image, sigma=10).round().clip(0, 255)), 75))


def outliers(image):
    """A tenth of the samples take any value, so that they cannot be found and masked."""
    random = np.random.default_rng(0)
    wild = 255 * random.random(image.shape, np.float32)
    return np.where(random.random(image.shape) < 0.1, wild, image)


NOISES = {
    "none": np.copy,
    **{f"gaussian:{s}": partial(degrade, sigma=s) for s in (2, 10, 25, 50)},
    "poisson": partial(degrade, gain=4),
    "faint-poisson": partial(degrade, gain=0.1),
    "impulse": partial(degrade, impulses=0.1, extremes=(0, 255)),
    "outliers": outliers,
    "correlated": correlated,
    "jpeg": compressed,
}

PSFS = {
    "motion": pi.psf.motion(9, 30),
    "disk": pi.psf.disk(2.5),
    "box": pi.psf.box(3, ndim=3),
}

#: Each takes the spatial shape.
MASKS = {
    "half": lambda shape: np.random.default_rng(2).random(shape) < 0.5,
    "lines": lambda shape: np.tensordot([1, 2], np.indices(shape), 1) % 48 < 5,
}

MODELS = {
    "textbook": pi.models.WaveletTV(adaptive=False, frame="db2"),
    "orthogonal": pi.models.WaveletTV(adaptive=False, frame="db2", decimated=True),
}

SOLVERS = {
    "default": None,
    "padbc": pi.PADBC(),
    "general": pi.PADBC(metric="diagonal"),  # no fused kernels
    "adm": pi.ADM(),
    "adm:1.8": pi.ADM(relaxation=1.8),
}
