"""Pixels that no blurred scene can explain: hot and dead ones, and blank margins."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_HOT_SIGMAS = 7.0
_MIN_SIDE = 16
_MIN_SHARPNESS = 1.5
_NEIGHBOURS = np.array([step for step in np.ndindex(3, 3) if step != (1, 1)]) - 1
_MARGIN_FRINGE, _JPEG_FRINGE = 2, 6  # pixels that interpolation or compression mixes with a margin
_JPEG_TOLERANCE = 0.02  # of the range
_MIN_MARGIN_SHARE = 0.1  # of the border's shorter side
_MIN_RUN = 5  # pixels
_MARGIN_STEP = 4.0  # times the picture's own change over the same distance


@dataclass(frozen=True)
class HotPixels:
    """Finds samples that stand out from their neighbours more than noise and the PSF allow.

    A sample is compared with the second largest and the second least of its eight neighbours, so
    pairs are found too. A star has the shape of the PSF, and so is not.

    Attributes
    ----------
    noise
        How far noise may take a sample beyond those two.
    sharpness
        How far the scene may, in units of the distance between them.
    """

    noise: float
    sharpness: float

    @classmethod
    def under(cls, psf: np.ndarray, sigma: float) -> "HotPixels":
        """The test for this PSF, (channels, [planes,] rows, columns), and this level of noise."""
        padded = np.pad(psf, [(0, 0)] * (psf.ndim - 2) + [(1, 1)] * 2)
        places = np.nonzero(padded > 0.2 * padded.max())
        low, high = _neighbour_range(padded, places)
        sharpness = np.max((padded[places] - high) / np.maximum(high - low, 1e-6 * psf.max()))
        return cls(_HOT_SIGMAS * sigma, max(2 * float(sharpness), _MIN_SHARPNESS))

    def removed(
        self, data: np.ndarray, known: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Finite data with those samples filled in, and where they are; None if nowhere.

        Only a `known` sample among known neighbours is judged.
        """
        if min(data.shape[-2:]) < _MIN_SIDE:
            return data, None
        border = [(0, 0)] * (data.ndim - 2) + [(1, 1)] * 2
        padded = np.pad(data, border, "reflect")
        around = padded[..., :-2, 1:-1] + padded[..., 2:, 1:-1]
        around += padded[..., 1:-1, :-2]
        around += padded[..., 1:-1, 2:]
        *outer, rows, columns = np.nonzero(np.abs(4 * data - around) > 3 * self.noise)
        low, high = _neighbour_range(padded, (*outer, rows + 1, columns + 1))
        values, allowed = data[*outer, rows, columns], self.noise + self.sharpness * (high - low)
        outlying = (values > high + allowed) | (values < low - allowed)
        if known is not None:
            judged = np.pad(np.broadcast_to(known, data.shape), border, "reflect")
            for i, j in np.ndindex(3, 3):
                outlying &= judged[*outer, rows + i, columns + j]
        if not outlying.any():
            return data, None
        hot, mended = np.zeros(data.shape, bool), data.copy()
        hot[*outer, rows, columns] = outlying
        mended[*outer, rows, columns] = np.where(outlying, (low + high) / 2, values)
        return mended, hot


def _neighbour_range(padded: np.ndarray, places: tuple) -> tuple[np.ndarray, np.ndarray]:
    *outer, rows, columns = places
    values = np.sort([padded[*outer, rows + i, columns + j] for i, j in _NEIGHBOURS], axis=0)
    return values[1], values[-2]


def blank_margins(pixels: np.ndarray, compressed: bool) -> np.ndarray | None:
    """The constant margins that rotation or registration left, as a mask for all channels.

    They are runs of one value from the border inwards that end in a step. Clipped sky and the flat
    ground of a drawing fade into the picture instead, since they were blurred with it.
    """
    from scipy.ndimage import grey_opening, maximum_filter

    if min(pixels.shape[-2:]) < _MIN_SIDE:
        return None
    edges = [pixels[..., at, :] for at in (0, -1)] + [pixels[..., at] for at in (0, -1)]
    border = np.concatenate([edge.reshape(len(pixels), -1) for edge in edges], axis=1)
    colours, counts = np.unique(border, axis=1, return_counts=True)
    colour = colours[:, counts.argmax()].reshape(-1, *[1] * (pixels.ndim - 1))
    least = _MIN_MARGIN_SHARE * pixels[0].size / max(pixels.shape[-2:])
    if counts.max() < least or not np.isfinite(colour).all():
        return None
    tolerance = _JPEG_TOLERANCE * float(np.nanmax(pixels)) if compressed else 0.0
    same = np.ones(pixels.shape[1:], bool)
    for channel, value in zip(pixels, colour.astype(np.float64), strict=True):
        same &= (channel >= value - tolerance) & (channel <= value + tolerance)

    fringe = _JPEG_FRINGE if compressed else _MARGIN_FRINGE
    margin, steps = np.zeros_like(same), []
    for axis in (-2, -1):
        for direction in (1, -1):
            run, marked, image = (
                np.moveaxis(array, axis, -1)[..., ::direction] for array in (same, margin, pixels)
            )
            length = np.where(run.all(axis=-1), run.shape[-1], run.argmin(axis=-1))
            marked |= np.arange(run.shape[-1]) < length[..., None]
            # Lone pixels of that colour do not make a margin.
            length = grey_opening(length, (1,) * (length.ndim - 1) + (_MIN_RUN,))
            *line, end = _ends(length, run.shape[-1] - 2 * fringe - 1)
            places = ((..., *line, end + k) for k in (fringe, 2 * fringe))
            near, far = (np.asarray(image[place], np.float64) for place in places)  # type: ignore[index]
            steps.append(np.abs([near - colour.reshape(-1, 1), far - near]).max(axis=1))
    step, change = np.concatenate(steps, axis=1)
    abrupt = np.count_nonzero(step > _MARGIN_STEP * np.maximum(change, tolerance))
    if abrupt < max(0.6 * len(step), least) or margin.mean() > 0.9:
        return None
    # A drawing under a small blur has abrupt edges too. JPEG flattens photographs as well.
    if _flat_share(pixels[0], ~margin) > (0.7 if compressed else 0.25):
        return None
    return maximum_filter(margin, 2 * fringe + 1, axes=(-2, -1))[None]


def _flat_share(image: np.ndarray, inside: np.ndarray) -> float:
    """The share of those pixels that begin a run of equal ones, which noise would break."""
    rows = np.s_[..., :: 1 + image.shape[-2] // 256, :]
    runs = sliding_window_view(image[rows].astype(np.float64), _MIN_RUN, axis=-1)
    ranges = np.ptp(runs, axis=-1)[inside[rows][..., : 1 - _MIN_RUN]]
    ranges = ranges[np.isfinite(ranges)]
    return float(np.mean(ranges <= 1e-5 * ranges.max())) if ranges.size else 1.0


def _ends(length: np.ndarray, longest: int) -> tuple[np.ndarray, ...]:
    """The index of the first pixel after each run, for runs that end well inside the picture."""
    lines = np.nonzero((length > 0) & (length < longest))
    return (*lines, length[lines])
