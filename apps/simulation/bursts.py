"""Seeded bursts with their truth, which is the view and the moment of the first frame."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal

import padbc_imaging as pi
from padbc_imaging.forward.encodings import light_to_srgb, srgb_to_light

_MARGIN = 16  # pixels of the scene that lie outside the first frame


class Burst(NamedTuple):
    """Pictures in 0..1, or frames of 8 bits. `watched` marks what is also scored on its own."""

    truth: np.ndarray
    frames: list[np.ndarray]
    watched: np.ndarray | None = None


def _views(random: Generator, scene: np.ndarray, count: int, turn: float = 0.0) -> list[np.ndarray]:
    """The scene through a camera that shifts, and turns by about `turn` degrees."""
    offsets = np.indices(np.subtract(scene.shape[:2], 2 * _MARGIN), float)
    centre = (np.array(offsets.shape[1:]) - 1)[:, None, None] / 2
    views = []
    for k in range(count):
        angle, shift = (
            np.radians(turn) * random.normal() * (k > 0),
            random.uniform(-6, 6, (2, 1, 1)),
        )
        rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        places = np.tensordot(rotation, offsets - centre, 1) + centre + _MARGIN + shift * (k > 0)
        planes = np.moveaxis(np.atleast_3d(scene), -1, 0)
        view = [ndimage.map_coordinates(plane, places, order=5, mode="mirror") for plane in planes]
        views.append(np.stack(view, -1) if scene.ndim == 3 else view[0])
    return views


def white(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Shifted grey frames in white noise."""
    views = _views(random, scene.mean(axis=-1), count)
    return Burst(views[0], [np.float32(random.normal(view, 0.06)) for view in views])


def handheld(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """JPEGs at 150 photons, whose exposure varies, and in which a disk moves."""
    views, frames = _views(random, scene, count, 0.5), []
    y, x = np.ogrid[: len(views[0]), : views[0].shape[1]]
    for k, view in enumerate(views):
        view[np.hypot(y - 60 - 3 * k, x - 30 - 11 * k) < 14] = 0.7, 0.35, 0.3
        light = srgb_to_light(view.clip(0, 1)) * (1 + 0.1 * random.normal() * (k > 0))
        seen = light_to_srgb((random.poisson(150 * light) + random.normal(0, 1, view.shape)) / 150)
        file = io.BytesIO()
        Image.fromarray(np.uint8(np.rint(255 * seen.clip(0, 1)))).save(file, "JPEG", quality=92)
        frames.append(np.array(Image.open(file)))
    return Burst(views[0].clip(0, 1), frames, np.hypot(y - 60, x - 30) < 17)


def shaken(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames under shakes of 9 to 21 pixels; the first has the shortest."""
    views, frames = _views(random, scene.mean(axis=-1), count), []
    for k, view in enumerate(views):
        psf = pi.psf.parse(f"shake:{random.integers(11, 22) if k else 9},{random.integers(999)}")
        padded = np.pad(view, [(n - 1 - n // 2, n // 2) for n in psf.shape], "reflect")
        frames.append(np.float32(random.normal(signal.fftconvolve(padded, psf, "valid"), 0.01)))
    return Burst(views[0], frames)


def uneven(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Sharp grey frames, of which every second one is a little soft."""
    views = _views(random, scene.mean(axis=-1), count)
    widths = random.uniform(0.5, 2, count) * (np.arange(count) % 2)
    soft = map(ndimage.gaussian_filter, views, widths)
    return Burst(views[0], [np.float32(random.normal(view, 0.02)) for view in soft])


def stars(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """A star field that turns, with a satellite's trail in the second frame."""
    points = (random.random(scene.shape[:2]) < 0.002) * random.pareto(2, scene.shape[:2])
    views = _views(random, 0.1 + ndimage.gaussian_filter(4 * points.clip(0, 2), 1.3), count, 0.7)
    y, x = np.ogrid[: len(views[0]), : views[0].shape[1]]
    trail = 0.15 * np.exp(-((y - 0.6 * x - 20) ** 2) / 3)
    frames = [random.normal(view + trail * (k == 1), 0.03) for k, view in enumerate(views)]
    return Burst(views[0], list(np.float32(frames)), trail > 0.05)


def aliased(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Shifted grey frames from a sensor whose pixels are twice the truth's."""
    views = _views(random, scene.mean(axis=-1), count)
    binned = [view.reshape(len(view) // 2, 2, -1, 2).mean(axis=(1, 3)) for view in views]
    return Burst(views[0], [np.float32(random.normal(frame, 0.01)) for frame in binned])


#: Each takes an RGB scene in 0..1 with even sides, and the number of frames.
BURSTS: dict[str, Callable[[Generator, np.ndarray, int], Burst]] = {
    kind.__name__: kind for kind in (white, handheld, shaken, uneven, stars, aliased)
}
