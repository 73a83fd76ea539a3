"""How sharp frames of one scene are, by their power in each band of frequency and direction."""

from typing import NamedTuple

import numpy as np
from scipy import fft

SECTORS = 6
_BANDS = 0.005, 0.025, 0.05, 0.1, 0.2, 0.3  # cycles a pixel; the lowest band gives the contrast
# Power that a frame has in only one or two directions counts against it, with this weight.
_NARROW = 0.25
# The same for the logarithm of its noise, so that the base of a bracket is not its darkest frame.
_NOISY = 0.15
# The blurs are unequal if the log of the best frame's power over the mean one's averages this.
_UNEQUAL = 0.3


class Detail(NamedTuple):
    """A plane's `power` by band and direction, and that of its `noise`, over its contrast's.

    `variance` is that noise's in the plane's own units.
    """

    power: np.ndarray
    noise: float
    variance: float

    @classmethod
    def of(cls, plane: np.ndarray) -> "Detail":
        """Measure a grey plane."""
        unit = float(np.abs(plane).max()) or 1.0
        plane = plane / unit
        taper = np.outer(*(np.minimum(3 * np.hanning(n + 2)[1:-1], 1) for n in plane.shape))
        spectrum = np.abs(fft.rfft2((plane - plane.mean()) * taper)) ** 2
        ky, kx = fft.fftfreq(len(plane))[:, None], fft.rfftfreq(plane.shape[1])
        band = np.digitize(radius := np.hypot(ky, kx), _BANDS)
        cell = band * SECTORS + (np.arctan2(ky, kx) / np.pi % 1 * SECTORS).astype(int) % SECTORS
        length = (len(_BANDS) + 1) * SECTORS
        sums, counts = (np.bincount(cell.ravel(), w, length) for w in (spectrum.ravel(), None))
        power = (sums / np.maximum(counts, 1)).reshape(-1, SECTORS)
        contrast = np.median(power[1]) + 1e-30  # a median, which a satellite's trail does not move
        floor = np.median(spectrum[radius >= min(0.4, radius.max())]) / np.log(2)
        variance = float(floor / np.sum(taper**2)) * unit**2
        return cls(power[2:-1].ravel() / contrast, floor / contrast, variance)


def compared(details: list[Detail], is_turned: bool = False) -> tuple[np.ndarray, bool]:
    """Score each frame's sharpness, and tell whether the frames' blurs differ."""
    power, noise = np.array([d.power for d in details]), np.array([[d.noise] for d in details])
    if is_turned:  # their directions do not correspond
        power = power.reshape(len(power), -1, SECTORS).mean(axis=2).repeat(SECTORS, axis=1)
    signal = np.maximum(power - noise, noise.min() / 4) + 1e-30
    # A satellite's trail adds power in one or two directions, and sharpness adds it in more.
    usual = np.median(signal, axis=0)
    excess = (signal / usual).reshape(len(power), -1, SECTORS)
    broad = usual * np.minimum(excess, np.sort(excess)[..., -3:-2]).reshape(signal.shape)
    scores = np.log(broad) - _NARROW * np.log(signal / broad) - _NOISY * np.log(noise + 1e-30)
    clear = (signal > 3 * noise).any(axis=0)
    spread = np.log(signal.max(axis=0) / signal.mean(axis=0))[clear]
    differ = clear.sum() >= SECTORS and spread.mean() > _UNEQUAL * (1 - 1 / len(power))
    return scores.mean(axis=1), bool(differ)
