"""What blurs a scene's light."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import ndimage

import padbc_imaging as pi

from .steps import blurred


@dataclass(frozen=True, eq=False)
class Blur:
    """The default is none.

    Attributes
    ----------
    psf
        That at the middle of the frame.
    turn
        The degrees by which it turns from the left border to the right, as when a camera rolls.
    subject
        The height of a sharp oval in the middle, as a share of the frame's.
    """

    psf: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    turn: float = 0.0
    subject: float = 0.0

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
        return ((self.subject - np.hypot(y, 1.3 * x)) * rows / 8).clip(0, 1)


def shake(random: Generator) -> np.ndarray:
    """The PSF of a shaking hand, with room to turn it."""
    return np.pad(
        pi.psf.shake(int(random.integers(4, 16)) * 2 + 1, int(random.integers(1 << 30))), 2
    )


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
