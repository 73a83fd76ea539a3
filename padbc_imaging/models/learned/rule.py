"""The trained rule that sets the adaptive prior's centre and thresholds.

Small networks read each block's cosines, of the noisy image and of the pilot, in units of the
noise. `kernels/network.py` runs them, and `apps/training` makes their weights.
"""

from functools import cache, partial
from typing import Any

import numpy as np

from ...kernels import network
from ...kernels.lanes import AREA, aligned, aligned_zeros
from ...networks import Network
from ...operators import LocalCosines
from ...operators.colour import OPPONENT, mix
from ...operators.cosines import SIDE, cosine_basis
from ..scene import Scene
from .pilot import Pilot

#: The number of settings that `Rule.settings` has for a slice.
SETTINGS = AREA + 10
_CHUNK = 8 * network.ROWS  # blocks whose features stay in cache


class Rule:
    """The trained rule, set up for one scene and its pilot. RGB is seen as luma and chroma.

    Attributes
    ----------
    inputs
        For the kernels.
    settings
        (channels, depth, `SETTINGS`): the features that all blocks share.
    unit, gain
        The networks' thresholds are multiples of ``unit[channel, depth] * gain[channel, block]``.
    """

    def __init__(self, scene: Scene, pilot: Pilot, threshold: float, halved: bool = False) -> None:
        """Prepare the inputs. `threshold` is the least ℓ1 weight that removes pure noise."""
        self._scene, self._halved, forward = scene, halved, scene.forward
        self.frame = frame = LocalCosines(pilot.estimate.shape, halved)
        channels, blocks, depth, _ = frame.output_shape
        noisy, estimate = (
            frame.pack(mix(OPPONENT if scene.rgb else None, image.astype(np.float32, copy=False)))
            for image in (pilot.noisy, pilot.estimate)
        )
        own = np.sqrt(forward.profile.spectrum)[:, None].repeat(depth, axis=1)
        level, self.gain = np.ones((2, channels, blocks), np.float32)
        if forward.profile.varies or not forward.likelihood.quadratic:
            self._follow_brightness(estimate, level)
        detail = np.ones((depth, AREA), np.float32)
        detail[0, 0] = 0
        noise = aligned(frame.noise_gain * scene.sigma * (own * np.sqrt(pilot.gain)).clip(1e-4))
        self.inputs = network.Inputs(
            noisy, estimate, _halved(estimate), _taper(), noise, level, detail, scene.rgb
        )
        self.unit = aligned(frame.noise_gain * threshold * own)
        self.settings = _settings(scene, pilot, own.shape)

    def apply(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the prior's centre, an image like the pilot, and each cosine's threshold."""
        thresholds = aligned_zeros(self.frame.output_shape, np.float32)
        return self._run(thresholds), thresholds

    def centre(self) -> np.ndarray:
        """Return the prior's centre without the thresholds, which take eight times its memory."""
        return self._run(np.empty((0, *self.frame.output_shape[1:]), np.float32))

    def _run(self, thresholds: np.ndarray) -> np.ndarray:
        file = "sharp" if self._scene.forward.direct else "blurred"
        networks = tuple(_network(file, name, self.settings) for name in ("lead", "follower"))
        centre = self.frame.packed_zeros(np.float32)

        def stripe(*geometry: Any) -> None:
            space = scratch(_CHUNK, len(networks[0].second_bias))
            arguments = self.inputs, networks, space, self.unit, self.gain, thresholds
            network.apply_rule(*geometry, *arguments)

        self.frame.run(stripe, centre)
        return mix(OPPONENT.T if self._scene.rgb else None, self.frame.unpack(centre))

    def _follow_brightness(self, estimate: np.ndarray, level: np.ndarray) -> None:
        """Set each block's noise `level`, and the gain of its thresholds."""
        forward, images = self._scene.forward, self.frame.unpack(estimate)
        images = images[:1] / 3**0.5 if self._scene.rgb else images
        brightness = LocalCosines.block_means(images, self._halved)
        factor = partial(forward.profile.block_factors, corners=self.frame.corners)
        level *= np.sqrt([factor(*pair) for pair in enumerate(brightness)])
        if not forward.weighted:  # or the prior as a whole follows the brightness
            self.gain *= level
        if (curvature := forward.likelihood.curvature(brightness)) is not None:
            self.gain *= curvature


def scratch(rows: int, width: int) -> network.Scratch:
    """Allocate the kernels' working space for this many blocks and hidden layers of this width."""
    runs = network.FOLLOWER_TERMS + 1
    shapes = (
        (rows, network.FOLLOWER_FEATURES * AREA),
        (rows, runs, AREA),
        (2, rows, width),
        (rows, runs * AREA),
        (rows, AREA),
    )
    return network.Scratch(*(aligned_zeros(shape, np.float32) for shape in shapes))


def _settings(scene: Scene, pilot: Pilot, shape: tuple[int, ...]) -> np.ndarray:
    """Return the features that all blocks of a slice share: its noise spectrum and its kind."""
    (channel, slice_), profile = np.indices(shape[:2]), scene.forward.profile
    gain = np.broadcast_to(pilot.gain, shape).clip(1e-8)
    variance = gain * profile.spectrum[:, None].clip(1e-8)
    mean = variance.mean(axis=-1, keepdims=True)
    others = np.broadcast_arrays(
        np.log(gain.mean(axis=-1)).clip(-4, 6) / 3,
        np.log(mean / mean[:1])[..., 0].clip(-4, 4) / 2 * scene.rgb,
        scene.rgb & (channel > 0),
        slice_ / 2,
        len(scene.axes) > 2,
        profile.compressed,
        bool(profile.curves),
        min(profile.rounding, 1.0) * 2,
        np.log(np.clip(scene.sigma, 0.02, 1.0) / 0.4) / 2,
        scene.forward.model_error_share,
    )
    return aligned(np.dstack([np.log(variance / mean).clip(-6, 6) / 4, *others]))


def _halved(image: np.ndarray) -> np.ndarray:
    """Sum 2×2 pixels, and add the margin that centres 8×8 such sums on a block."""
    *_, rows, columns = image.shape
    pairs = image[..., : rows - 1 : 2, :] + image[..., 1::2, :]
    small = pairs[..., : columns - 1 : 2] + pairs[..., 1::2]
    return np.pad(small, [(0, 0), (0, 0), (2, 2), (2, 2)], "symmetric")


@cache
def _taper() -> np.ndarray:
    basis = 0.9 * cosine_basis(SIDE) * np.sin(np.pi * np.arange(1, SIDE + 1) / (SIDE + 1))
    return aligned(np.stack([basis, basis.T]))


def _network(file: str, name: str, settings: np.ndarray) -> network.Network:
    layers = (Network(file).panels(f"{name}.{layer}") for layer in ("first", "second", "last"))
    matrices, (bias, *biases) = zip(*layers, strict=True)
    shared = np.einsum("cds,os->cdo", settings, Network(file)[f"{name}.settings.weight"])
    return network.Network._make([*matrices, aligned(bias + shared), *biases])
