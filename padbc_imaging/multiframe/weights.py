"""The network that weighs predictions of a frame against the frame, by block and by band.

If a prediction were the frame's own scene plus noise, its weight would be one over its variance.
The network gives a factor on that weight, which falls where motion, occlusion, aliasing or a change
of light has made the prediction wrong. The same functions run in training, on PyTorch's tensors.
"""

from itertools import combinations
from typing import Any

import numpy as np

from ..networks.network import Layers

#: The variance of a prediction from outside the image, over one frame's.
UNSEEN = 30.0

_FLOOR = 0.3  # under an energy whose logarithm is taken, in noise variances
_CEILING = 1e6


def features(
    energies: np.ndarray, variances: list[np.ndarray], noise: np.ndarray, planes: int | None = None
) -> np.ndarray:
    """Describe each block by the logarithms of its `energies` over what noise alone would give.

    Those are of the frame, of each prediction's difference from it, and of any two predictions'
    difference from each other. Each difference is also given as its mean over the planes. The
    `variances` are each prediction's noise over the frame's own `noise`. Only the first so many
    `planes` are described.
    """
    energies[0, ..., 0] = 0  # the block's mean
    energies /= noise
    described = [_logarithm(energies[0, :planes])]
    pairs: Any = combinations([1, *variances], 2)
    for mismatch, (first, second) in zip(energies[1:], pairs, strict=True):
        mismatch /= first + second
        shared, own = _logarithm(mismatch.mean(axis=0)), _logarithm(mismatch[:planes])
        described += [own, np.broadcast_to(shared, own.shape)]
    return np.concatenate([*described, *map(np.log, variances)], axis=-1)


def _logarithm(energy: np.ndarray) -> np.ndarray:
    """Take an energy's logarithm in place, between limits."""
    energy += _FLOOR
    return np.log(np.minimum(energy, _CEILING, out=energy), out=energy)


def factors(described: Any, layers: Layers) -> Any:
    """Return the factors on the predictions' weights, with 16 bands for each in the last axis."""
    xp, own = layers.xp, layers.linear("first", described, relu=True)
    near = layers.neighbourhood(own, 1)
    whole = layers.linear("whole", own[..., ::2, ::2, :].mean((-3, -2)))  # shows a cut, or rain
    wide = layers.neighbourhood(near, 3) + whole[..., None, None, :]
    context = xp.concatenate([own, near, wide], -1)
    logarithms = layers.linear("factors", layers.linear("second", context, relu=True))
    return xp.exp(xp.clip(logarithms, -20, 2))


def shares(described: Any, variances: list[Any], layers: Layers) -> tuple[list[Any], Any]:
    """Return each prediction's share of the mean in each band, and the mean's noise variance."""
    found = factors(described, layers)
    weights = [found[..., 16 * k : 16 * k + 16] / v for k, v in enumerate(variances)]
    own_share = 1 / sum(weights, 1)
    others = [weight * own_share for weight in weights]
    noise = (share * share * variance for share, variance in zip(others, variances, strict=True))
    return others, sum(noise, own_share * own_share)
