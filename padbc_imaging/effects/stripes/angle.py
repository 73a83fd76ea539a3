"""The angle at which an image is most like stripes."""

import numpy as np
from scipy import fft, ndimage

from .direction import Direction

_ANGLES = np.arange(0, 180, 0.25)
_SEGMENTS = 16
_STRAIGHT = 0.7  # pixels from end to end; a smaller slant is none


def strongest_angle(plane: np.ndarray) -> float:
    """Estimate the stripes' direction to about a degree, from the spectrum's brightest ray."""
    ripple = _ripple(plane, (0, 1)) * np.outer(*map(np.hanning, plane.shape)) ** 0.5
    power = np.abs(fft.fftshift(fft.fft2(np.float32(ripple)))) ** 2
    radii, turns = np.linspace(0.03, 0.45, min(plane.shape) // 2)[:, None], np.radians(_ANGLES)
    places = [
        n // 2 + n * radii * f(turns) for n, f in zip(plane.shape, (np.cos, np.sin), strict=True)
    ]
    rays = ndimage.map_coordinates(power, places, order=1)
    rays = np.log1p(rays / (np.median(rays, axis=1, keepdims=True) + 1e-12)).mean(axis=0)
    return float(_ANGLES[np.argmax(rays - ndimage.median_filter(rays, 81, mode="wrap"))])


def refined(direction: Direction, straight: np.ndarray) -> Direction:
    """Refine the stripes' direction until the parts of the `straightened` plane agree best."""
    rows = direction.shape[0]
    parts = np.array_split(_ripple(straight, (1,)), min(_SEGMENTS, len(straight)))
    modes = fft.rfft([part.sum(axis=0) for part in parts])
    heights = rows * (np.arange(len(parts)) + 0.5) / len(parts)
    phases = 2j * np.pi * np.outer(heights, fft.rfftfreq(straight.shape[1]))

    def agreement(change: float) -> float:
        return float(np.sum(np.abs(np.sum(modes * np.exp(change * phases), axis=0)) ** 2))

    change = 0.0
    for step in (0.5, 0.05):  # pixels from end to end
        change = max(change + np.arange(-12, 13) * step / rows, key=agreement)
    slope = direction.slope + change
    slope = 0.0 if abs(slope) * rows < _STRAIGHT else slope
    return Direction.of_slope(slope, direction.transposed, direction.size)


def _ripple(plane: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Divide a plane's fine detail by its local size, so that quiet parts count as edges do."""
    detail = sum(np.nan_to_num(ndimage.correlate1d(plane, [-1, 2, -1], axis)) for axis in axes)
    size = ndimage.uniform_filter(np.abs(detail), 7)
    return detail / (np.abs(size) + 0.1 * size.mean() + 1e-12)
