"""Scenes whose detail is as fine as the pixels, and so is easily taken for noise."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from .library import Library
from .scenes import SCENES, aged, crop, photograph
from .steps import grain, log_uniform, smoothed, sometimes


def rough(random: Generator, library: Library, side: int) -> np.ndarray:
    """Concrete, sand, paper or cloth that fills the frame, under light from one side."""
    height, albedo = (_concrete, _sand, _paper, _cloth)[random.integers(4)](random, 2 * side)
    angle = random.uniform(0, 2 * np.pi)
    slope = np.tensordot([np.cos(angle), np.sin(angle)], np.gradient(height), 1)
    detail = random.uniform(0.2, 1.2) * np.tanh(slope / (2 * slope.std())) + albedo / albedo.std()
    detail = ndimage.gaussian_filter(detail, random.uniform(0.3, 1.1))[::2, ::2, None]
    detail = log_uniform(random, 0.03, 0.25) * (detail - detail.mean()) / detail.std()
    stains = random.uniform(0, 0.12) * _fractal(random, side, random.uniform(1, 1.6))[..., None]
    colour = random.uniform(0.3, 0.75) * np.exp(random.normal(0, random.uniform(0, 0.2), 3))
    paint = sometimes(random, 0.4, random.uniform(0.2, 1)) * photograph(random, library, side)
    paint = smoothed(paint, log_uniform(random, 1, 8))
    tint = 1 + random.normal(0, 0.1, 3)
    return np.float32(colour * np.exp(tint * detail + stains + paint - paint.mean())).clip(0, 1)


def crisp(random: Generator, library: Library, side: int) -> np.ndarray:
    """A photograph or a drawn scene, as a sensor with no low-pass filter records it."""
    if (kind := random.random()) < 0.75:
        paths = library.photographs if kind < 0.5 else library.textures
        kernel = random.choice([Image.Resampling.NEAREST] * 2 + [Image.Resampling.BOX])
        image = np.rot90(crop(random, paths, side, 6, kernel=kernel), random.integers(4))
        return aged(random, library, image, rough=0.65)
    scene = SCENES[random.choice(["print", "print", "drawing", "screenshot"])]
    return smoothed(scene(random, library, 2 * side), random.uniform(0, 0.6))[::2, ::2]


def pattern(random: Generator, library: Library, side: int) -> np.ndarray:
    """Stripes or checks with jagged edges, as on a test chart. It is only trained on."""
    slopes = random.integers(-2, 3, (2, 2)) + sometimes(random, 0.5, 0.5) * random.normal(
        size=(2, 2)
    )
    steps = np.tensordot(slopes + 0.01, np.indices((side, side)), 1) // log_uniform(random, 3, 30)
    cover = steps[: random.integers(1, 3)].sum(axis=0) % 2
    dark, light = np.sort(random.uniform(0.1, 0.9, (2, 3)), axis=0)
    return np.float32(dark + cover[..., None] * (light - dark))


def _fractal(random: Generator, side: int, slope: float) -> np.ndarray:
    """Return a field of deviation 1, whose amplitudes fall as this power of the frequency."""
    radius = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    modes = np.fft.rfft2(random.normal(size=(side, side))) / np.maximum(radius, 2 / side) ** slope
    field = np.fft.irfft2(modes, (side, side))
    return (field - field.mean()) / field.std()


def _specks(random: Generator, side: int, width: float, cover: float) -> np.ndarray:
    """Return 1 in specks of about this width, which cover this share of a plane and cluster."""
    field = grain(random, (side, side, 1), width)[..., 0] + 0.3 * _fractal(random, side, 1.5)
    return (4 * (field - np.quantile(field, 1 - cover))).clip(0, 1)


def _concrete(random: Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    pores, chips = (
        sum(_specks(random, side, w * random.uniform(0.7, 1.4), 0.06 / w) for w in (0.8, 1.6, 3.5))
        * random.uniform(1, most)
        for most in (5, 3)
    )
    height = _fractal(random, side, random.uniform(0.9, 1.6)) - 0.3 * pores
    return height, _fractal(random, side, random.uniform(0.5, 1)) - pores + chips


def _sand(random: Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    is_centre = random.random((side, side)) < log_uniform(random, 0.02, 0.2)
    away, nearest = ndimage.distance_transform_edt(~is_centre, return_indices=True)
    shades = random.standard_t(5, (side, side))[*nearest]
    ripples = random.uniform(0.1, 0.7) * _fractal(random, side, 1.1)
    return 4 * ripples - away, shades - random.uniform(0, 1.5) * away / away.mean() + ripples


def _paper(random: Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    fibres, count = np.zeros((side, side)), int(side**2 / log_uniform(random, 15, 100))
    steps = np.arange(int(log_uniform(random, 8, 40)))
    angles = random.uniform(0, np.pi, (count, 1)) + random.normal(0, 0.04, (count, 1)) * steps
    places = random.uniform(0, side, (2, count, 1)) + steps * [np.cos(angles), np.sin(angles)]
    np.add.at(fibres, tuple(places.astype(int) % side), random.exponential(1, (count, 1)))
    return smoothed(fibres[..., None], 0.7)[..., 0], fibres + 0.6 * _fractal(random, side, 0.8)


def _cloth(random: Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    angle, pitch = random.uniform(0, np.pi), log_uniform(random, 3, 12)
    places = np.indices((side, side)) + random.uniform(0.5, 4) * grain(random, (side, side, 2), 9).T
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    threads, within = np.divmod(np.tensordot(turn, places, 1) / pitch, 1)
    top = (threads.sum(axis=0) % random.integers(2, 5) == 0).astype(int)[None]
    thread, across = (np.take_along_axis(a, top, 0)[0] for a in (threads, within))
    height, yarns = np.sin(np.pi * across), random.normal(0, random.uniform(0.1, 0.5), (2, 512))
    fuzz = random.uniform(0.1, 0.4) * _fractal(random, side, 0.6)
    return height, height + yarns[top[0], thread.astype(int) % 512] + fuzz


FINE_SCENES: dict[str, Callable[[Generator, Library, int], np.ndarray]] = {
    "rough": rough,
    "crisp": crisp,
}
