"""The drift of a whole frame, to a fraction of a pixel, even where one frame shows little."""

import numpy as np
from scipy import fft, ndimage

from .flow import halved

_LARGEST = 300  # pixels; a plane with a longer short side is reduced first
_BAND = 0.15  # cycles a pixel. Finer detail is mostly noise, and a sensor's fixed pattern.
_JUMP, _JUMP_DISCOUNT = 16, 0.25  # a peak this many pixels off counts for this much less
_EXACT = 0.1  # pixels; a drift with a smaller error is not smoothed, and a smaller drift is none


def drift_of(frames: np.ndarray) -> np.ndarray:
    """Return (frames, spatial axes): how far each frame's content lies from its mean place.

    Positive is deeper, down and right. Each frame is correlated with the aligned mean of the
    others. Two halves of the data give two estimates, whose difference tells the error. A drift
    within its error is none.
    """
    if len(frames) < 2:
        return np.zeros((len(frames), frames.ndim - 1))
    if frames.ndim == 3:
        return _lateral_drift(frames)
    lateral = _lateral_drift(frames.mean(axis=1))
    return np.column_stack([_axial_drift(frames, lateral), lateral])


def _lateral_drift(planes: np.ndarray) -> np.ndarray:
    factor = 1
    while min(planes.shape[1:]) > _LARGEST:
        planes, factor = np.array([halved(plane) for plane in planes]), 2 * factor
    count, size = len(planes), planes.shape[1:]
    if min(size) < 16:
        return np.zeros((count, 2))
    taper = np.outer(*(np.minimum(2 * np.hanning(n), 1) for n in size)).astype(np.float32)
    ky, kx = fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1])
    spectra = fft.rfft2((planes - planes.mean(axis=(1, 2), keepdims=True)) * taper)
    spectra *= np.exp(-(ky**2 + kx**2) / (2 * _BAND**2)) * (ky**2 + kx**2) ** 0.25

    def moved_back(t: int) -> np.ndarray:
        turns = np.exp(2j * np.pi * ky * shifts[t, 0]), np.exp(2j * np.pi * kx * shifts[t, 1])
        return spectra[t] * turns[0].astype(np.complex64) * turns[1].astype(np.complex64)

    shifts, total = np.zeros((count, 2)), spectra[0].copy()
    for t in range(1, count):
        shifts[t] = _peak(spectra[t] * total.conj(), size, shifts[t - 1])
        total += moved_back(t)
    rows, columns = np.ogrid[: size[0], : len(kx)]
    half, gaps = (rows // 4 + columns // 4) % 2 == 0, []
    for t in range(count):
        total -= moved_back(t)
        product = spectra[t] * total.conj()
        shifts[t] = _peak(product, size, shifts[t])
        gaps.append(_peak(product * half, size) - _peak(product * ~half, size))
        total += moved_back(t)

    return _beyond_error(factor * shifts, factor * np.array(gaps))


def _axial_drift(volumes: np.ndarray, lateral: np.ndarray) -> np.ndarray:
    """Return (frames, 1), by correlating the planes that overlap at each offset along Z."""
    count, depth = volumes.shape[:2]
    if depth < 3:
        return np.zeros((count, 1))
    details = []
    for volume, shift in zip(volumes, lateral, strict=True):
        small = shifted(volume, shift)[0]
        small = halved(small) if min(small.shape[1:]) >= 16 else small
        details.append(small - small.mean(axis=(1, 2), keepdims=True))
    stripes = np.arange(details[0].shape[-1]) // 4 % 2 == 0

    def offset(own: np.ndarray, others: np.ndarray) -> float:
        a, b = (x.reshape(depth, -1).astype(np.float64) for x in (own, others))
        products, energies = a @ b.T, np.sum(b * b, axis=1)
        own_energies = np.sum(a * a, axis=1)
        steps, scores = range(-(depth // 2), depth // 2 + 1), []
        for step in steps:
            planes = np.arange(max(-step, 0), depth - max(step, 0))
            norm = np.sqrt(own_energies[planes + step].sum() * energies[planes].sum())
            scores.append(np.trace(products, -step) / (norm or 1))
        best = int(np.clip(np.argmax(scores), 1, len(scores) - 2))
        return steps[best] + float(np.clip(_vertex(*scores[best - 1 : best + 2]), -1, 1))

    shifts, gaps, total = np.zeros((count, 1)), [], details[0].copy()
    for t in range(1, count):
        shifts[t] = offset(details[t], total)
        total += shifted(details[t], np.r_[shifts[t], 0, 0])[0]
    for t in range(count):
        others = total - shifted(details[t], np.r_[shifts[t], 0, 0])[0]
        halves = [offset(details[t][..., half], others[..., half]) for half in (stripes, ~stripes)]
        shifts[t] = offset(details[t], others)
        gaps.append(halves[0] - halves[1])
    return _beyond_error(shifts, np.array(gaps))


def _beyond_error(shifts: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Smooth and centre a drift, given the `gaps` between two independent estimates of it."""
    count = len(shifts)
    error = float(np.quantile(np.abs(gaps), 0.85)) / 2.9  # as a standard deviation
    if error > 3 * _EXACT:
        width = min(error / _EXACT, count / 4)
        shifts = ndimage.median_filter(shifts, (min(5, count), 1), mode="nearest")
        shifts = ndimage.gaussian_filter1d(shifts, width / 3, axis=0, mode="nearest")
    shifts -= np.median(shifts, axis=0)
    return shifts * (shifts.std(axis=0).max() > max(_EXACT, 1.5 * error))


def _peak(product: np.ndarray, size: tuple[int, ...], near: np.ndarray | None = None) -> np.ndarray:
    """Return the place of a correlation's peak from its spectrum, by a parabola on each axis.

    A regular pattern, such as an array of wells, gives a peak for each period. Of those that are
    about as high, the one `near` an expected place is taken. scikit-image's phase correlation
    always takes the highest, and so lets such a scene jump by its period.
    """
    values = fft.irfft2(product, size)
    at, place = np.array(np.unravel_index(values.argmax(), size)), []
    if near is not None and values.max() > 0:
        peaks = np.argwhere(values >= (1 - _JUMP_DISCOUNT) * values.max())
        for step in np.array([(0, 1), (1, 0), (0, -1), (-1, 0)]):
            peaks = peaks[values[*peaks.T] >= values[*((peaks + step) % size).T]]
        jumps = np.hypot(*((peaks - near + np.divide(size, 2)) % size - np.divide(size, 2)).T)
        at = peaks[
            np.argmax(values[*peaks.T] * (1 - _JUMP_DISCOUNT * np.minimum(jumps / _JUMP, 1)))
        ]
    for axis, step in enumerate(np.eye(2, dtype=int)):
        low, top, high = (float(values[*(at + k * step) % size]) for k in (-1, 0, 1))
        whole = (at[axis] + size[axis] // 2) % size[axis] - size[axis] // 2
        place.append(whole + _vertex(low, top, high))
    return np.array(place)


def _vertex(before: float, middle: float, after: float) -> float:
    """Return where the parabola through three values peaks, in steps from the middle one."""
    return (after - before) / (2 * (2 * middle - before - after) or 1)


def shifted(planes: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Read an array this far along its last axes, by Lanczos. Tell where that was inside."""
    inside = np.ones(planes.shape[-len(shift) :], bool)
    for axis, step in enumerate(shift.tolist(), -len(shift)):
        if not step:
            continue
        whole, size = int(np.floor(step)), planes.shape[axis]
        offsets = np.arange(-3, 4) - (step - whole)
        taps = np.sinc(offsets) * np.sinc(offsets / 3) * (np.abs(offsets) < 3)
        planes = ndimage.correlate1d(planes, taps / taps.sum(), axis, mode="nearest")
        planes = planes.take(np.arange(size) + whole, axis, mode="clip")
        seen = np.abs(np.arange(size) + step - (size - 1) / 2) <= size / 2
        inside &= seen.reshape(-1, *[1] * (-1 - axis))
    return planes, inside


def exposure(
    frame: np.ndarray, base: np.ndarray, usable: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Fit frame ≈ gain · base + offset on the means of 4×4 blocks, for each channel on axis 0.

    Blocks that fit badly, or are not `usable`, count less. Both results broadcast to the frame.
    """
    x, y = (_block_means(planes).reshape(len(frame), -1) for planes in (base, frame))
    allowed = 1.0 if usable is None else (_block_means(1.0 * usable).ravel() == 1) + 1e-9
    weights = allowed * np.ones_like(x)
    for _ in range(3):
        weights /= weights.sum(axis=1, keepdims=True)
        dx, dy = (v - np.sum(weights * v, axis=1, keepdims=True) for v in (x, y))
        xx, xy, yy = (np.sum(weights * a * b, axis=1) for a, b in ((dx, dx), (dx, dy), (dy, dy)))
        doubt = 0.05 * np.abs(yy - xy**2 / np.maximum(xx, 1e-300)) + 1e-300  # pulls the gain to 1
        gain = np.clip((xy + doubt) / (xx + doubt), 0.1, 10)[:, None]
        offset = np.mean(y - dy - gain * (x - dx), axis=1, keepdims=True)
        misfit = (dy - gain * dx) ** 2
        weights = allowed / (1 + misfit / (20 * np.median(misfit, axis=1, keepdims=True) + 1e-100))
    shape = (-1, *[1] * (frame.ndim - 1))
    return gain.reshape(shape).astype(np.float32), offset.reshape(shape).astype(np.float32)


def _block_means(planes: np.ndarray) -> np.ndarray:
    """Return the means of up to about 64×64 blocks of 4×4 pixels, spread over each plane."""
    for axis in (-2, -1):
        size = planes.shape[axis]
        starts = np.arange(0, max(size - 3, 1), max(size // 64, 4))
        planes = np.sum([planes.take(starts + k, axis, mode="clip") for k in range(4)], axis=0) / 4
    return planes.astype(np.float64)
