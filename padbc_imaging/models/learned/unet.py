"""The default prior on a blurred plane, whose forward model may not hold everywhere.

A U-Net compares the rule's estimate with the data, with a short TV solve, and with what that leaves
unexplained. A PSF that is wrong shows there as rings, overshoots, and a residual that follows the
edges. The network mends the estimate, and says how far each pixel's data may pull u away from it.
"""

import math
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ...functions import L21, SquaredError
from ...kernels import rowwise
from ...networks import Network
from ...networks.tiler import in_tiles
from ...operators import Identity
from ...solvers.splitting import Term
from ..prior import Regulariser
from ..rules import tv_weight
from ..scene import Scene
from ..tv import VECTORIAL_AXES, gradient_term
from .pilot import BlurredPilot, has_holes

#: The weights of the squared distance from the centre and of TV, over the rule's threshold.
HOLD, TV_SHARE = 10.0, 0.5
_KNEE = 4.0  # contrasts; beyond it values are compressed, so that a star leaves the sky in view
_BEYOND_WHITE = 0.2  # the slope of that curve for light that the file cannot show


def uses_unet(scene: Scene) -> bool:
    """Tell whether the U-Net applies: to a blurred plane with a doubtful PSF and no holes."""
    forward = scene.forward
    plane = forward.physics.kernel is not None and len(scene.axes) == 2
    return forward.doubted and plane and not (has_holes(forward) or forward.likelihood.robust)


def regulariser(
    scene: Scene, pilot: BlurredPilot, centre: np.ndarray, threshold: float
) -> Regulariser:
    """Return the prior λ/2 Σ a²(u − c)² + Σ μ a|∇u| that the U-Net sets, overwriting `centre`."""
    forward = scene.forward
    outputs = in_tiles(Network("model_error"), planes(scene, pilot, centre), settings(scene), 5)
    colours, maps = outputs[:, :3], outputs[:, 3:].swapaxes(0, 1)
    trust, smoothing = maps.astype(centre.dtype, copy=False)
    mended = _expanded(scene, colours[0] if scene.rgb else colours[:, 0])
    if forward.encoding.linear:
        _restore_light(scene, mended, forward.picture(centre))
    forward.picture(centre)[...] = mended
    scene = replace(scene, estimate=(centre := forward.encoding.decode(centre)))
    hold, variation = HOLD * threshold, TV_SHARE * threshold
    weights = 1.0 if scene.prior_weights is None else scene.prior_weights**2
    distance = Term(SquaredError(centre, hold * weights), {"u": Identity(scene.shape)}, hold)
    norm = L21(variation * forward.extended(smoothing.mean(axis=0, keepdims=True)), VECTORIAL_AXES)
    terms = [distance, gradient_term(scene, norm, variation)]
    return Regulariser(terms, centre, shifted(trust, -psf_offset(scene)))


def _restore_light(scene: Scene, mended: np.ndarray, centre: np.ndarray) -> None:
    """Give bright points back their light, which a mending of compressed values does not keep.

    The data must show the loss too, since the centre rings on a sharp subject.
    """
    from scipy.ndimage import uniform_filter

    if (excess := np.maximum(centre - _KNEE, 0)).any():
        size = cast(np.ndarray, scene.forward.physics.kernel).shape[1:]
        nearby = partial(uniform_filter, size=[2 * n + 1 for n in size], axes=(1, 2))
        data = shifted(scene.data, psf_offset(scene))
        lost = np.minimum(nearby(centre - mended), nearby(data - mended))
        least = _KNEE / math.prod(size)  # so that a faint point is not given its ground's light
        mended += excess * (lost / (nearby(excess) + least)).clip(0, 1)


def psf_offset(scene: Scene) -> np.ndarray:
    """Return the shift in pixels that lays the data over u. It is 0 for a centred PSF."""
    from scipy.ndimage import center_of_mass

    kernel = np.abs(cast(np.ndarray, scene.forward.physics.kernel)).sum(axis=0)
    return np.rint(np.array(kernel.shape) // 2 - center_of_mass(kernel)).astype(int)


def shifted(images: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Move images down and across by whole pixels, repeating their border."""
    for axis, step in zip((-2, -1), offset, strict=True):
        if step:
            images = images.take(np.arange(images.shape[axis]) - step, axis, mode="clip")
    return images


def companded(scene: Scene, image: np.ndarray) -> np.ndarray:
    """Compress the bright parts of an image in the data's values, for the U-Net's input."""

    def compress(x: np.ndarray) -> np.ndarray:
        x = x - (1 - _BEYOND_WHITE) * np.maximum(x - _white(scene), 0)
        # This is arcsinh, which NumPy vectorises only for AVX-512.
        size = np.minimum(np.abs(x) / _KNEE, 1e18)
        return np.copysign(_KNEE * np.log(size + np.sqrt(size * size + 1)), x)

    return rowwise.by_rows(compress, image.astype(np.float32, copy=False))


def _expanded(scene: Scene, image: np.ndarray) -> np.ndarray:
    def expand(x: np.ndarray) -> np.ndarray:
        growth = np.exp(x / _KNEE)
        x = _KNEE / 2 * (growth - 1 / growth)
        return x + (1 / _BEYOND_WHITE - 1) * np.maximum(x - _white(scene), 0)

    return rowwise.by_rows(expand, image)


def _white(scene: Scene) -> np.ndarray:
    return np.asarray(np.inf if (top := scene.forward.saturation) is None else top, np.float32)


def planes(scene: Scene, pilot: BlurredPilot, centre: np.ndarray) -> list[np.ndarray]:
    """Return the U-Net's input planes, each as (images, 3 or 1, rows, columns)."""
    forward, data, offset = scene.forward, scene.data, psf_offset(scene)
    centre, smooth, noisy = (
        companded(scene, forward.picture(image)) for image in (centre, pilot.smooth, pilot.noisy)
    )
    grey = greyed(scene, data)
    slope = 1 / np.sqrt(1 + (grey / _KNEE) ** 2)
    unknown = np.broadcast_to(False if forward.known is None else ~forward.known, data.shape)
    maps = (
        slope * greyed(scene, pilot.residual),
        slope * scene.sigma * np.sqrt(forward.profile.variance_factors(grey)),
        *(greyed(scene, mask) for mask in (unknown, data >= _white(scene))),
    )
    images = centre, smooth, shifted(companded(scene, data), offset)
    return [
        *(
            a[None] if scene.rgb else np.broadcast_to(a[:, None], (len(a), 3, *a.shape[1:]))
            for a in images
        ),
        greyed(scene, noisy)[:, None],
        *(shifted(a, offset)[:, None] for a in maps),
    ]


def settings(scene: Scene) -> np.ndarray:
    """Return the U-Net's inputs that hold for a whole image, as (images, 12).

    The network reads the first two as black and white. The next three say how strong the blur is.
    """
    forward, count = scene.forward, len(scene.data)
    power, damping = forward.physics.power_spectrum(), tv_weight(forward) / math.sqrt(count)
    black_and_white = forward.encoding.encode(np.asarray(scene.background)), _white(scene)
    ends = (
        companded(scene, np.broadcast_to(end, (count, 1, 1)).clip(-8, 8)) for end in black_and_white
    )
    numbers = np.broadcast_arrays(
        *(greyed(scene, end).ravel() for end in ends),
        np.log(np.mean(power / (power + damping) ** 2)) / 2,
        np.log(np.mean(power / (power + damping))) + 1,
        np.log(forward.physics.reach(2).mean() / 60 + 0.01),
        np.log(scene.sigma) / 2 + 1.5,
        forward.model_error_share,
        forward.psf_error is None,
        3 * math.sqrt(forward.psf_error or 0),
        forward.profile.compressed,
        forward.encoding.linear,
        scene.rgb,
    )
    return np.stack(numbers, axis=1, dtype=np.float32)


def greyed(scene: Scene, image: np.ndarray) -> np.ndarray:
    """Return the mean of red, green and blue as one channel, or any other channels unchanged."""
    if scene.rgb:
        return image.mean(axis=0, keepdims=True, dtype=np.float32)
    return image.astype(np.float32, copy=False)
