"""What the noise's network is shown of an image: statistics of its 8×8 blocks."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels import threads
from ...networks import neighbourhood
from ...operators.colour import OPPONENT, mix
from ...operators.cosines import BAND, SIDE, block_cosines

#: Energies are floored at this variance, for an image whose range is 1.
LEAST_VARIANCE = 1e-8
_HALF = SIDE // 2


def _averaging(labels: np.ndarray) -> np.ndarray:
    """Return the matrix that averages a block's 64 cosines by label, leaving out its mean."""
    members = np.equal.outer(labels, np.unique(labels[1:]))
    members[0] = False
    return (members / members.sum(axis=0)).astype(np.float32)


#: (64, groups): six rings of frequency, and sixteen squares of 2×2 cosines.
RINGS = _averaging(BAND)
SQUARES = _averaging(np.arange(SIDE**2) // 16 * 4 + np.arange(SIDE**2) % SIDE // 2)


class Blocks(NamedTuple):
    """Statistics of an image's 8×8 blocks: (planes, rows, columns[, features]), 0 unless `valid`.

    Attributes
    ----------
    energies
        Log mean squares: of luma's rings, its squares, its rings on JPEG's own grid, and how far
        the block's mean lies from its neighbours'; then the rings and the mean of each chroma.
    shapes
        Numbers that do not grow with the noise: peaks, flat and clipped shares, and the like.
    """

    energies: np.ndarray
    shapes: np.ndarray
    brightness: np.ndarray
    valid: np.ndarray


def cosines(planes: np.ndarray) -> np.ndarray:
    """Return the 8×8 cosine coefficients in luma and chroma, on a grid half a block off JPEG's."""
    return block_cosines(mix(OPPONENT if len(planes) == 3 else None, _astride(planes)), SIDE)


def describe(planes: np.ndarray) -> Blocks:
    """Describe grey or RGB planes of at least 12×12 pixels, in about 0..1 with NaN if missing."""
    luma = planes.mean(axis=0) if len(planes) > 1 else planes[0]
    (energies, peaks, means, valid), steps = threads.parallel_map(
        lambda part: part(planes, luma), [_of_cosines, _of_pixels]
    )
    shapes = np.stack([*steps[:4], *peaks, *steps[4:]], axis=-1)
    energies[~valid] = shapes[~valid] = 0
    return Blocks(energies, shapes, means / np.float32(SIDE * len(planes) ** 0.5), valid)


def _of_cosines(planes: np.ndarray, luma: np.ndarray) -> Any:
    """Return each block's log energies, the peakedness of its cosines, its mean and validity."""
    coefficients = cosines(planes)
    valid = np.isfinite(coefficients[..., 0].sum(axis=0))
    aligned = block_cosines(luma, SIDE)[:, : valid.shape[1], : valid.shape[2]]
    aligned = len(planes) * _grouped(np.square(aligned), RINGS)
    means = np.where(valid, coefficients[..., 0], 0)[..., None]
    whole = neighbourhood(valid[..., None].astype(np.float32), 1).clip(0.1)
    coarse = np.square(means - neighbourhood(means, 1) / whole)
    detail, power = np.abs(coefficients[0, ..., 1:]), np.square(coefficients, out=coefficients)
    rings = _grouped(power, RINGS)
    groups = [rings[0], _grouped(power[0], SQUARES), np.where(aligned >= 0, aligned, rings[0])]
    groups.append(coarse[0])
    for chroma in (1, 2):  # a grey image's are those of luma, with a flag among the shapes
        groups += [rings[chroma % len(planes)], coarse[chroma % len(planes)]]
    energies = np.log(np.concatenate(groups, axis=-1) + np.float32(LEAST_VARIANCE))
    mean_square, mean = (
        np.einsum("...f->...", a) / len(detail.T) for a in (power[0, ..., 1:], detail)
    )
    peaks = _ratio(detail.max(axis=-1) ** 2, mean_square) / 2 - 1, _ratio(mean_square, mean**2)
    return energies, peaks, means[0, ..., 0], valid


def _of_pixels(planes: np.ndarray, luma: np.ndarray) -> Any:
    """Return each block's unevenness of steps, and its shares of flat and of clipped pixels."""
    rows, columns = ((n - _HALF) // SIDE for n in luma.shape[1:])

    def by_block(values: np.ndarray) -> np.ndarray:
        strips = values[:, : SIDE * rows, : SIDE * columns].reshape(-1, rows, SIDE, SIDE * columns)
        sums = np.einsum("prsc->prc", strips.astype(np.float32, copy=False))
        return np.einsum("prcs->prc", sums.reshape(-1, rows, columns, SIDE)) / SIDE**2

    behind = luma[:, _HALF - 1 : -1, _HALF:], luma[:, _HALF:, _HALF - 1 : -1]
    steps = [np.abs(_astride(luma) - other) for other in behind]
    extremes = np.fmin.reduce(planes, None), np.fmax.reduce(planes, None)
    return [
        *(_ratio(by_block(step * step), by_block(step) ** 2) for step in steps),
        *(by_block(step == 0) for step in steps),
        *(by_block((_astride(planes) == end).any(axis=0)) for end in extremes),
        np.full((len(luma), rows, columns), len(planes) == 3, np.float32),
    ]


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.log((above + LEAST_VARIANCE) / (below + LEAST_VARIANCE))


def _astride(planes: np.ndarray) -> np.ndarray:
    return planes[..., _HALF:, _HALF:]


def _grouped(power: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.einsum(
        "...f,gf->...g", power, np.ascontiguousarray(groups.T)
    )  # BLAS would start threads
