"""The mean of a frame and its warped neighbours, in which each counts only where it matches."""

from dataclasses import dataclass, field

import numpy as np

# The squared differences, in noise variances, at which a neighbour counts half: that of the guides,
# and that of the frames beyond their noise.
_GUIDES, _FRAMES = 0.9, 2.5


def local_mean(planes: np.ndarray, side: int) -> np.ndarray:
    """Average the last two axes over an odd `side`, several times quicker than SciPy does."""
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(side // 2, side // 2)] * 2, "edge")
    rows, columns = planes.shape[-2:]
    down = padded[..., :rows, :].copy()
    for k in range(1, side):
        down += padded[..., k : k + rows, :]
    total = down[..., :columns].copy()
    for k in range(1, side):
        total += down[..., k : k + columns]
    total /= side**2
    return total


def match(difference: np.ndarray, guides: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return a neighbour's weight at each pixel, from 0 to 1.

    `difference` is the warped neighbour less the frame, with the channels first, and `precision`
    is 1 over the frame's noise variance. `guides` is the same difference of two grey estimates
    with little noise, in units of the frame's noise.
    """
    energy = local_mean(np.mean(difference**2 * precision, axis=0), 7)
    mismatch = local_mean(guides**2, 5) / _GUIDES + np.maximum(energy - 2, 0) / _FRAMES
    np.minimum(mismatch, 1e3, out=mismatch)
    return 1 / (1 + mismatch * mismatch * mismatch)


@dataclass(eq=False)
class Mean:
    """A weighted mean that starts from one `frame`, whose weight is 1."""

    frame: np.ndarray
    _total: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self._total = np.zeros_like(self.frame)
        self._weights, self._squares = np.ones((2, *self.frame.shape[1:]), np.float32)

    def add(self, difference: np.ndarray, weight: np.ndarray) -> None:
        """Add a neighbour, given as its difference from the frame."""
        self._total += weight * difference
        self._weights += weight
        self._squares += weight**2

    @property
    def value(self) -> np.ndarray:
        """The mean so far."""
        return self.frame + self._total / self._weights

    @property
    def count(self) -> np.ndarray:
        """Each pixel's effective number of frames: how many equal ones would leave its noise."""
        return self._weights**2 / self._squares


def draw_towards(estimate: np.ndarray, mean: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Even out a mean's noise in place, where it had only a `share` of the usual frames."""
    mean -= estimate
    mean *= np.sqrt(np.minimum(share, 1))
    mean += estimate
    return mean
