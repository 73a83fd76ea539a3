"""Grain that red, green and blue share, and wide blotches. Each takes an RGB image in 0..1."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .steps import grain


def _grey(random: Generator, image: np.ndarray, width: float) -> np.ndarray:
    return grain(random, (*image.shape[:2], 1), width)


def _blotches(random: Generator, image: np.ndarray) -> np.ndarray:
    tints = 0.03 * grain(random, image.shape, 3)
    return random.normal(image + tints - tints.mean(axis=-1, keepdims=True), 0.008)


GRAINS: dict[str, Callable[[Generator, np.ndarray], np.ndarray]] = {
    "fine": lambda random, image: image + 0.05 * _grey(random, image, 0),
    "coarse": lambda random, image: image + 0.05 * _grey(random, image, 0.9),
    "speckle": lambda random, image: image * random.gamma(40, 1 / 40, (*image.shape[:2], 1)),
    "skewed": lambda random, image: image - 0.05 + random.exponential(0.05, (*image.shape[:2], 1)),
    "in the shadows": lambda random, image: (
        image + 0.08 * (1 - image.mean(axis=-1, keepdims=True)) * _grey(random, image, 0.5)
    ),
    "blotches of colour": _blotches,
}
