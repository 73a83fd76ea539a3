"""How far the forward model of a blurred plane holds, from place to place.

A U-Net compares the data with a short TV solve, and with the data that this predicts. A PSF that is
wrong shows there as rings, overshoots, and a residual that follows the edges.
"""

import math
from typing import NamedTuple

import numpy as np

from . import unet
from .pilot import has_holes
from .rules import tv_weight
from .scene import Scene

_KNEE = 4.0  # contrasts; beyond it values are compressed, so that a star leaves the sky in view
_WINDOW, _MOST = 17, 8.0  # the pixels over which an error spreads, and the greatest level
# The network's shares that count as 0 and as 1. They are fitted to TV, which needs more mending.
_SHARES = 0.17, 0.8


class ModelError(NamedTuple):
    """Maps on the data's pixels: one plane for RGB, and otherwise one for each channel.

    Attributes
    ----------
    level
        What the true scene would leave unexplained, over the noise that the model assumes.
    share
        How much of the data belongs in the result. It is 1 on a subject that is sharp already.
    """

    level: np.ndarray
    share: np.ndarray

    @property
    def trust(self) -> np.ndarray:
        """The factor on the data term."""
        return (1 - self.share) ** 2 / self.level


def is_judged(scene: Scene) -> bool:
    """Whether it is a blurred plane, in doubt, and of a kind that the network was trained on."""
    forward = scene.forward
    plane = forward.physics.kernel is not None and len(scene.axes) == 2
    return forward.doubted and plane and not (has_holes(forward) or forward.likelihood.robust)


def model_error(scene: Scene) -> ModelError:
    """For a scene that has a first `estimate`."""
    from scipy.ndimage import maximum_filter, uniform_filter

    level, share = unet.apply(planes(scene), settings(scene))
    level = uniform_filter(level, _WINDOW, axes=(1, 2)).clip(1, _MOST)
    share = ((share - _SHARES[0]) / (_SHARES[1] - _SHARES[0])).clip(0, 1)
    # A sharp subject's rings reach beyond it, and its rim is its least certain part.
    sharp = maximum_filter(
        ((level - 1) / 3).clip(0, 1) * (10 * share - 9).clip(0), _WINDOW + 4, axes=(1, 2)
    )
    sharp = uniform_filter(sharp, _WINDOW // 2 + 3, axes=(1, 2)).clip(0, 1)
    return ModelError(level, np.maximum(share, sharp))


def shown(scene: Scene, image: np.ndarray) -> np.ndarray:
    """An image in the data's values, as the network takes it."""
    return _KNEE * np.arcsinh(_by_picture(scene, image) / _KNEE)


def planes(scene: Scene) -> np.ndarray:
    """(pictures, 6, rows, columns): estimate, data, prediction, noise, unknown and clipped."""
    forward, data = scene.forward, scene.data
    estimate = forward.encoding.encode(forward.picture(scene.guess))
    images = estimate, data, data - forward.residual(data, scene.guess)
    variance = forward.profile.variance_factors(data) / (
        1 + (_by_picture(scene, data) / _KNEE) ** 2
    )
    unknown = np.broadcast_to(False if forward.known is None else ~forward.known, data.shape)
    clipped = data >= (np.inf if forward.saturation is None else forward.saturation)
    masks = (_by_picture(scene, mask) for mask in (unknown, clipped))
    maps = *(shown(scene, image) for image in images), scene.sigma * np.sqrt(variance), *masks
    return np.stack(maps, axis=1, dtype=np.float32)


def settings(scene: Scene) -> np.ndarray:
    """For each picture, what is the same at all its pixels and in all tiles."""
    forward, count = scene.forward, len(scene.data)
    power, damping = forward.physics.power_spectrum(), tv_weight(forward) / math.sqrt(count)
    top = np.inf if forward.saturation is None else forward.saturation
    ends = forward.encoding.encode(np.asarray(scene.background)), top
    numbers = np.broadcast_arrays(
        *(shown(scene, np.broadcast_to(end, (count, 1, 1)).clip(-8, 8)).ravel() for end in ends),
        np.log(np.mean(power / (power + damping) ** 2)) / 2,
        np.log(np.mean(power / (power + damping))) + 1,
        np.log(forward.physics.reach(2).mean() / 60 + 0.01),
        np.log(scene.sigma) / 2 + 1.5,
        forward.model_error_share,
        forward.profile.compressed,
        forward.encoding.linear,
        scene.rgb,
    )
    return np.stack(numbers, axis=1, dtype=np.float32)


def _by_picture(scene: Scene, image: np.ndarray) -> np.ndarray:
    if scene.rgb:
        return image.mean(axis=0, keepdims=True, dtype=np.float32)
    return image.astype(np.float32, copy=False)
