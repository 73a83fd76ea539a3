"""Clean training pictures, in about 0..1 and with their channels last."""

from functools import cache

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage
from skimage import data

#: Photographs that ship in scikit-image, and how often each is drawn. Its documentation gives the
#: terms. Those that our own samples and figures use are left out.
PHOTOGRAPHS = {
    "coffee": 3.0,  # CC0, Rachel Michetti
    "rocket": 1.5,  # public domain, SpaceX
    "coins": 1.5,  # no known restrictions, Brooklyn Museum
    "brick": 1.0,  # CC0, CC0Textures
    "gravel": 0.6,  # CC0, CC0Textures
    "grass": 0.6,  # CC0, linolafett
    "immunohistochemistry": 0.8,  # no known restrictions, CMMI
    "hubble_deep_field": 0.3,  # public domain, NASA
    "retina": 0.2,  # CC0, Mikael Häggström
}


def picture(random: Generator, side: int) -> np.ndarray:
    """An RGB picture of any kind."""
    draw = random.choice([photograph, dead_leaves, _fluorescence], p=[0.55, 0.43, 0.02])
    return draw(random, side).astype(np.float32)


def finished(random: Generator, image: np.ndarray) -> np.ndarray:
    """Perhaps sharpened and with a grain of its own, as published pictures are."""
    if random.random() < 0.4:
        smooth = ndimage.gaussian_filter(image, 1, axes=(0, 1))
        image = image + random.uniform(0, 1.2) * (image - smooth)
    if random.random() < 0.7:
        grain = random.normal(size=(*image.shape[:2], 1))
        grain = ndimage.gaussian_filter(grain, random.uniform(0.3, 0.7))
        image = image + random.uniform(0, 0.012) * grain / grain.std()
    return image


@cache
def _load(name: str) -> np.ndarray:
    return np.atleast_3d(getattr(data, name)() / np.float32(255))


def photograph(random: Generator, side: int) -> np.ndarray:
    """A crop that is shrunk, turned, and given another tone curve and other colours."""
    odds = np.array([*PHOTOGRAPHS.values()])
    image = _load(random.choice([*PHOTOGRAPHS], p=odds / odds.sum()))
    span = min(int(side / min(random.uniform(0.45, 1.2), 1)), *image.shape[:2])
    top, left = (random.integers(n - span + 1) for n in image.shape[:2])
    crop = np.moveaxis(image[top : top + span, left : left + span], -1, 0)
    planes = [np.array(Image.fromarray(p).resize((side, side), Image.LANCZOS)) for p in crop]
    if random.random() < 0.4:
        angle = random.uniform(0, 90)
        planes = [ndimage.rotate(p, angle, reshape=False, mode="mirror") for p in planes]
    image = np.rot90(np.dstack(planes), random.integers(4))[:: random.choice([1, -1])]
    image = image.clip(0, 1) ** np.exp(random.normal(0, 0.25))
    grey = image.mean(axis=-1, keepdims=True)
    if image.shape[-1] == 1:
        image = grey * np.exp(_smooth_field(random, side, 0.12) + random.normal(0, 0.15, 3))
    else:
        image = grey + random.uniform(0.4, 1.1) * (image - grey)[..., random.permutation(3)]
    return 1 - image if random.random() < 0.15 else image


def _smooth_field(random: Generator, side: int, size: float) -> np.ndarray:
    cells = random.normal(0, size, (3, *[random.integers(3, 20)] * 2)).astype(np.float32)
    return np.dstack([Image.fromarray(c).resize((side, side), Image.BICUBIC) for c in cells])


def dead_leaves(random: Generator, side: int) -> np.ndarray:
    """Shaded, striped and textured shapes of all sizes that hide each other (Matheron, 1968)."""
    fine = 2 * side
    textures = [photograph(random, side).repeat(2, 0).repeat(2, 1) for _ in range(2)]
    image, upright = textures[0].copy(), random.uniform(0, np.pi) * random.integers(2)
    saturation = random.uniform(0.03, 0.3)
    for radius in np.sort(400 / random.uniform(1, 30, side * side // 250))[::-1]:
        centre = random.uniform(0, fine, 2)
        box = tuple(slice(int(max(at - radius, 0)), int(min(at + radius, fine))) for at in centre)
        y, x = (np.float32((a - at) / radius) for a, at in zip(np.ogrid[box], centre, strict=True))
        turn = random.uniform(0, np.pi) if random.random() < 0.5 else np.pi / 2 * random.integers(2)
        cos, sin = np.float32([np.cos(upright + turn), np.sin(upright + turn)])
        u, v = y * cos + x * sin, x * cos - y * sin
        across = np.abs(u * float(np.exp(random.uniform(0, 2.5))))
        inside = (
            np.hypot(across, v) < 1 if random.random() < 0.5 else np.maximum(across, abs(v)) < 0.7
        )
        u, v, kind = u[inside, None], v[inside, None], random.random()
        shade = random.uniform(0.1, 0.9) + random.normal(0, 0.15) * u
        if kind < 0.4:
            texture = textures[random.integers(2)][box][inside]
            shade = shade + random.uniform(0.2, 1) * (texture - texture.sum(0) / max(len(u), 1))
        elif kind < 0.55:
            phase = radius * np.exp(random.uniform(-2, 0)) * u * (1 + random.normal(0, 0.1) * v)
            shade = shade + random.uniform(0, 0.2) * np.sin(phase)
        image[box][inside] = shade * np.exp(random.normal(0, saturation, 3))
    return ndimage.gaussian_filter(image, random.uniform(0.6, 1.6), axes=(0, 1))[::2, ::2]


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


def _fluorescence(random: Generator, side: int) -> np.ndarray:
    stains = np.dstack([specimen(random, (side, side)) for _ in range(2)])
    return stains @ random.dirichlet(np.ones(2), 3).T


def volume(random: Generator, shape: tuple[int, int, int]) -> np.ndarray:
    """A specimen, or a picture that drifts from plane to plane."""
    if random.random() < 0.6:
        return specimen(random, shape).astype(np.float32)
    planes, rows, columns = shape
    image = picture(random, 2 * max(rows, columns)).mean(axis=-1)
    drift = np.arange(planes)[:, None] * random.normal(0, 0.6, 2) - [rows // 2, columns // 2]
    return np.stack([ndimage.shift(image, d, mode="mirror")[:rows, :columns] for d in drift])
