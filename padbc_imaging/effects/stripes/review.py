"""Whether subtracting fitted stripes helps, or takes lines that belong to the scene.

True stripes are as strong in every band of rows, and no band gets rougher without them. A chart's
rules fail that at a margin, and leave a fit that is sparse and of one sign.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, special

from .lines import filled_in
from .parts import LAGS, Proposal

#: The side of the images that the network was trained on, and so of the windows that it judges.
SIDE = 288
#: The number of lines that get their shares together.
CELL = 4


def shares_and_odds(whole: Any, cells: Any, weights: Any, layers: Any) -> tuple[Any, Any]:
    """Return the logits of each cell's shares, and the log odds that removing those shares helps.

    `whole` and `cells` come from `review`. The `weights` of the cells sum to 1.
    """
    context = layers.linear("whole", whole)
    own = layers.linear("cell", cells, relu=True)
    context = (context + layers.linear("pooled", (weights * own).sum(-2))).clip(0, None)
    context = context + layers.linear("second", context, relu=True)
    own = (layers.linear("own", own) + layers.linear("context", context)[..., None, :]).clip(
        0, None
    )
    return layers.linear("shares", own), layers.linear("odds", context)[..., 0]


def review(planes: np.ndarray, proposal: Proposal, facts: list[float]) -> tuple[np.ndarray, ...]:
    """Return the features of a proposal as a whole, among them the `facts`, and of its cells."""
    middle, everything = len(planes) // 2, proposal.weighted(np.ones((len(LAGS), 1), np.float32))
    before, after = planes[middle], everything.removed(planes)[middle]
    low, high = np.nanmin(after), np.nanmax(after)
    before = before.clip(2 * low - high, 2 * high - low)  # a stuck line may have any value
    rows = np.s_[:: max(len(after) // SIDE, 1)]
    cells = _by_cells(after[rows], proposal.taken(before[rows], middle))
    if proposal.fit.offsets.any():  # among stripes, a dead line would outweigh all else
        before = filled_in(before, everything.dead)
    return np.array([*facts, *_as_a_whole(before, after)], np.float32), cells


def as_shares(chances: Any) -> Any:
    """Stretch the network's chances, so that a part can be wholly removed or wholly left."""
    return (1.2 * chances - 0.1).clip(0, 1)


def by_lines(logits: np.ndarray, lines: int) -> np.ndarray:
    """Turn the logits of (cells, parts) into the shares of (parts, lines)."""
    shares = as_shares(special.expit(logits))
    places = (np.arange(lines) + 0.5) / CELL - 0.5
    return np.array([np.interp(places, np.arange(len(shares)), part) for part in shares.T], "f4")


def _by_cells(after: np.ndarray, taken: Sequence[np.ndarray]) -> np.ndarray:
    """Describe each part that is `taken` from a plane, as (cells of lines, features).

    Where a part was the scene's, some bands of rows show its negative `after` it is taken.
    """
    in_bands = np.arange(16)[:, None] == np.arange(len(after)) * 16 // len(after)
    in_bands, features = np.float32(in_bands / in_bands.sum(axis=1, keepdims=True)), []

    def nearby(values: np.ndarray, lag: int) -> np.ndarray:
        return ndimage.gaussian_filter1d(values, 2 + lag)[..., CELL // 2 - 1 :: CELL]

    steps = {lag: np.nan_to_num(_across(after, lag)) for lag in set(LAGS)}
    for part, lag in zip(taken, LAGS, strict=True):
        left, gone = steps[lag], _across(part, lag)
        energies = nearby(in_bands @ gone**2, lag) + 1e-7
        energy, lines = energies.mean(axis=0), nearby((in_bands @ left) ** 2, lag)
        traces = np.arcsinh(2 * nearby(in_bands @ (left * gone), lag) / (energies + energy))
        features += [np.log(energy) / 4 + 2, _log_ratio(energy, np.median(energy))]
        features += [*np.quantile(traces, (0, 0.5, 1), axis=0)]
        features += [*_log_ratio(np.quantile(lines, (0.3, 0.9), axis=0), energy + 1e-4) / 2]
    return np.array(features, np.float32).T.clip(-6, 6)


def _as_a_whole(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Describe what a fit has done to a plane, as the weighted mean of up to nine windows."""
    sides = (
        [slice(at, at + SIDE) for at in np.linspace(0, n - SIDE, min(n // SIDE + 1, 3), dtype=int)]
        if n > 1.5 * SIDE
        else [slice(None)]
        for n in before.shape
    )
    rows, energies = [], []
    for window in product(*sides):
        taken = before[window] - after[window]
        pair = (np.where(np.isnan(taken), np.nan, plane[window]) for plane in (before, after))
        rows.append(_described(*pair))
        energies.append(np.nansum(taken**2) + 1e-9)
    return np.average(rows, 0, energies)


def _described(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    taken = np.nan_to_num(before - after)
    size, features = float(np.mean(taken**2)) + 1e-10, []
    for lag in (1, 4):
        given, left = (np.nan_to_num(p[:, lag:] - p[:, :-lag]) for p in (before, after))
        features += _by_bands(given, left) + _shape_of((given - left).mean(axis=0))
        features += _shape_of(np.median(left, axis=0))
        features.append(_log_ratio(np.abs(left).mean(), np.abs(_along(after, lag)).mean()))
    profile = taken.mean(axis=0)
    features += [np.log(size) / 4 + 1, _log_ratio(size - np.mean(profile**2), size)]
    # A weave or a grid repeats along the stripes as it does across them.
    across, along = _waves(np.diff(taken)), _waves(_along(after, 1).T)
    peak = int(across.argmax())
    features += [across[peak] / across.sum(), along.max() / along.sum(), np.log((peak + 1) / 32)]
    features += [_log_ratio(along[max(peak - 2, 0) : peak + 3].max(), across[peak])]
    return np.array(features + _shape_of(profile), np.float32).clip(-6, 6)


def _by_bands(given: np.ndarray, left: np.ndarray) -> list[float]:
    """Compare the steps across the stripes that were `given` and are `left`, in bands of rows."""
    parts = [np.array_split(steps, min(24, len(steps))) for steps in (given, left)]
    rough = np.array([[np.abs(band).mean() for band in bands] for bands in parts])
    seen, kept = (np.array([band.mean(axis=0) for band in bands]) for bands in parts)
    taken = seen - kept
    usual = np.median(taken, axis=0)
    energy, features = usual @ usual + 1e-10, []
    for values in (
        2 * _log_ratio(rough[1], rough[0]),
        2 * (seen @ usual / energy).clip(-1, 2),
        _log_ratio(np.sum(seen**2, axis=1), np.mean(taken**2) * len(usual)),
        _log_ratio(np.sum(taken**2, axis=1), energy),
        _log_ratio(np.sum(kept**2, axis=1), np.mean(taken**2) * len(usual)),
    ):
        features += [*np.quantile(values, (0, 0.15, 0.5, 0.85, 1))]
    return features


def _shape_of(values: np.ndarray) -> list[float]:
    """Return a profile's level, and measures of its skew, its tails and its sparseness."""
    values = values - np.median(values)
    energy = np.mean(values**2, dtype=float) + 1e-10
    skew, tails = (np.mean(np.float64(values) ** n) / energy ** (n / 2) for n in (3, 4))
    calm = _log_ratio(np.median(values**2), energy)
    return [np.log(energy) / 4 + 1, np.arcsinh(skew), np.log(tails + 1) - 1, calm]


def _waves(steps: np.ndarray) -> np.ndarray:
    """Return the power of the rows' median at 128 frequencies across."""
    profile = np.median(steps, axis=0)[:256]
    return np.abs(np.fft.rfft(profile * np.hanning(len(profile)), 256)[1:]) ** 2 + 1e-10


def _across(plane: np.ndarray, lag: int) -> np.ndarray:
    plane = np.pad(plane, [(0, 0), (lag // 2, (lag + 1) // 2)], "edge")
    return plane[:, lag:] - plane[:, :-lag]


def _along(plane: np.ndarray, lag: int) -> np.ndarray:
    return np.nan_to_num(plane[lag:] - plane[:-lag])


def _log_ratio(first: Any, second: Any) -> Any:
    return np.log((np.abs(first) + 1e-10) / (second + 1e-10) + 0.003) / 2
