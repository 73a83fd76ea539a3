"""Blank margins, which no blurred scene can explain."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..notices import Notice
from ..observation.compression import is_compressed
from ..observation.pixels import is_lazy
from ..observation.sample import Sample
from .base import Effect, Survey, Tile

_MIN_SIDE = 16
_MARGIN_FRINGE, _JPEG_FRINGE = 2, 6  # pixels that interpolation or compression mixes with a margin
_JPEG_TOLERANCE = 0.02  # of the range
_MIN_MARGIN_SHARE = 0.1  # of the border's shorter side
_MIN_RUN = 5  # pixels
_MARGIN_STEP = 4.0  # times the image's own change over the same distance


@dataclass(frozen=True, eq=False)
class Margins(Effect):
    """Blank margins that rotation, registration or cropping left around a blurred image.

    They are left out of the fit, and come back as they were. `mask` is (1, *the image's size).
    """

    mask: np.ndarray

    @classmethod
    def find(cls, survey: Survey) -> "Margins | None":
        options, seen = survey.options, survey.visible
        searches = isinstance(options.psf, str)
        if options.psf is None or (options.states_objective and not searches):
            return None
        if is_lazy(seen.pixels) or is_lazy(seen.mask):
            return None
        with np.errstate(all="ignore"):  # NaN and infinite pixels just fail every comparison
            shown = seen.pixels if seen.mask is None else np.where(seen.mask, np.nan, seen.pixels)
            mask = _margins(shown, is_compressed(survey.sample))
            mask = _frame(shown) if mask is None else mask
        if mask is None:
            return None
        survey.hide(mask)
        if options.states_objective:  # then only the search for the PSF avoids them
            survey.typical = survey.cleaned = Sample(seen)
            return None
        return cls(mask)

    def prepare(self, tile: Tile) -> None:
        tile.hide(self.mask[:, *tile.region])

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        tile.keep(image, self.mask[:, *tile.region] & np.isfinite(tile.given))

    def notices(self, counts: Counter[str]) -> list[Notice]:
        kind = "a blank margin, {percent:.2g}% of the image, was left as it is"
        return [Notice(kind, percent=100 * self.mask.mean())]


def _margins(pixels: np.ndarray, compressed: bool) -> np.ndarray | None:
    """Mark the runs of one value that start at the image's border and end in a step.

    Clipped sky and the flat ground of a drawing fade into the image instead, since they were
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
    """Mark the thin lines that cropping leaves along an image's sides, or return None."""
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
    """Return the share of the pixels `inside` that begin a run of equal values, as in drawings."""
    rows = np.s_[..., :: 1 + image.shape[-2] // 256, :]
    runs = sliding_window_view(image[rows].astype(np.float64), _MIN_RUN, axis=-1)
    ranges = np.ptp(runs, axis=-1)[inside[rows][..., : 1 - _MIN_RUN]]
    ranges = ranges[np.isfinite(ranges)]
    return float(np.mean(ranges <= 1e-5 * ranges.max())) if ranges.size else 1.0


def _ends(length: np.ndarray, longest: int) -> tuple[np.ndarray, ...]:
    """Index the first pixel after each run from the border, for runs that end well inside."""
    lines = np.nonzero((length > 0) & (length < longest))
    return (*lines, length[lines])
