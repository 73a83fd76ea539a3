"""What blurs a scene's light."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import ndimage

import padbc_imaging as pi

from .steps import blurred, grain, log_uniform, sometimes


@dataclass(frozen=True, eq=False)
class Blur:
    """The default is none.

    Attributes
    ----------
    psf
        That at the middle of the frame.
    turn
        The degrees by which it turns from the left border to the right, as when a camera rolls.
    subject, centre
        The height of a sharp oval, as a share of the frame's; and its place, from −1 to 1.
    """

    psf: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    turn: float = 0.0
    subject: float = 0.0
    centre: tuple[float, ...] = (0.0, 0.0)

    def apply(self, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The blurred light without its borders, and the sharp light on the same pixels."""
        if self.psf.size == 1:
            return light, light
        seen, sharp = blurred(light, self.psf)
        if self.turn:
            across = np.linspace(-1, 1, seen.shape[1], dtype=seen.dtype)[:, None]
            for side in (-1, 1):
                psf = ndimage.rotate(self.psf, side * self.turn / 2, reshape=False, order=1)
                seen += (side * across).clip(0) * (blurred(light, psf / psf.sum())[0] - seen)
        if self.subject:
            seen += self.cover(*seen.shape[:2])[..., None] * (sharp - seen)
        return seen, sharp

    def cover(self, rows: int, columns: int) -> np.ndarray:
        """1 on the sharp subject, and 0 on the ground."""
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        distance = np.hypot(y - self.centre[0], 1.3 * (x - self.centre[1]))
        return ((self.subject - distance) * rows / 8).clip(0, 1)


def shake(random: Generator) -> np.ndarray:
    """The PSF of a shaking hand, with room to turn it."""
    return np.pad(
        pi.psf.shake(int(random.integers(4, 16)) * 2 + 1, int(random.integers(1 << 30))), 2
    )


def large_shake(random: Generator) -> Blur:
    """A shake of 33 to 60 pixels. It is not among the `BLURS`, whose images are small."""
    return Blur(
        np.pad(pi.psf.shake(int(random.integers(33, 61)), int(random.integers(1 << 30))), 2)
    )


def thinned(psf: np.ndarray, cut: float, power: float, smoothing: float = 0.0) -> np.ndarray:
    """What is over `cut` of its peak, to a power, and smoothed. A power under 1 widens it."""
    psf = ndimage.gaussian_filter((psf * (psf > cut * psf.max())) ** power, smoothing)
    return psf / psf.sum()


def misjudged(random: Generator, psf: np.ndarray) -> np.ndarray:
    """The PSF as a person or a search might give it: too thin or too wide, bent, or speckled."""
    given, kind = (psf := np.pad(psf, 2 + max(psf.shape) // 10)), random.random()
    if kind < 0.3:
        given = thinned(given, random.uniform(0, 0.2), random.uniform(1, 1.6))
    elif kind < 0.7:
        cut, power = random.uniform(0, 0.1), random.uniform(0.55, 1)
        given = thinned(given, cut, power, random.uniform(0.2, 1))
    places = np.indices(given.shape) - (middle := np.array(given.shape)[:, None, None] // 2)
    share = random.random() if kind > 0.7 else sometimes(random, 0.5, random.uniform(0, 0.7))
    if share:
        scale = log_uniform(random, 0.8, 1.25) if random.random() < 0.25 else 1  # at another depth
        stretch = np.eye(2) * scale * (1 + share * random.normal(0, 0.08))
        stretch += share * random.normal(0, 0.05, (2, 2))
        bend = share * 0.5 * np.moveaxis(grain(random, (*given.shape, 2), 3.9), -1, 0)
        bent = np.tensordot(stretch, places, 1) + middle + bend
        given = ndimage.map_coordinates(given, bent).clip(0)
        speckle = grain(random, (*given.shape, 2), random.uniform(0.4, 1.5))
        given *= np.exp(0.4 * share * speckle[..., 0])
        haze = (speckle[..., 1] - 0.5).clip(0)
        given += (
            sometimes(random, 0.3, random.uniform(0, 0.1))
            * given.sum()
            * haze
            / (haze.sum() + 1e-9)
        )
    # A shifted PSF would only shift the result.
    offset = np.subtract(*map(ndimage.center_of_mass, (psf, given)))
    given = ndimage.shift(given, offset).clip(0)
    return given / given.sum()


def _line(random: Generator) -> np.ndarray:
    return pi.psf.motion(random.uniform(5, 25), random.uniform(0, 180))


def _defocus(random: Generator) -> np.ndarray:
    return pi.psf.disk(random.uniform(1.5, 6))


BLURS: dict[str, Callable[[Generator], Blur]] = {
    "none": lambda random: Blur(),
    "shake": lambda random: Blur(shake(random)),
    "turning shake": lambda random: Blur(shake(random), turn=random.uniform(-16, 16)),
    "line": lambda random: Blur(_line(random)),
    "defocus": lambda random: Blur(_defocus(random)),
    "soft": lambda random: Blur(pi.psf.gaussian(random.uniform(0.7, 2.5))),
    "sharp subject": lambda random: Blur(
        (_line if random.random() < 0.5 else _defocus)(random), subject=random.uniform(0.4, 0.7)
    ),
}


def wandering(random: Generator, span: float) -> np.ndarray:
    """The PSF of a hand that may dwell, jerk, tremble and turn back, over this many pixels."""
    velocity = random.standard_normal((2, 1024))
    velocity = ndimage.gaussian_filter1d(velocity, log_uniform(random, 10, 160), mode="wrap")
    velocity = velocity[:, :512] / velocity.std() + random.normal(0, random.uniform(0, 1), (2, 1))
    pace = ndimage.gaussian_filter1d(random.standard_normal(512), 30, mode="wrap")
    path = np.cumsum(velocity * np.exp(random.uniform(0, 0.8) * pace / pace.std()), axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= span / np.ptp(path, axis=1).max()
    reach = int(np.abs(path).max()) + 3
    rows, columns = (1 - np.abs(path[..., None] - np.arange(-reach, reach + 1))).clip(0)
    return rows.T @ columns / 512


def aperture(random: Generator, radius: float) -> np.ndarray:
    """The PSF of a lens that is out of focus: a disk that may be oval, soft, or bright-rimmed."""
    places = np.indices([2 * int(1.3 * radius) + 5] * 2) - int(1.3 * radius) - 2
    squeeze = np.eye(2) + sometimes(random, 0.5, 0.08) * random.standard_normal((2, 2))
    distance = np.hypot(*np.tensordot(squeeze, places, 1))
    rim = sometimes(random, 0.5, random.uniform(-0.5, 0.8)) * (distance / radius) ** 2
    psf = (radius + 0.5 - distance).clip(0, 1) * (1 + rim).clip(0)
    return psf / psf.sum()
