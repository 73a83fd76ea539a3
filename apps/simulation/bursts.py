"""Seeded bursts with their truth, which is the view and the moment of the first frame."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal

import padbc_imaging as pi
from padbc_imaging.forward.encodings import light_to_srgb, srgb_to_light

from . import sky
from .library import Library
from .scenes import SCENES

_MARGIN = 16  # pixels of the scene that lie outside the first frame
_SCENES = (*["photograph"] * 4, "face", "texture", "dead leaves", "print", "night")


@dataclass(frozen=True, eq=False)
class Burst:
    """The `truth` in 0..1, and frames of any depth. `watched` marks what is also scored on its own.

    If nothing moves, `plain` is the mean of the frames, aligned by their true motion. `keywords`
    are those that a user would give to `merge`.
    """

    truth: np.ndarray
    frames: list[np.ndarray]
    watched: np.ndarray | None = None
    plain: np.ndarray | None = None
    keywords: dict[str, Any] = field(default_factory=dict)


class _Camera:
    """A camera that shifts between frames, and turns by about `turn` degrees."""

    def __init__(self, random: Generator, count: int, turn: float = 0.0) -> None:
        self._motions = []
        for k in range(count):
            angle, shift = np.radians(turn) * random.normal(), random.uniform(-6, 6, (2, 1, 1))
            cos, sin = np.cos(angle * (k > 0)), np.sin(angle * (k > 0))
            self._motions.append((np.array([[cos, sin], [-sin, cos]]), shift * (k > 0)))

    def views(self, scene: np.ndarray) -> list[np.ndarray]:
        """Return the scene as each frame sees it."""
        offsets, centre = _about_centre(np.subtract(scene.shape[:2], 2 * _MARGIN))
        return [
            _read(scene, np.tensordot(rotation, offsets, 1) + centre + _MARGIN + shift, 5)
            for rotation, shift in self._motions
        ]

    def mean(self, frames: Sequence[np.ndarray], binning: int = 1) -> np.ndarray:
        """Return the plain mean of the frames, each aligned with the first by its true motion."""
        (offsets, centre), total, count = _about_centre(frames[0].shape[:2]), 0.0, 0
        for frame, (rotation, shift) in zip(frames, self._motions, strict=True):
            places = np.tensordot(rotation.T, offsets - shift / binning, 1)
            inside = (np.abs(places) <= centre).all(axis=0)[..., *[None] * (frame.ndim - 2)]
            total, count = total + inside * _read(frame, places + centre, 3), count + inside
        return total / count


def _about_centre(size: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    centre = (np.array(size) - 1)[:, None, None] / 2
    return np.indices(size) - centre, centre


def _read(image: np.ndarray, places: np.ndarray, order: int) -> np.ndarray:
    planes = np.moveaxis(np.atleast_3d(image), -1, 0)
    read = [ndimage.map_coordinates(p, places, float, order, "mirror") for p in planes]
    return np.stack(read, -1) if image.ndim == 3 else read[0]


def _noisy(random: Generator, views: Sequence[np.ndarray], sigma: float) -> list[np.ndarray]:
    return [np.float32(random.normal(view, sigma)) for view in views]


def _jpeg(random: Generator, light: np.ndarray, photons: float) -> np.ndarray:
    counts = random.poisson(photons * light) + random.normal(0, 1, light.shape)
    seen, file = light_to_srgb(counts / photons).clip(0, 1), io.BytesIO()
    Image.fromarray(np.uint8(np.rint(255 * seen))).save(file, "JPEG", quality=92)
    return np.array(Image.open(file))


def _shaken(random: Generator, view: np.ndarray, length: int) -> np.ndarray:
    psf = pi.psf.parse(f"shake:{length},{random.integers(999)}")
    padded = np.pad(view, [(n - 1 - n // 2, n // 2) for n in psf.shape], "reflect")
    return signal.fftconvolve(padded, psf, "valid")


def _binned(view: np.ndarray) -> np.ndarray:
    return view.reshape(len(view) // 2, 2, -1, 2, *view.shape[2:]).mean(axis=(1, 3))


def white(random: Generator, scene: np.ndarray, count: int, turn: float = 0.0) -> Burst:
    """Shifted grey frames in white noise."""
    views = (camera := _Camera(random, count, turn)).views(scene.mean(axis=-1))
    return Burst(views[0], frames := _noisy(random, views, 0.06), plain=camera.mean(frames))


def turned(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames that are turned by a few degrees, or by any angle."""
    return white(random, scene, count, random.choice([4, 15, 200]))


def depths(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames that were saved in turn as 8 bits, 16 bits and floats."""
    views = (camera := _Camera(random, count)).views(0.1 + 0.8 * scene.mean(axis=-1))
    frames = [frame.clip(0, 1) for frame in _noisy(random, views, 0.03)]
    kinds = (lambda f: np.uint8(np.rint(255 * f))), (lambda f: np.uint16(65535 * f)), np.float32
    first = random.integers(3)
    saved = [kinds[(first + k) % 3](frame) for k, frame in enumerate(frames)]
    return Burst(views[0], saved, plain=camera.mean(frames))


def handheld(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """JPEGs at 150 photons, whose exposure varies, and in which a disk moves."""
    views, frames = _Camera(random, count, 0.5).views(scene), []
    y, x = np.ogrid[: len(views[0]), : views[0].shape[1]]
    for k, view in enumerate(views):
        view[np.hypot(y - 60 - 3 * k, x - 30 - 11 * k) < 14] = 0.7, 0.35, 0.3
        light = srgb_to_light(view.clip(0, 1)) * (1 + 0.1 * random.normal() * (k > 0))
        frames.append(_jpeg(random, light, 150))
    return Burst(views[0].clip(0, 1), frames, np.hypot(y - 60, x - 30) < 17)


def bracketed(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """JPEGs whose exposures go round 0, +2 and −2 stops, so that some are burnt out."""
    views = [view.clip(0, 1) for view in _Camera(random, count, 0.3).views(scene)]
    lights = (srgb_to_light(view) * (1, 4, 0.25)[k % 3] for k, view in enumerate(views))
    return Burst(views[0], [_jpeg(random, light, 300) for light in lights])


def parallax(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames with a textured foreground, which shifts further than the rest."""
    grey = scene.mean(axis=-1)
    y, x = _about_centre(grey.shape)[0]
    cover = np.clip(len(grey) / 5 - np.hypot(y - 10, x / 1.5), 0, 1)
    near = _Camera(random, count).views(np.dstack([cover, cover * grey[::-1].T]))
    far = _Camera(random, count).views(grey)
    views = [back * (1 - own[..., 0]) + own[..., 1] for back, own in zip(far, near, strict=True)]
    return Burst(views[0], _noisy(random, views, 0.04), near[0][..., 0] > 0.5)


def crowded(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames of which each has a passer-by of its own, who is to be removed."""
    views = _Camera(random, count := max(count, 3), 0.3).views(scene.mean(axis=-1))
    y, x = _about_centre(views[0].shape)[0] / len(views[0])
    turns = 2 * np.pi * np.arange(count) / max(count, 8)
    people = [np.hypot(y - 0.3 * np.sin(turn), x - 0.3 * np.cos(turn)) < 0.08 for turn in turns]
    seen = [np.where(at, random.random(), view) for at, view in zip(people, views, strict=True)]
    return Burst(views[0], _noisy(random, seen, 0.03), people[0], keywords={"moving": "remove"})


def crisp(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames that are sharp to the pixel, since they are binned, and have little noise."""
    views = [*map(_binned, (camera := _Camera(random, count)).views(scene.mean(axis=-1)))]
    frames = _noisy(random, views, random.choice([0.003, 0.005, 0.01]))
    return Burst(views[0], frames, plain=camera.mean(frames, 2))


def shaken(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames under shakes of 9 to 21 pixels; the first has the shortest."""
    views, frames = _Camera(random, count).views(scene.mean(axis=-1)), []
    for k, view in enumerate(views):
        frames += _noisy(random, [_shaken(random, view, random.integers(11, 22) if k else 9)], 0.01)
    return Burst(views[0], frames)


def lucky(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames of which all but the first are shaken."""
    first, *others = (camera := _Camera(random, count)).views(scene.mean(axis=-1))
    views = first, *(_shaken(random, view, random.integers(5, 16)) for view in others)
    return Burst(first, frames := _noisy(random, views, 0.02), plain=camera.mean(frames))


def uneven(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Sharp grey frames, of which every second one is a little soft."""
    views = (camera := _Camera(random, count)).views(scene.mean(axis=-1))
    widths = random.uniform(0.5, 2, count) * (np.arange(count) % 2)
    frames = _noisy(random, [*map(ndimage.gaussian_filter, views, widths)], 0.02)
    return Burst(views[0], frames, plain=camera.mean(frames))


def mixed(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Grey frames or JPEGs in any noise, perhaps binned or blurred, in which patches may move."""
    is_jpeg, is_binned = random.random(2) < (0.4, 0.2)
    scene = scene if is_jpeg else scene.mean(axis=-1)
    views = _Camera(random, count, random.choice([0, 0.5, 3])).views(scene)
    y, x = np.indices(size := views[0].shape[:2])
    watched = np.zeros(size, bool)
    for _ in range(random.integers(4)):
        (top, left), radius = random.uniform(0.2, 0.8, 2) * size, random.uniform(4, size[0] / 5)
        speed, grain = random.normal(0, random.choice([0.5, 3, 12]), 2), random.choice([0, 0.3, 1])
        patch = grain * scene[::-1] + (1 - grain) * random.random(scene.shape[2:])
        watched |= np.hypot(y - top, x - left) < radius + 3
        for k, view in enumerate(views):
            at = y - k * speed[0], x - k * speed[1]
            cover = np.clip(radius - np.hypot(at[0] - top, at[1] - left), 0, 1)
            view += cover[..., *[None] * int(is_jpeg)] * (_read(patch, np.array(at), 3) - view)
    softness = random.choice([0, 0, 0.5, 1.5]) * random.random(count) * (np.arange(count) > 0)
    views = [
        ndimage.gaussian_filter(v, s, axes=(0, 1)) for v, s in zip(views, softness, strict=True)
    ]
    if is_binned:
        views, watched = [*map(_binned, views)], watched[::2, ::2]
    if is_jpeg:
        views, photons = [view.clip(0, 1) for view in views], np.exp(random.uniform(3.5, 8))
        frames = [_jpeg(random, srgb_to_light(view), photons) for view in views]
    else:
        frames = _noisy(random, views, np.exp(random.uniform(-5.5, -2.3)))
    return Burst(views[0], frames, watched if watched.sum() > 800 else None)


def stars(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """A star field that turns, with a satellite's trail in the second frame."""
    points = (random.random(scene.shape[:2]) < 0.002) * random.pareto(2, scene.shape[:2])
    field = 0.1 + ndimage.gaussian_filter(4 * points.clip(0, 2), 1.3)
    views = (camera := _Camera(random, count, 0.7)).views(field)
    y, x = np.ogrid[: len(views[0]), : views[0].shape[1]]
    trail = 0.15 * np.exp(-((y - 0.6 * x - 20) ** 2) / 3)
    frames = _noisy(random, [view + trail * (k == 1) for k, view in enumerate(views)], 0.03)
    return Burst(views[0], frames, trail > 0.05, camera.mean(frames))


def night(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """A telescope's grey exposures, as in `sky.night`, with their darks and flats."""
    made = sky.night(random, len(scene) - 2 * _MARGIN, count)
    keywords = {"dark": made.darks, "flat": made.flats}
    return Burst(made.truth / 65535, made.lights, None, made.clipped_mean() / 65535, keywords)


def aliased(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Shifted grey frames from a sensor whose pixels are twice the truth's."""
    views = _Camera(random, count).views(scene.mean(axis=-1))
    return Burst(views[0], _noisy(random, [*map(_binned, views)], 0.01), keywords={"scale": 2})


def soft(random: Generator, scene: np.ndarray, count: int) -> Burst:
    """Frames like the `aliased` ones, through a lens that blurs by up to half a pixel."""
    lens = ndimage.gaussian_filter(scene, random.uniform(0.5, 1), axes=(0, 1))
    inner = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    return replace(aliased(random, lens, count), truth=scene[inner].mean(axis=-1))


#: Each takes a square RGB scene in 0..1 whose side is a multiple of 4, and the number of frames.
BURSTS: dict[str, Callable[[Generator, np.ndarray, int], Burst]] = {
    kind.__name__: kind
    for kind in (
        *(white, turned, depths, handheld, bracketed, parallax, crowded, crisp),
        *(shaken, lucky, uneven, stars, night, aliased, soft, mixed),
    )
}


def burst(library: Library, kind: str, seed: int, count: int, side: int = 256) -> Burst:
    """Return a burst of this kind, of a scene that the seed chooses."""
    random = np.random.default_rng([library.stream, seed, [*BURSTS].index(kind)])
    scene = SCENES[random.choice(_SCENES)](random, library, side)
    return BURSTS[kind](random, np.float64(scene).clip(0, 1), count)
