"""Whether a plane has stripes down its columns, as judged by a small network.

Stripes cross everything, so that quiet parts show them too, and parts far apart show the same ones.
A fence or a blind covers only part of the picture, and hides what is behind it.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from .lines import OddLines

_PATCH = 32  # columns
_QUANTILES = (0.1, 0.3, 0.5, 0.9)
#: The fewest rows and columns that can be judged.
LEAST_SIDE = 32


def judge(features: Any, layers: Any) -> Any:
    """Return the log odds of stripes all over a plane, and of single odd lines in it."""
    hidden = layers.linear("first", features, relu=True)
    return layers.linear("last", hidden + layers.linear("second", hidden, relu=True))


def describe(plane: np.ndarray, lines: OddLines | None, slanted: bool) -> np.ndarray:
    """Compute the judge's features of a plane of contrast about 1, whose odd `lines` are mended."""
    rows, columns = plane.shape
    wide = plane[:, : columns // 4 * 4].reshape(rows, -1, 4).mean(axis=2)
    steps = np.diff(plane[::4])
    facts = [
        np.mean(steps == 0),
        np.isfinite(steps).mean(),
        slanted,
        *np.log(np.minimum(plane.shape, 256) / 256),
    ]
    if lines is None or not lines.odd.any():
        facts += [0.0] * 5
    else:
        facts += [1, np.log(lines.odd.sum()), 10 * lines.odd.mean(), lines.dead[lines.odd].mean()]
        facts.append(np.log(np.median(lines.crossing[lines.odd]) + 0.02) / 2)
    return np.array(
        [*_at_one_scale(plane, _PATCH), *_at_one_scale(wide, _PATCH // 2), *facts], np.float32
    )


def _at_one_scale(plane: np.ndarray, patch: int) -> list[float]:
    bends = plane[:, 1:-1] - (plane[:, :-2] + plane[:, 2:]) / 2
    along = np.abs(np.diff(bends, axis=0))
    known = np.isfinite(along)
    bends, along = np.where(known, bends[1:], 0), np.where(known, along, 0)
    typical = float(along.sum() / max(known.sum(), 1)) + 1e-4
    ripple = bends / (np.abs(bends) + ndimage.uniform_filter(along, 3) + typical / 4)
    patch, features = min(patch, bends.shape[1]), []

    def parts(values: np.ndarray, length: int) -> np.ndarray:
        """Average `length` rows at a time, and cut the result into patches of columns."""
        rows, count = len(values) // length * length, values.shape[1] // patch
        return values[:rows, : count * patch].reshape(-1, length, count, patch).mean(axis=1)

    middling = min(len(bends) // 6, 24)
    for length, lag in ((8, 2), (middling, 1), (middling, 3), (min(len(bends) // 2, 128), 1)):
        means, seen = parts(ripple, length), parts(known, length).mean(axis=2) > 0.5
        energy, both = np.sum(means**2, axis=2) + 1e-4, seen[lag:] & seen[:-lag]
        alike = np.sum(means[lag:] * means[:-lag], axis=2) / np.sqrt(energy[lag:] * energy[:-lag])
        features += [*2 * np.quantile(alike[both], _QUANTILES)] if both.any() else [0.0] * 4

    length, least = min(len(bends) // 4, 64), (typical / 30) ** 2
    profiles, textures = parts(bends, length), parts(along, length)
    energy = np.mean(profiles**2, axis=2) + least
    peaks = np.log(np.mean(profiles**4, axis=2) / energy**2 + 1)
    hiding = textures.std(axis=2) / (textures.mean(axis=2) + typical / 30)
    for values in (
        np.log(energy) / 4 + 1.5,
        np.log(energy / typical**2) / 3,
        peaks - 1,
        4 * hiding - 1,
    ):
        features += [*np.quantile(values, (0.15, 0.5, 0.85))]
    return features
