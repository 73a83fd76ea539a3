"""The eight EXIF orientations: how stored pixels are turned for display."""

import numpy as np

from .errors import hushed

TAG = 274

# For each orientation: swap Y and X, then reverse Y, then reverse X.
_STEPS = {
    1: (False, False, False),
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


def orientation_of(exif: bytes | None) -> int:
    """Read the orientation from an EXIF block. Like a viewer, take a broken one for upright."""
    if not exif:
        return 1
    from PIL import Image

    tags = Image.Exif()
    try:
        with hushed():
            tags.load(exif)
            return int(tags[TAG]) if tags.get(TAG) in _STEPS else 1
    except Exception:  # Pillow's parser has no error type of its own
        return 1


def to_displayed(array: np.ndarray, orientation: int, y: int) -> np.ndarray:
    """View a stored array, whose axes `y` and ``y + 1`` are Y and X, as it is displayed."""
    swap, reverse_y, reverse_x = _STEPS[orientation]
    turned = array.swapaxes(y, y + 1) if swap else array
    return np.flip(turned, (y,) * reverse_y + (y + 1,) * reverse_x)


def to_stored(array: np.ndarray, orientation: int, y: int) -> np.ndarray:
    """Undo `to_displayed`. Only the two quarter turns are not their own inverse."""
    return to_displayed(array, {6: 8, 8: 6}.get(orientation, orientation), y)


def turned_angle(degrees: float, orientation: int) -> float:
    """A line's angle as displayed, anticlockwise from the horizontal. It is its own inverse."""
    mirrored = -degrees if orientation in (2, 4, 5, 7) else degrees
    return (mirrored + 90 * (orientation > 4)) % 180
