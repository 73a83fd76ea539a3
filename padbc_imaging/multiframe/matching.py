"""The mean of a frame and its warped neighbours, in which each counts only where it matches."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

# The squared differences, in noise variances, at which a neighbour counts half: that of the guides,
# and that of the frames beyond their noise.
_GUIDES, _FRAMES = 0.9, 2.5
_RELATED = 0.1, 0.22  # the share of matched edges: by chance at most, and in one scene at least
# Between these shares, a neighbour comes to be weighed as if it differed _LENIENCE times less.
_ALIKE, _LENIENCE = (0.3, 0.5), 1.6
# The squared 5×5 mean of the guides' difference, in noise variances, at which it counts half.
_OBJECT = 0.4
# In windows of this side, a neighbour counts half if it differs by 1 / _AGEING more than the best.
_WIDE, _AGEING = 27, 2.2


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


class Ageing:
    """Weighs a frame's neighbours, nearest in time first, by how far the scene has changed in them.

    A scene that deforms or is lit anew changes too little for `match` to see at any one pixel. Over
    a wide window, a neighbour then differs more from the frame than the best one before it did.
    """

    def __init__(self) -> None:
        self._least: np.ndarray | float = np.inf

    def __call__(self, difference: np.ndarray) -> np.ndarray:
        """Return the weight of the next neighbour, given its `difference` in noise levels."""
        energy = len(difference) * 9 * local_mean(difference.mean(axis=0), 3) ** 2
        energy = np.maximum(ndimage.uniform_filter(energy, _WIDE, axes=(-2, -1)), 1)
        self._least = np.minimum(self._least, energy)
        return 1 / (1 + _AGEING * (energy / self._least - 1))


def edges_of(guide: np.ndarray) -> np.ndarray:
    """Return how much detail there is at each pixel, from 0 to 1, of a plane in noise levels."""
    return np.minimum(local_mean((guide - local_mean(guide, 5)) ** 2, 3), 1)


def by_scene(weight: np.ndarray, edges: np.ndarray, guides: np.ndarray) -> np.ndarray:
    """Revise a neighbour's weights from `match` by how many of the frame's `edges` it matches.

    Plain areas match in any two pictures. With few edges it is another scene, as after a cut, and
    counts for nothing. With most, the rest of its mismatch is largely the guides' own error.
    """
    share = np.sum(weight * edges) / (np.sum(edges) + 1e-9)
    related = float(np.interp(share, _RELATED, (0, 1)))
    lenience = float(np.interp(share, _ALIKE, (1, _LENIENCE)))
    # That error is fine detail. Where the `guides` differ coarsely, a small object has moved.
    coarse = np.minimum(local_mean(local_mean(guides, 5) ** 2, 3) / _OBJECT, 30)
    return related * weight / (weight + (1 - weight) / lenience**3 + weight * coarse**3)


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

    def evened(self, estimate: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the mean with about even noise, and the number of frames that this is worth.

        Where few frames matched, the mean is drawn towards the frame's own denoised `estimate`.
        """
        count = self.count
        typical = float(np.median(count[..., ::3, ::3]))
        return draw_towards(estimate, self.value, count / typical), typical


def draw_towards(estimate: np.ndarray, mean: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Even out a mean's noise in place, where it had only a `share` of the usual frames."""
    mean -= estimate
    mean *= np.sqrt(np.minimum(share, 1))
    mean += estimate
    return mean
