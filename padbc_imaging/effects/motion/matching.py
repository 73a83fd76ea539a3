"""The mean of a frame and its warped neighbours, in which each counts only where it matches."""

from dataclasses import dataclass, field

import numpy as np

# The squared differences, in noise variances, at which a neighbour counts half: that of the guides,
# and that of the frames beyond their noise.
_GUIDES, _FRAMES = 0.9, 2.5
_RELATED = 0.1, 0.22  # the share of matched edges: by chance at most, and in one scene at least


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


def edges_of(guide: np.ndarray) -> np.ndarray:
    """Return how much detail there is at each pixel, from 0 to 1, of a plane in noise levels."""
    return np.minimum(local_mean((guide - local_mean(guide, 5)) ** 2, 3), 1)


def relatedness(weight: np.ndarray, edges: np.ndarray) -> np.float32:
    """Return 1 if a neighbour shows the frame's scene, and 0 if it does not, as after a cut.

    Plain areas match in any two pictures, so only the `weight` on the frame's `edges` counts.
    """
    share = np.sum(weight * edges) / (np.sum(edges) + 1e-9)
    return np.float32(np.interp(share, _RELATED, (0, 1)))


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
        """At each pixel, the number of equal frames whose mean has as little noise."""
        return self._weights**2 / self._squares

    def evened(self, estimate: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the mean with about even noise, and the number of frames that this is worth.

        Where few frames matched, the mean is drawn towards the frame's own denoised `estimate`.
        """
        count = self.count
        typical = float(np.median(count[..., ::3, ::3]))
        return estimate + np.sqrt(np.minimum(count / typical, 1)) * (self.value - estimate), typical
