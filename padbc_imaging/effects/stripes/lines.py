"""Single lines that stand out from end to end: far off, dead or wild."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

_ROWS = 128  # enough for a line's medians
_NEIGHBOURS = 7  # a median over these passes anything that is four lines wide
_OUTLYING = 5.0  # a line is odd if its offset is this many times what is usual nearby
_STOPPED = 0.2  # the share of its usual offset under which a line has ended
_ALIKE = 0.7  # the concordance with a neighbour from which a line shows the scene
_LOST = 2.5  # noise levels left after a line's offset and gain; twice this marks a dead line


class OddLines(NamedTuple):
    """The columns that stand out: each shows ``offset + (1 + gain) · scene``, unless `dead`.

    `crossing` is how much the scene changes along each line. `ends` is how far the line stands out
    at its weaker end, over how far it does on average.
    """

    odd: np.ndarray
    dead: np.ndarray
    offsets: np.ndarray
    gains: np.ndarray
    crossing: np.ndarray
    ends: np.ndarray


def find_odd_lines(planes: np.ndarray) -> OddLines:
    """Find the columns that are far off, dead or wild from end to end in all planes."""
    rows = planes.reshape(-1, planes.shape[-1])
    rows = rows[np.linspace(0, len(rows) - 1, min(_ROWS, len(rows)) // 4 * 4).astype(int)]
    known, count = np.isfinite(rows), rows.shape[1]
    rows = np.nan_to_num(rows)
    excess = known * (rows - ndimage.median_filter(rows, (1, _NEIGHBOURS), mode="mirror"))
    bends = np.abs(ndimage.correlate1d(rows, [-0.5, 1, -0.5], 1))
    # A line of the scene seldom stands out in every quarter of the image.
    height = np.median(np.abs(excess).reshape(4, -1, count), axis=1).min(axis=0)
    profile = np.median(excess, axis=0)
    changing = np.median(np.abs(excess - profile), axis=0)
    noise = _usual(np.median(np.abs(bends - np.median(bends, axis=0)), axis=0), 0.5) + 1e-4
    noise = np.maximum(noise, _usual(changing, 0.7) / 2)  # as print makes every line change
    detail = _usual(np.quantile(np.abs(bends - np.median(bends, axis=0)), 0.6, axis=0), 0.75)
    odd = height > _OUTLYING * _usual(np.abs(profile), 0.7) + 4 * noise
    odd |= np.minimum(changing, 1.5 * height) > _OUTLYING * np.maximum(noise, detail / 2)
    # A stuck line may agree with the scene in one part, but is level where its neighbours are not.
    spread = np.ptp(np.quantile(rows, [0.1, 0.9], axis=0), axis=0)
    beside = ndimage.median_filter(spread, _NEIGHBOURS)
    odd |= (_OUTLYING * spread < beside) & (changing > np.maximum(noise, beside / 10))
    # A table's rule stops at a margin, where a fault would still show against the same ground.
    ground, depth = rows - excess, max(len(rows) // 32, 2)
    for end in (both_ends := (np.s_[:depth], np.s_[-depth:])):
        shown = np.abs(excess[end]) + np.abs(ground[end] - np.median(ground, axis=0))
        odd &= (shown.mean(axis=0) >= _STOPPED * np.abs(profile)) | ~known[end].all(axis=0)
    odd &= odd[2:-2].any()  # scanners and encoders leave odd borders

    expected, dead = filled_in(rows, odd), np.zeros(count, bool)
    offsets, gains = np.zeros((2, count), np.float32)
    for line in odd.nonzero()[0]:
        scene, seen = (array[known[:, line], line] for array in (expected, rows))
        fits = [_fit(scene, seen, gain) for gain in (1.0, _slope(scene, seen))]
        misfit, offset, gain = fits[int(fits[1][0] < 0.7 * fits[0][0])]
        dead[line] = (
            not 0.5 < gain < 2 or misfit > 2 * _LOST * max(noise[line], detail[line] / 2) * gain
        )
        if dead[line] and _follows_neighbour(rows, line):
            odd[line] = dead[line] = False
        elif not dead[line]:
            offsets[line], gains[line] = offset, gain - 1
    apart = np.abs(rows - expected)
    # A stuck line also keeps its value where the scene happens to come to that value.
    held = dead * (apart.mean(axis=0) - np.abs(rows - np.median(rows, axis=0)))
    ends = np.min([np.maximum(apart, held)[end].mean(axis=0) for end in both_ends], axis=0)
    crossing = np.ptp(np.quantile(expected, [0.1, 0.9], axis=0), axis=0)
    return OddLines(odd, dead, offsets, gains, crossing, ends / (apart.mean(axis=0) + 1e-9))


def filled_in(rows: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Return the rows with the `lost` columns interpolated between the others."""
    kept, gaps = np.flatnonzero(~lost), np.flatnonzero(lost)
    if not (len(kept) and len(gaps)):
        return rows
    place = np.interp(gaps, kept, np.arange(len(kept)))
    left, right = (rows[..., kept[rounded(place).astype(int)]] for rounded in (np.floor, np.ceil))
    left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
    rows = rows.copy()
    rows[..., gaps] = left + place % 1 * (right - left)
    return rows


def _follows_neighbour(rows: np.ndarray, line: int) -> bool:
    """Tell whether a line varies together with one beside it, as the stem of a letter does."""
    near = rows[:, max(line - 1, 0) : line + 2]
    own, near = rows[:, line] - rows[:, line].mean(), near - near.mean(axis=0)
    alike = 2 * own @ near > _ALIKE * (own @ own + np.sum(near**2, axis=0)) + 1e-9
    return bool(alike.sum() > 1)


def _usual(values: np.ndarray, quantile: float) -> np.ndarray:
    return ndimage.percentile_filter(values, 100 * quantile, min(41, len(values)), mode="mirror")


def _slope(scene: np.ndarray, seen: np.ndarray) -> float:
    """Fit the gain from scene to line robustly, by Tukey's resistant line through two thirds."""
    order, third = np.argsort(scene), max(len(scene) // 3, 1)
    run, rise = (np.median(a[order[-third:]]) - np.median(a[order[:third]]) for a in (scene, seen))
    return float(rise / run) if run else 1.0


def _fit(scene: np.ndarray, seen: np.ndarray, gain: float) -> tuple[float, float, float]:
    offset = float(np.median(seen - gain * scene))
    return float(np.quantile(np.abs(seen - gain * scene - offset), 0.6)), offset, gain
