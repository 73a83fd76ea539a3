"""Seeded video with its truth: layered scenes in motion, and what upsets a temporal filter."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from .films import Film
from .library import Library
from .scenes import SCENES

_SCENES = ("photograph",) * 12 + (
    "face",
    "texture",
    "dead leaves",
    "print",
    "print",
    "night",
    "cells",
)
_LUMA = np.float32([0.299, 0.587, 0.114])


def shot(random: Generator, library: Library, frames: int = 15, side: int = 128) -> np.ndarray:
    """Film a background and up to four objects that move, turn and deform, in RGB.

    The scene is drawn at twice the size. The lens may be soft, or so sharp that detail is aliased.
    """
    activity = random.choice([0, 0.3, 1, 1, 2])
    views = _layer(random, library, frames, 2 * side, activity, random.choice([0, 0, 0.5]))[0]
    for _ in range(random.integers(5)):
        speed, bending = random.uniform(0.4, 2.2) ** 2, random.choice([0, 0.5, 1.5])
        layer, radius = _layer(random, library, frames, 2 * side, speed, bending)
        cover = np.clip(random.uniform(0.15, 0.8) ** 2 * side - radius, 0, 1)[..., None]
        shadow = np.roll(ndimage.uniform_filter(cover, 15, axes=(1, 2)), 12, axis=1)
        views *= 1 - 0.3 * shadow
        views += cover * (layer - views)
    softness = random.choice([0, 0.5, 0.7, 0.9, 1.3])
    views = ndimage.gaussian_filter(views, softness, axes=(1, 2))[:, ::2, ::2]
    return np.float32(views + random.normal(0, random.uniform(0, 0.004), views.shape))


def _layer(
    random: Generator, library: Library, frames: int, side: int, speed: float, bending: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a moving photograph, and each pixel's distance from the middle of a blob on it."""

    def waves(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(random.normal(size=(4, 48, 48)), width, axes=(1, 2))
        return ndimage.zoom(field / field.std(), (1, side / 48, side / 48), order=1)

    image = np.float32(SCENES[random.choice(_SCENES)](random, library, side + 64))
    planes = [ndimage.spline_filter(plane, 2, np.float32) for plane in np.moveaxis(image, 2, 0)]
    velocity = speed * (random.normal(0, 2, 2) + random.normal(0, 0.6, (frames, 2)))
    path = np.cumsum(velocity, axis=0) - velocity.sum(axis=0) / 2
    turn, bends = speed * 0.004 * (random.normal() + 1j * random.normal()), bending * waves(3)
    centre, light = random.uniform(-0.35, 0.35, 2) * side, 0.006 * bending * waves(2)[0]
    y, x = np.indices((side, side)) - side / 2
    views, radii = [], []
    for t, shift in zip(np.arange(frames) - frames / 2, path, strict=True):
        place = (y + 1j * x) * np.exp(turn * t) + complex(*shift)
        place = np.array([place.real, place.imag])
        place += 3 * (np.sin(0.3 * t) * bends[:2] + np.cos(0.2 * t) * bends[2:])
        at = place + side / 2 + 32
        view = [
            ndimage.map_coordinates(p, at, order=2, mode="mirror", prefilter=False) for p in planes
        ]
        views.append(np.stack(view, -1) * np.float32(1 + light * t)[..., None])
        offset = (place[0] - centre[0]) + 1j * (place[1] - centre[1])
        radii.append(np.abs(offset) * (1 + 0.3 * np.cos(3 * np.angle(offset) + turn.real * 999)))
    return np.array(views), np.float32(radii)


#: Each is given the truth, a second shot and each frame's noise level, and alters them in place.
Upset = Callable[[Generator, np.ndarray, np.ndarray, np.ndarray], None]


def _cut(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    at = random.integers(1, len(truth))
    truth[at:] = other[at:]


def _montage(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    swapped = np.cumsum(random.random(len(truth)) < 0.35) % 2 == 1
    truth[swapped] = other[swapped]


def _noisier(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    at = random.integers(1, len(truth))
    truth[at:] = other[at:] if random.random() < 0.7 else truth[at:]
    sigma[at:] *= random.choice([0.25, 0.5, 2, 3])


def _rain(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    drops = np.float32(random.random(truth.shape[:3]) < random.uniform(0.001, 0.01))
    streaks = ndimage.gaussian_filter(drops, (0, random.uniform(1, 5), 0.6))
    truth += (random.uniform(0.04, 0.4) / np.quantile(streaks, 0.999) * streaks)[..., None]


def _flash(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    for at in random.integers(len(truth), size=2):
        truth[at] *= np.linspace(*random.uniform(1, 2, 2), truth.shape[2])[:, None]


def _fade(random: Generator, truth: np.ndarray, other: np.ndarray, sigma: np.ndarray) -> None:
    share = np.linspace(0, 1, len(truth))[:, None, None, None]
    truth += share * (random.integers(2) * other - truth)


UPSETS: dict[str, Upset] = {
    "plain": lambda *_: None,
    "cut": _cut,
    "montage": _montage,
    "noisier shot": _noisier,
    "rain": _rain,
    "flash": _flash,
    "fade": _fade,
}
#: These happen to the noisy frames.
KINDS = (*UPSETS, "repeated frames", "clipped", "photon noise")


def clip(random: Generator, library: Library, kind: str, colour: bool = False) -> Film:
    """Return a clip of one of the `KINDS`, in noise of 4 to 25 in 255, with any RGB last."""
    truth = shot(random, library)
    other = shot(random, library) if kind in ("cut", "montage", "noisier shot", "fade") else truth
    sigma = np.full(len(truth), np.exp(random.uniform(np.log(4), np.log(25))) / 255)
    UPSETS.get(kind, UPSETS["plain"])(random, truth, other, sigma)
    truth = truth if colour else truth @ _LUMA
    sigma = sigma.reshape(-1, *[1] * (truth.ndim - 1))
    if kind == "photon noise":
        sigma = sigma * np.sqrt(0.1 + 2 * truth.clip(0))
    noisy = np.float32(random.normal(truth, sigma))
    if kind == "clipped":
        truth, noisy = ((1.6 * array - 0.25).clip(0, 1) for array in (truth, noisy))
    if kind == "repeated frames":
        shown = (np.arange(len(truth)) / random.choice([1.25, 2, 3])).astype(int)
        truth, noisy = truth[shown], noisy[shown]
    return Film(truth, noisy)
