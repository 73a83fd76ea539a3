"""Blank margins, which no blurred scene can explain."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .compression import is_compressed
from .observation import Observation, is_lazy
from .sample import Sample

_MIN_SIDE = 16
_MARGIN_FRINGE, _JPEG_FRINGE = 2, 6  # pixels that interpolation or compression mixes with a margin
_JPEG_TOLERANCE = 0.02  # of the range
_MIN_MARGIN_SHARE = 0.1  # of the border's shorter side
_MIN_RUN = 5  # pixels
_MARGIN_STEP = 4.0  # times the picture's own change over the same distance


def without_margins(
    observation: Observation, sample: Sample
) -> tuple[Observation, Sample, np.ndarray | None]:
    """The same with any margins masked that rotation or registration left, and that mask."""
    pixels, mask = observation.pixels, observation.mask
    if is_lazy(pixels) or is_lazy(mask):
        return observation, sample, None
    with np.errstate(all="ignore"):  # NaN and infinite pixels just fail every comparison
        shown = pixels if mask is None else np.where(mask, np.nan, pixels)
        margins = _margins(shown, is_compressed(sample))
        if margins is None:
            margins = _frame(shown)
    inner = observation.without(margins)
    return inner, sample if margins is None else Sample(inner), margins


def _margins(pixels: np.ndarray, compressed: bool) -> np.ndarray | None:
    """Runs of one value from the border inwards that end in a step.

    Clipped sky and the flat ground of a drawing fade into the picture instead, since they were
    blurred with it.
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


def _frame(pixels: np.ndarray) -> np.ndarray | None:
    """The thin lines that cropping leaves along a picture's sides. They need not be constant."""
    if pixels.ndim > 3 or min(pixels.shape[1:]) < _MIN_SIDE:
        return None
    frame = np.zeros(pixels.shape[1:], bool)
    for turns in range(4):
        lines = np.rot90(pixels, turns, (1, 2))[:, : 3 * _MARGIN_FRINGE + 1 : _MARGIN_FRINGE]
        step, *changes = np.abs(np.diff(lines.mean(axis=0, dtype=np.float64), axis=0))
        if np.quantile(step, 0.1) > _MARGIN_STEP * np.quantile(changes, 0.9) > 0:
            np.rot90(frame, turns)[:_MARGIN_FRINGE] = True
    return frame[None] if frame.any() else None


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
