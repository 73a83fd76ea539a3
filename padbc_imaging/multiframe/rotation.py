"""The angle by which a frame is turned against another, found on thumbnails by trying all."""

import numpy as np
from scipy import fft

from ..operators.warping import warped

_STEP = 2.0  # degrees; at a thumbnail's corner half of that is under two pixels
# A correlation that two unrelated scenes may reach at some angle, but hardly at a slight one.
_CHANCE, _SLIGHT = 0.75, 15
_SURE, _BETTER = 0.9, 0.05  # a correlation that needs no search, and by which a turn must win


def turning(degrees: float, size: tuple[int, ...], places: np.ndarray) -> np.ndarray:
    """Return where `places`, (2, ...), lie after an anticlockwise turn about the middle."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    middle = ((np.array(size) - 1) / 2).reshape(2, *[1] * (places.ndim - 1))
    return np.tensordot([[cos, -sin], [sin, cos]], places - middle, 1) + middle


def turned_back(plane: np.ndarray, degrees: float) -> tuple[np.ndarray, np.ndarray]:
    """Undo a plane's turn. Also tell which pixels that leaves inside it."""
    places = np.indices(plane.shape)
    return warped(plane, turning(degrees, plane.shape, places) - places)


def best_turn(fixed: np.ndarray, moving: np.ndarray) -> tuple[float, float]:
    """Return the degrees by which a thumbnail has turned, and its correlation at its best shift.

    The thumbnails hold only detail, so their means are about 0.
    """
    grid = [fft.next_fast_len(n * 3 // 2, real=True) for n in fixed.shape]
    own, squares, area = (fft.rfft2(x, grid).conj() for x in (fixed, fixed**2, np.ones_like(fixed)))

    def match(degrees: float) -> tuple[float, float]:
        """Return the correlation in the overlap at the best shift, and the sum of its products."""
        plane, inside = turned_back(moving, degrees)
        plane *= inside
        products = fft.irfft2(own * fft.rfft2(plane, grid), grid)
        peak = np.unravel_index(products.argmax(), grid)
        pairs = (squares, inside.astype(np.float32)), (area, plane**2)
        first, second = (fft.irfft2(a * fft.rfft2(b, grid), grid)[peak] for a, b in pairs)
        return float(products[peak] / np.sqrt(max(first * second, 1e-30))), float(products[peak])

    upright, shared = match(0)
    if upright >= _SURE:
        return 0.0, upright
    coarse = max(np.arange(-180, 180, _STEP).tolist(), key=match)
    degrees = max((coarse + np.linspace(-_STEP, _STEP, 9)).tolist(), key=match)
    best, total = match(degrees)
    # A symmetric part of the scene may match well when turned, but it explains less of the whole.
    by_chance = _CHANCE if abs(degrees) > _SLIGHT else 0
    is_turned = best > max(upright + _BETTER, by_chance) and total > shared
    return (degrees, best) if is_turned else (0.0, upright)
