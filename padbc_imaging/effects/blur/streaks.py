"""The streak that a small lamp leaves in a shaken image, which is an image of the PSF."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import support

#: How far a streak may reach from a point on it.
REACH = 110
_WIDTH = 15  # pixels; anything wider is ground
_AIM = 5  # pixels by which a user's point may miss
_LARGEST_AREA = 2500  # pixels


class Streak(NamedTuple):
    """A point on a lamp's streak, in pixels from the top left corner."""

    x: int
    y: int

    @classmethod
    def parse(cls, description: object) -> "Streak | None":
        """Read ``streak:X,Y``. Return None for a description that is not meant as a streak."""
        if not (isinstance(description, str) and description.lower().startswith("streak")):
            return None
        if found := re.fullmatch(
            r"streak:\s*(\d+\.?\d*)\s*,\s*(\d+\.?\d*)\s*", description.lower()
        ):
            return cls(*(round(float(number)) for number in found.groups()))
        if description[6:7] not in (":", ""):  # a file's name
            return None
        raise ValueError(
            f"write the point as streak:X,Y, in pixels from the top left; got {description!r}."
        )

    def __str__(self) -> str:
        return f"streak:{self.x},{self.y}"


def streak_at(light: np.ndarray, row: int, column: int) -> np.ndarray | None:
    """Return the PSF that a thin bright mark near this pixel shows, or None if there is none."""
    excess = _excess(light)
    box = tuple(slice(max(at - _AIM, 0), at + _AIM + 1) for at in (row, column))
    near = np.unravel_index(excess[box].argmax(), excess[box].shape)
    mark = _mark(excess, tuple(part.start + int(at) for part, at in zip(box, near, strict=True)))
    return None if mark is None else _without_lamp(mark)


def _excess(light: np.ndarray) -> np.ndarray:
    smooth = ndimage.gaussian_filter(light, 0.6)
    return smooth - ndimage.grey_opening(smooth, _WIDTH)


def _mark(excess: np.ndarray, seed: tuple[int, ...]) -> np.ndarray | None:
    """Cut out the bright mark that holds the `seed` pixel. Return None unless it stands alone."""
    box = tuple(slice(max(at - REACH, 0), at + REACH + 1) for at in seed)
    near, inner = excess[box], tuple(at - part.start for at, part in zip(seed, box, strict=True))
    if not excess[seed] > 4 * np.median(near):
        return None
    for share in (0.08, 0.15, 0.3):
        labels = ndimage.label(
            near > max(share * excess[seed], 3 * np.median(near)), np.ones((3, 3))
        )[0]
        joined = labels == labels[inner]
        if not (joined[[0, -1]].any() or joined[:, [0, -1]].any()) and joined.sum() < _LARGEST_AREA:
            return support.centred((near - near[joined].min() / 2) * joined)
    return None


def _without_lamp(mark: np.ndarray) -> np.ndarray:
    """Thin a streak to the PSF, by taking out the width that the lamp and clipping gave it."""
    core = mark > mark.max() / 3
    radius = float(np.median(ndimage.distance_transform_edt(np.pad(core, 1))[1:-1, 1:-1][core]))
    return support.centred(support.pruned(support.thinned(mark, max(radius, 1.0)), 0.02))
