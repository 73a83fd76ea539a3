"""Seeded films with their truth: dim time-lapses, and footage that upsets a temporal filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage


class Film(NamedTuple):
    """Both are (frames, rows, columns). `watched` marks what is also scored on its own."""

    truth: np.ndarray
    noisy: np.ndarray
    watched: np.ndarray | None = None


def counted(random: Generator, photons: np.ndarray) -> np.ndarray:
    """Record with photon noise and a read noise of one photon."""
    return np.float32(random.poisson(photons.clip(0)) + random.normal(0, 1, photons.shape))


def cells(
    random: Generator, frames: int = 40, drift: float = 0.0, decay: float = 5.0
) -> tuple[Film, np.ndarray, np.ndarray]:
    """Sixteen dim cells that each fire once with a ΔF/F of 1, on a ground of 3 photons.

    The film drifts by `drift` pixels a frame, and bleaches with it. Also return each cell's pixels
    in each frame, and the frame in which it fires.
    """
    t, y, x = np.ogrid[:frames, :104, :104]
    places = [(16 + 21 * i + drift * t, 20 + 21 * j - drift * t / 2) for i, j in np.ndindex(4, 4)]
    shapes = np.array([np.clip(2.9 - np.hypot(y - a, x - b), 0, 1) for a, b in places])
    onsets = random.integers(frames // 3, frames * 3 // 4, 16)
    since = np.arange(frames) - onsets[:, None]
    light = 5 * (1 + (since >= 0) * np.exp(-np.abs(since) / decay))
    truth = (3 + np.einsum("ct,ctyx->tyx", light, shapes)) * np.exp(-0.03 * drift * t)
    return Film(truth, counted(random, truth)), shapes > 0.5, onsets


def vesicles(random: Generator, frames: int = 24, speed: float = 0.5) -> Film:
    """Spots that wander by about `speed` pixels a frame, over a dim structure."""
    y, x = np.ogrid[:96, :96]
    blobs = ndimage.gaussian_filter(random.normal(size=(96, 96)), 2) > 0.12
    tracks = random.uniform(12, 84, (12, 2)) + random.normal(0, speed, (frames, 12, 2)).cumsum(0)
    spots = [sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / 3.4) for a, b in at) for at in tracks]
    truth = 4 + 10 * ndimage.gaussian_filter(1.0 * blobs, 1) + 15 * np.array(spots)
    return Film(truth, counted(random, truth))


def _pan(scene: np.ndarray, frames: int, speed: float, turn: float = 0.0) -> np.ndarray:
    """Frames of 128×128 from the middle of a larger scene, through a camera that moves."""
    offsets, views = np.indices((128, 128)) - 63.5, []
    for t in np.arange(frames) - frames / 2:
        cos, sin = np.cos(turn * t), np.sin(turn * t)
        centre = np.array(scene.shape) / 2 + (0.4 * speed * t, speed * t)
        places = np.tensordot([[cos, sin], [-sin, cos]], offsets, 1) + centre[:, None, None]
        views.append(ndimage.map_coordinates(scene, places, mode="mirror"))
    return np.array(views)


def _ball(scene: np.ndarray, contrast: float, turn: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    t, y, x = np.ogrid[:12, :128, :128]
    distance, truth = np.hypot(y - 30 - 5 * t, x - 10 - 9.5 * t), _pan(scene, 12, 150 * turn, turn)
    return truth + contrast * np.clip(4 - distance, 0, 1), distance < 5


def _flash(scene: np.ndarray) -> np.ndarray:
    truth = _pan(scene, 12, 0)
    truth[5] *= np.linspace(1, 1.8, 128)
    return truth


#: Each takes a grey scene of 256×256 in 0..1, and gives the truth, perhaps with what is watched.
FOOTAGE: dict[str, Callable[[np.ndarray], tuple[np.ndarray, ...]]] = {
    "still": lambda scene: (_pan(scene, 12, 0),),
    "pan": lambda scene: (_pan(scene, 12, 1.7),),
    "handheld": lambda scene: (_pan(scene, 12, 2.3, 0.01),),
    "cut": lambda scene: (np.concatenate([_pan(scene, 7, 0), _pan(scene.T[::-1], 5, 0)]),),
    "flash": lambda scene: (_flash(scene),),
    "unrelated": lambda scene: (
        np.array([_pan(np.roll(np.rot90(scene, k), 40 * k, 0), 1, 0)[0] for k in range(8)]),
    ),
    "two frames": lambda scene: (_pan(scene, 2, 1.3),),
    "fast ball": lambda scene: _ball(scene, 0.5),
    "faint ball": lambda scene: _ball(scene, 0.15),
    "faint ball, handheld": lambda scene: _ball(scene, 0.15, 0.01),
}


def footage(random: Generator, kind: str, scene: np.ndarray, sigma: float) -> Film:
    """One of `FOOTAGE`, in white noise."""
    truth, *watched = FOOTAGE[kind](scene)
    return Film(truth, np.float32(random.normal(truth, sigma)), *watched)
