"""The offsets and gains of stripes that run down the columns, by reweighted least squares.

A step across the stripes is theirs plus the scene's. The scene's is small wherever the image is
quiet, which steps along the stripes show. So the stripes s minimise

    Σ w (∂f − ∂s)² + sᵀP⁻¹s,

where w falls with the scene's local variance, and their spectrum P is diagonal in the cosine basis.
Both are renewed from the last s; P by expectation-maximisation.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

_ROUNDS, _STEPS = 6, 10  # of renewal, and of conjugate gradients in each
_INDEPENDENT = 0.05  # the share of the scene's steps that count, since they come in runs
_FINE = 16.0  # how many times more of the scene's steps count at the finest frequency across
_WIDEST = 20  # pixels. At longer periods the spectrum is the scene's, so it is continued flat.
_PEAK = 25.0  # times the spectrum nearby: a pattern that repeats
_RUN = 48  # columns over which the stripes' strength is taken to be even
_SCENERY = 9.0  # times the 40% quantile of the steps, which is 4.7 deviations of normal stripes
_SURPLUS = 3.0  # times P; cosines with more power than this are mostly the scene's
_WANDERING = 0.1  # the power of the slowest changes along the stripes, over that of their mean
_WILD = 0.2  # the deviation of gains from which they are taken for a failed fit
_GAINS = 0.5  # the median squared score of a column's gain; by chance it is under 0.15


class Fit(NamedTuple):
    """The fitted stripes of one channel, whose planes are ``(1 + gains) · (scene + offsets)``.

    `offsets` has a row for each segment, and `doubt` is the variance of their finer errors.
    """

    offsets: np.ndarray
    gains: np.ndarray
    doubt: float


def fit_stripes(planes: np.ndarray, segment: int, strength: float) -> Fit:
    """Fit vertical stripes to planes of mean 0 and contrast about 1, by `segment`s of rows."""
    spare = [(0, 0), (0, -planes.shape[1] % segment), (0, 0)]
    planes = np.pad(planes, spare, constant_values=np.nan)
    steps, gains = _Steps(planes, segment), np.zeros(planes.shape[2], np.float32)
    level = steps.level()
    for _ in range(3):
        if (change := _gains(planes, steps, level)) is None:
            break
        planes, gains = planes / (1 + change), (1 + gains) * (1 + change) - 1
        steps = _Steps(planes, segment)
        level = steps.level()

    modes, power = np.zeros((*steps.across.shape[:2], len(gains)), np.float32), None
    for number in range(_ROUNDS):
        weights = steps.weights(level) * np.float32(strength**2)
        total, pull = weights.sum(axis=2), np.einsum("psrc,psrc->psc", weights, steps.across)
        curvature = _curvature(total)
        if power is None:
            power = _broad(total, pull)
        else:
            power = _spectrum(modes, power, curvature, _wandering(pull / (total + 1e-9)))
        modes = _solve(total, pull, power, modes)
        if number:  # wide bands with more power than P are mostly the scene's own shading
            wide = np.s_[..., : 2 * len(gains) // _WIDEST + 1]
            energy = np.mean(modes**2, axis=0)
            energy = ndimage.uniform_filter1d(energy, 5) * ~repeating(energy)
            modes[wide] *= np.minimum(_SURPLUS * power / (energy + 1e-30), 1)[wide]
        offsets = fft.idctn(modes, axes=(1, 2), norm="ortho")
        level = np.diff(offsets)
    fine = np.s_[..., len(gains) // 8 :]
    return Fit(offsets, gains, float(np.mean((power / (1 + power * curvature))[fine])))


def repeating(power: np.ndarray) -> np.ndarray:
    """Mark the cosines across the stripes that stand out of this spectrum, and their neighbours."""
    peaks = power > _PEAK * ndimage.median_filter(power, (1, 21)[-power.ndim :], mode="mirror")
    return ndimage.maximum_filter1d(peaks & (np.arange(power.shape[-1]) > 8), 5)


class _Steps:
    """The differences across the stripes, (planes, segments, rows, columns − 1), with weights."""

    def __init__(self, planes: np.ndarray, segment: int) -> None:
        across, along = np.diff(planes), np.diff(planes, axis=1, append=planes[:, -1:])
        known, along = np.isfinite(across), np.nan_to_num(along, copy=False)
        along -= np.median(
            along[..., :: 1 + along.shape[2] // 64], axis=2, keepdims=True
        )  # stripes across
        busy = _nearby(along[..., 1:] ** 2 + along[..., :-1] ** 2) / 2
        busy = 0.3 * busy + 0.05 * (np.median(busy[known][::7]) if known.any() else 0) + 1e-7
        shape = len(planes), -1, segment, across.shape[2]
        self.across = np.nan_to_num(across, copy=False).reshape(shape)
        self._busy = np.where(known, busy, np.inf).reshape(shape)
        self._busy[
            np.broadcast_to(_scenery(self.across, np.isfinite(self._busy)), self._busy.shape)
        ] = np.inf

    def level(self) -> np.ndarray:
        """Guess the stripes' own differences, as the median down each column."""
        rows = self.across.reshape(len(self.across), -1, self.across.shape[3])
        return np.median(rows[:, :: 1 + rows.shape[1] // 128], axis=1, keepdims=True)

    def weights(self, level: np.ndarray) -> np.ndarray:
        """Return the weight w of each difference, given the stripes' own differences `level`."""
        rest = np.square(self.across - level[:, :, None])
        variance = _nearby(rest.reshape(len(rest), -1, rest.shape[3])).reshape(rest.shape)
        return _INDEPENDENT / (variance + self._busy + 0.3 * rest)


def _scenery(across: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Mark each segment's steps that are far larger than the stripes', as at a rule or a wall.

    Steps are also summed over a few columns, where a ramp adds up and stripes cancel.
    """
    means, whole = across.mean(axis=2, keepdims=True), known.all(axis=2, keepdims=True)
    marked, spare = np.zeros(means.shape, bool), [(0, 0)] * 3 + [(0, -means.shape[3] % _RUN)]
    for width in (1, 5):
        steps = np.abs(ndimage.uniform_filter1d(means, width))
        runs = np.pad(np.where(whole, steps, np.inf), spare, "reflect")
        runs = np.sort(runs.reshape(*runs.shape[:3], -1, _RUN))[..., 2 * _RUN // 5]
        usual = np.maximum(runs, np.median(runs, axis=3, keepdims=True)).repeat(_RUN, 3)
        large = steps > _SCENERY * usual[..., : steps.shape[3]]
        marked |= ndimage.maximum_filter1d(large, width + 2)
    return marked


def _nearby(values: np.ndarray) -> np.ndarray:
    """Average (planes, rows, columns) over 3×3 pixels."""
    padded = np.pad(values, [(0, 0), (1, 1), (1, 1)], "edge")
    down = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return (down[..., :-2] + down[..., 1:-1] + down[..., 2:]) / 9


def _gains(planes: np.ndarray, steps: _Steps, level: np.ndarray) -> np.ndarray | None:
    """Fit each column's gain from how its differences grow with brightness; None if they do not."""
    weights, light = steps.weights(level), np.nan_to_num(planes[..., 1:] + planes[..., :-1]) / 2
    light, down = light.reshape(weights.shape), {"axis": (1, 2), "keepdims": True}
    light -= np.sum(weights * light, **down) / (np.sum(weights, **down) + 1e-9)  # type: ignore[call-overload]
    total, pull = (np.einsum("psrc,psrc->c", weights * light, a) for a in (light, steps.across))
    if np.median(pull**2 / (total + 1e-9)) < _GAINS:
        return None
    total, pull = total[None, None], pull[None, None]
    modes, power = np.zeros((1, 1, planes.shape[2]), np.float32), _broad(total, pull)
    for _ in range(3):
        modes = _solve(total, pull, power, modes)
        power = _spectrum(modes, power, _curvature(total))
    gains = fft.idct(modes[0, 0], norm="ortho").clip(-0.5, 1)
    return gains if gains.std() < _WILD else None


def _curvature(total: np.ndarray) -> np.ndarray:
    """Return the data term's curvature at each frequency across, as if the weights were even."""
    count = total.shape[-1] + 1
    steps = 2 * np.sin(np.pi * np.arange(count) / (2 * count))
    return np.float32(total.mean() * steps**2) * _boost(count)


def _boost(count: int) -> np.ndarray:
    """Return the factor by which finer frequencies across the stripes count more in the fit."""
    return 1 + _FINE * np.sin(np.pi * np.arange(count, dtype=np.float32) / (2 * count))


def _broad(total: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Return a first spectrum P of the stripes: white across them, and with any length."""
    segments = total.shape[1]
    level = segments * np.sum(pull**2 / (total + 1e-9)) / (total.sum() + 1e-9)
    down = 0.1 / (1 + (6 * np.arange(segments) / segments) ** 4)
    down[0] = 2
    return (level * down[:, None] * (np.arange(total.shape[2] + 1) > 0)).astype(np.float32)


def _wandering(steps: np.ndarray) -> np.ndarray:
    """Mark the frequencies across at which the segments' steps change much along the stripes."""
    energy = np.mean(fft.dctn(steps, axes=(1, 2)) ** 2, axis=0)
    energy = ndimage.uniform_filter1d(np.pad(energy, [(0, 0), (1, 0)], "edge"), 9)
    return np.asarray(energy[1:4].sum(axis=0) > _WANDERING * energy[0])


def _spectrum(
    modes: np.ndarray,
    power: np.ndarray,
    curvature: np.ndarray,
    wandering: np.ndarray | bool = False,
) -> np.ndarray:
    """Update the stripes' spectrum P by expectation-maximisation, from their cosine `modes`."""
    doubt, energy = power / (1 + power * curvature), np.mean(modes**2, axis=0)
    whole, new = energy[0] + doubt[0], np.zeros_like(power)
    ground = ndimage.median_filter(whole, 21, mode="mirror")
    peaks = ndimage.maximum_filter1d((whole > _PEAK * ground) & (np.arange(len(whole)) > 12), 5)
    new[0], count = _smoothed(np.where(peaks, ground, whole)), len(whole)
    # A sensor's stripes are white. Coarse power beyond theirs that wanders is the scene's.
    fine, middle = new[0, 3 * count // 4], new[0, 2 * count // 5]
    if middle < _SURPLUS * fine and fine * curvature[3 * count // 4] > _SURPLUS:
        np.minimum(new[0], max(fine, middle), out=new[0], where=wandering)
    new[0] = np.maximum(new[0], peaks * whole)
    if len(power) > 1:
        others = energy[1:] + doubt[1:] / 2
        down = np.mean(others * np.sqrt(curvature), axis=1, keepdims=True, dtype=float)
        # A stripe fades and returns at random. A wave along it is a slanted ridge of the scene.
        falling = np.minimum.accumulate(down)
        new[1:] = falling / (down.mean() + 1e-300) * _smoothed(others.mean(axis=0))
    new[:, 0] = 0  # the image keeps its mean
    return new


def _smoothed(spectrum: np.ndarray) -> np.ndarray:
    count, index = len(spectrum), np.arange(len(spectrum))
    first, half = max(2 * count // _WIDEST, 2), np.maximum(index // 4, count // 50) + 1
    low, high = np.maximum(index - half, first // 2), np.clip(index + half, first * 3 // 2, count)
    sums = np.concatenate([[0], np.cumsum(spectrum, dtype=float)])
    return np.abs(sums[high] - sums[low]) / (high - low)


def _solve(total: np.ndarray, pull: np.ndarray, power: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Solve for the stripes' cosine coefficients, by conjugate gradients on P^(−½) s."""
    root, zero = np.sqrt(power * _boost(power.shape[-1])), np.float32(0)
    inverse = 1 / (1 + power * _curvature(total))

    def back(steps: np.ndarray) -> np.ndarray:
        return -root * fft.dctn(
            np.diff(steps, prepend=zero, append=zero), axes=(1, 2), norm="ortho"
        )

    def normal(x: np.ndarray) -> np.ndarray:
        return x + back(total * np.diff(fft.idctn(root * x, axes=(1, 2), norm="ortho")))

    size, first = start.size, np.divide(start, root, out=np.zeros_like(start), where=root > 0)
    system, preconditioner = (
        LinearOperator((size, size), lambda x, f=f: f(x.reshape(start.shape)).ravel(), dtype="f4")
        for f in (normal, inverse.__mul__)
    )
    x = cg(system, back(pull).ravel(), first.ravel(), maxiter=_STEPS, M=preconditioner)[0]
    return root * x.reshape(start.shape)
