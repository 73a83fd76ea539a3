"""The centre of the default prior for a blurred plane, and a map of how far the PSF holds.

A U-Net corrects a short TV solve. It sees that, the data, and what is left unexplained through
three damped inverse filters. Its answer leaves a new residual, from which it corrects itself.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..operators import Blur
from ..operators.colour import OPPONENT, mix
from . import unet
from .reweighting import tv_estimate
from .rules import tv_weight
from .scene import Scene

PASSES = 2
_DAMPINGS = (10.0, 1.6, 0.5)  # in units of TV's weight
_KNEE = 4.0  # contrasts; beyond it values are compressed, so that a star leaves the sky in view
_DOUBTED = 3.0  # times the noise: the error at which the sharpest filter gets half the residual


class Estimate(NamedTuple):
    """On the data's pixels, in the network's values.

    `error` has a plane for each picture that the network is shown. It is the mean size of what
    the true scene would leave unexplained: noise, and all that is wrong with the forward model.
    """

    values: np.ndarray
    error: np.ndarray | None = None


def deblurred(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Light on the grid of u, and on the data's pixels the forward model's error over the noise."""
    if scene.estimate is None:
        scene = replace(scene, estimate=tv_estimate(scene, tv_weight(scene.forward)))
    view = View(scene)
    estimate = view.first
    for _ in range(PASSES):
        values, error = unet.apply(view.inputs(estimate))
        estimate = Estimate(values.reshape(scene.data.shape), error)
    return view.light(estimate.values), error / view.noise


class View:
    """What the network sees of a scene that has a first `estimate`.

    It takes RGB as one picture, in luma and chroma, and other channels one by one.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene, forward = scene, scene.forward
        self._data = self.values(scene.data)
        self._slope = forward.encoding.slope(scene.data)
        self.first = Estimate(self._of_light(forward.picture(scene.guess)))
        self._most = 3 * _KNEE + max(
            float(np.abs(a).max()) for a in (self._data, self.first.values)
        )
        brightness = self._by_picture(scene.data)
        variance = forward.profile.variance_factors(scene.data) / (1 + (brightness / _KNEE) ** 2)
        self.noise = np.float32(scene.sigma * np.sqrt(variance))

    def values(self, image: np.ndarray) -> np.ndarray:
        """An image in the scene's units, as the network takes it."""
        values = _KNEE * np.arcsinh(image.astype(np.float32, copy=False) / _KNEE)
        return mix(OPPONENT / 3**0.5 if self.scene.rgb else None, values)

    def light(self, values: np.ndarray) -> np.ndarray:
        """u for these values. What lies beyond the borders stays as the first estimate has it."""
        image, u = mix(OPPONENT.T * 3**0.5 if self.scene.rgb else None, values), self.scene.guess
        image = _KNEE * np.sinh(image.clip(-self._most, self._most) / _KNEE)
        u = u.copy()
        self.scene.forward.picture(u)[...] = self.scene.forward.encoding.decode(image)
        return u

    def residual(self, u: np.ndarray) -> np.ndarray:
        """What u leaves unexplained, in the network's values."""
        data = self.scene.data
        return self._data - self.values(data - self.scene.forward.residual(data, u))

    def inputs(self, estimate: Estimate) -> unet.Inputs:
        """For the next pass."""
        scene, forward, values = self.scene, self.scene.forward, estimate.values
        u = scene.guess if estimate.error is None else self.light(values)
        error = self.noise if estimate.error is None else estimate.error
        residual, picture = forward.residual(scene.data, u), forward.picture(u)
        dampings = np.array(_DAMPINGS) * tv_weight(forward) / math.sqrt(len(u))
        # Blur adds light, but noise is more even in the values. So both are inverted.
        in_light = self._inverted(residual / self._slope, dampings[:2])
        trusted = residual / (1 + (error / (_DOUBTED * self.noise)) ** 2)
        (in_values,) = self._inverted(trusted, dampings[2:])
        images = [
            values,
            self._data,
            *(self._of_light(picture + detail) for detail in in_light),
            self.values(forward.encoding.encode(picture) + in_values),
            self.values(scene.data - residual),
        ]
        unknown = np.broadcast_to(False if forward.known is None else ~forward.known, picture.shape)
        clipped = scene.data >= (np.inf if forward.saturation is None else forward.saturation)
        maps = self.noise, error, self._by_picture(unknown), self._by_picture(clipped)
        count = len(self.noise)
        return unet.Inputs(
            [image.reshape(count, -1, *picture.shape[1:]) for image in images],
            maps,
            self._settings(dampings[1], again=estimate.error is not None),
        )

    def _of_light(self, light: np.ndarray) -> np.ndarray:
        return self.values(self.scene.forward.encoding.encode(light))

    def _by_picture(self, image: np.ndarray) -> np.ndarray:
        if self.scene.rgb:
            return image.mean(axis=0, keepdims=True, dtype=np.float32)
        return image.astype(np.float32, copy=False)

    def _inverted(self, residual: np.ndarray, dampings: np.ndarray) -> list[np.ndarray]:
        forward = self.scene.forward
        blur = forward.physics.periodic_operator(forward.grid)
        assert isinstance(blur, Blur)
        padded = forward.physics.embedded(forward.grid, residual, blur.output_shape)
        return [forward.picture(x) for x in blur.damped_inverses(padded, dampings)]

    def _settings(self, damping: float, again: bool) -> np.ndarray:
        """For each picture, what is the same at all its pixels, and in all tiles."""
        scene, forward = self.scene, self.scene.forward
        power, spectrum = forward.physics.power_spectrum(), forward.profile.spectrum.mean(axis=1)
        top = np.inf if forward.saturation is None else forward.saturation
        ends = (forward.encoding.encode(np.asarray(scene.background)), top)
        black, white = (np.broadcast_to(end, (len(scene.data), 1, 1)).clip(-8, 8) for end in ends)
        settings = np.broadcast_arrays(
            *(self._by_picture(_KNEE * np.arcsinh(end / _KNEE)).ravel() for end in (black, white)),
            np.log(np.mean(power / (power + damping) ** 2)) / 2,
            np.log(np.mean(power / (power + damping))) + 1,
            np.log(forward.physics.reach(2).mean() / 60),
            np.log(scene.sigma) / 2 + 1.5,
            forward.model_error_share,
            np.log((spectrum[-1] + 1e-3) / (spectrum[0] + 1e-3)).clip(-3, 3) / 2 * scene.rgb,
            forward.profile.compressed,
            forward.encoding.linear,
            scene.rgb,
            again,
        )
        return np.stack(settings, axis=1, dtype=np.float32)
