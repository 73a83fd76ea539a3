"""Stripes that run down a grey image. Each kind takes the image, and gives it with them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from .steps import log_uniform


def _field(random: Generator, shape: tuple[int, ...], length: float, width: float) -> np.ndarray:
    """Of deviation 1, and smooth over these distances down and across."""
    rows = int(2 * shape[0] / length) + 1
    coarse = ndimage.gaussian_filter(random.standard_normal((rows + 8, shape[1])), (0, width))
    if rows > 1:
        places = 4 + 2 * np.arange(shape[0]) / length
        weights = np.exp(-((places[:, None] - np.arange(rows + 8)) ** 2) / 8)
        coarse = weights @ coarse
    return np.broadcast_to(coarse[: 1 if rows == 1 else None] / coarse.std(), shape)


def offsets(random: Generator, image: np.ndarray, level: float = 0.04) -> np.ndarray:
    """An offset for each column, as from a sensor's amplifiers."""
    return image + level * _field(random, image.shape, np.inf, 0)


def bands(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """Offsets that are some columns wide."""
    return image + level * _field(random, image.shape, np.inf, log_uniform(random, 1, 4))


def curtains(random: Generator, image: np.ndarray, level: float = 0.04) -> np.ndarray:
    """Streaks of about a hundred pixels, as from an ion beam or in a light sheet."""
    length, width = log_uniform(random, 25, 60), random.uniform(0.4, 1.3)
    return image + level * _field(random, image.shape, length, width)


def fanned_curtains(random: Generator, image: np.ndarray, level: float = 0.04) -> np.ndarray:
    """Curtains of all lengths, not quite parallel, and stronger in some parts than in others."""
    sizes = (
        (log_uniform(random, 8, 40), 0.5),
        (log_uniform(random, 20, 200), random.uniform(1, 2.5)),
    )
    field = sum(random.uniform(0.4, 1) * _field(random, image.shape, *size) for size in sizes)
    field = field * np.exp(random.uniform(0, 0.5) * _field(random, image.shape, 200, 25))
    y, x = np.indices(image.shape)
    lean = random.normal(0, 0.004) + random.normal(0, 0.02) * (x / image.shape[1] - 0.5)
    field = ndimage.map_coordinates(field, [y, x + lean * y], mode="mirror")
    return image + level * field / field.std()


def grooves(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """Long curtains from an ion beam, a few of which are far deeper than the rest."""
    depths = random.standard_t(random.uniform(1.5, 4), image.shape[1]).clip(-25, 25)
    profile = ndimage.gaussian_filter1d(-np.abs(depths), random.uniform(0.6, 2))
    profile += random.normal(0, 1) * np.gradient(profile)
    field = (profile - profile.mean()) / profile.std() * random.uniform(0.3, 1)
    field = field * (1 + 0.3 * _field(random, image.shape, 150, 3))
    y, x = np.indices(image.shape)
    fine = _field(random, image.shape, log_uniform(random, 40, 300), random.uniform(0.5, 1.2))
    field += ndimage.map_coordinates(fine, [y, x + random.normal(0, 0.02) * y], mode="mirror")
    return image + level * field / field.std()


def strong_columns(random: Generator, image: np.ndarray, level: float = 0.032) -> np.ndarray:
    """A few columns that are far off."""
    count = max(int(image.shape[1] * log_uniform(random, 0.01, 0.08)), 1)
    profile = np.zeros(image.shape[1])
    profile[random.choice(len(profile), count, replace=False)] = random.normal(size=count)
    return image + level * profile / profile.std()


def streaks(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """A few soft, dark lines, as from dust in a scanner's feeder."""
    columns = np.arange(image.shape[1])
    for place in random.uniform(3, len(columns) - 3, random.integers(1, 5)):
        shape = np.exp(-((columns - place) ** 2) / random.uniform(0.4, 2))
        image = image * (1 - min(0.15 + 8 * level * random.random(), 0.6) * shape)
    return image


def gains(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """A gain for each column, as in a line scanner."""
    return image * (1 + 2 * level * _field(random, image.shape, np.inf, 0))


def banding(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """A pattern that repeats, as from a few detectors in turn or from mains hum."""
    columns = np.arange(image.shape[1])
    if random.random() < 0.5:
        pattern = np.sin(2 * np.pi * columns / log_uniform(random, 3, 30) + random.uniform(0, 7))
    else:
        pattern = np.resize(random.normal(size=random.integers(3, 17)), len(columns))
    return image + level * (pattern - pattern.mean()) / pattern.std()


def multiplexed(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """Offsets from two to four amplifiers that read the columns in turn, as in a thermal camera."""
    pattern = np.resize(random.normal(size=random.choice([2, 2, 2, 3, 4])), image.shape[1])
    envelope = 1 + random.uniform(0, 1) * _field(random, image.shape, np.inf, 40)
    field = envelope * (pattern - pattern.mean()) / pattern.std()
    field = field + log_uniform(random, 0.1, 1.5) * _field(random, image.shape, np.inf, 0)
    return image + level * field / field.std()


def dead_columns(random: Generator, image: np.ndarray, level: float = 0.03) -> np.ndarray:
    """Columns that show nothing of the scene: stuck, or wild."""
    image = image.copy()
    for column in random.choice(
        image.shape[1], 1 + int(100 * level * random.random()), replace=False
    ):
        image[:, column] = (
            random.random(len(image)) if random.random() < 0.3 else random.integers(2)
        )
    return image


def flicker(random: Generator, image: np.ndarray) -> np.ndarray:
    """Bands across an RGB image, from a flickering lamp and a rolling shutter."""
    phase = 2 * np.pi * np.arange(len(image)) / log_uniform(random, 15, 50) + random.uniform(0, 7)
    return image * (1 + random.uniform(0.15, 0.35) * np.sin(phase))[:, None, None] ** (1 / 2.2)


def slanted(
    random: Generator, image: np.ndarray, kind: str, level: float, degrees: float
) -> np.ndarray:
    """Add stripes to an image at this angle, anticlockwise from the horizontal."""
    side = int(np.hypot(*image.shape)) + 4
    field = ndimage.rotate(
        STRIPES[kind](random, np.zeros((side, side)), level), degrees - 90, reshape=False
    )
    top, left = ((side - n) // 2 for n in image.shape)
    return image + field[top:, left:][: len(image), : image.shape[1]]


STRIPES: dict[str, Callable[..., np.ndarray]] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        offsets,
        bands,
        curtains,
        fanned_curtains,
        strong_columns,
        gains,
        banding,
        dead_columns,
        streaks,
        multiplexed,
        grooves,
    )
}


def fenced(random: Generator, image: np.ndarray) -> np.ndarray:
    """No stripes, but upright things that hide the scene: a fence, a blind or trunks."""
    rows, columns = image.shape
    y, x = np.ogrid[:rows, :columns]
    pitch, lean = log_uniform(random, 5, 60), random.normal(0, 0.01) * (random.random() < 0.5)
    uneven = random.uniform(0, 0.4) * np.cumsum(random.normal(0, pitch**-0.5, columns))
    phase = (x * (1 + lean * y / rows) + lean * y) / pitch + ndimage.gaussian_filter(uneven, 4)
    cover = ((random.uniform(0.08, 0.4) - np.abs(phase % 1 - 0.5)) * pitch).clip(0, 1)
    for index, n in ((y, rows), (x, columns)):
        if random.random() < 0.6:
            cover = cover * (
                np.abs(index / n - random.uniform(0.2, 0.8)) < random.uniform(0.25, 0.6)
            )
    paint = (
        random.random()
        + 0.03 * _field(random, image.shape, 10, 1)
        + random.normal(0, 0.1) * y / rows
    )
    return image + cover * (paint.clip(0, 1) - image)
