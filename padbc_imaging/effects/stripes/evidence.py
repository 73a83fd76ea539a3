"""Whether a plane has stripes down its columns, as judged by a small network.

Stripes cross everything, so that quiet parts show them too, and parts far apart show the same ones.
A fence or a blind covers only part of the image, and hides what is behind it.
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
    if (seen := np.isfinite(plane).any(axis=1)).sum() >= LEAST_SIDE:
        plane = plane[seen]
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
        facts += [0.0] * 10
    else:
        facts += [1, np.log(lines.odd.sum()), 10 * lines.odd.mean(), lines.dead[lines.odd].mean()]
        facts.append(np.log(np.median(lines.crossing[lines.odd]) + 0.02) / 2)
        facts += [abs(np.sign(lines.offsets[lines.odd]).mean()), _evenness(lines.odd)]
        ends, apart = lines.ends[lines.odd].clip(max=1.2), np.diff(np.flatnonzero(lines.odd)) > 1
        facts += [2 * ends.min(), 2 * ends.mean(), np.log(lines.odd.sum() / (1 + apart.sum()))]
    facts += [*_persistence(plane), *_periodicity(plane[:: rows // 96 + 1]), *_periodicity(wide)]
    return np.array(
        [*_at_one_scale(plane, _PATCH), *_at_one_scale(wide, _PATCH // 2), *facts], np.float32
    )


def _evenness(odd: np.ndarray) -> float:
    """Return the share of gaps between lines that are equal, as on ruled paper; 0 for few lines."""
    gaps = np.diff(np.flatnonzero(odd))
    gaps = gaps[gaps > 2]
    return float(np.mean(np.abs(gaps - np.median(gaps)) <= 1.5)) if len(gaps) > 2 else 0.0


def _persistence(plane: np.ndarray) -> list[float]:
    """Describe the pattern that most rows share: how far it reaches the ends, and its shape.

    A table's rules and a bar code stop at a margin. Rules are all darker than their ground.
    """
    bends = np.nan_to_num(plane[:, 2:-2] - (plane[:, :-4] + plane[:, 4:]) / 2)
    shared = np.median(bends[:: len(bends) // 48 + 1], axis=0)
    energy, depth = float(np.mean(shared**2)) + 1e-8, max(len(bends) // 40, 2)
    ends = [bends[part].mean(axis=0) for part in (np.s_[:depth], np.s_[-depth:])]
    reach = np.sort([np.mean(end * shared) / energy for end in ends]).clip(-0.5, 1.5)
    power = np.sort([np.log(np.mean(end**2) / energy + 0.02) for end in ends]).clip(max=3)
    skew, calm = np.mean(shared**3) / energy**1.5, np.median(shared**2) / energy
    busy = [np.abs(bends[part]).mean() for part in (np.s_[:depth], np.s_[-depth:])]
    margins = np.log(np.sort(busy) / (np.abs(bends).mean() + 1e-6) + 0.05)
    return [*2 * reach, *power / 2, *margins, np.log(1 + abs(skew)), np.log(calm + 0.003) / 2 + 1]


def _periodicity(plane: np.ndarray) -> list[float]:
    """Describe the strongest wave that all quarters of the rows share, as under flicker.

    Its height over the spectrum nearby, how alike the quarters are in it, its overtone, which
    ruled lines have, its own size, and how well twelve narrow strips agree on its phase.
    """
    steps = np.nan_to_num(np.diff(plane))
    profiles = np.array([np.median(part, axis=0) for part in np.array_split(steps, 4)])
    waves = np.fft.rfft(profiles * np.hanning(profiles.shape[1]))
    power = np.abs(waves.mean(axis=0)) ** 2 + 1e-9
    first = min(4, waves.shape[1] - 1)
    at = first + int(np.abs(waves[:, first:]).min(axis=0).argmax())
    strips = np.array([part.clip(-1, 1).mean(axis=0) for part in np.array_split(steps, 12)])
    phases = np.fft.rfft(strips * np.hanning(strips.shape[1]))[:, at]
    agreement = np.abs(np.mean(phases / (np.abs(phases) + 1e-9)))
    ground, overtone = np.median(power[max(at - 8, 1) : at + 9]), power[2 * at - 1 : 2 * at + 2]
    alike = power[at] / (np.mean(np.abs(waves[:, at]) ** 2) + 1e-9)
    ratios = power[at] / ground, 1.01 - min(alike, 1), overtone.sum() / power[at] + 0.003
    size = np.log(power[at] / steps.shape[1] ** 2 + 1e-8) / 4 + 2
    return [*np.log(ratios) / 2, size, np.log(1.01 - agreement) / 2 + 1]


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
