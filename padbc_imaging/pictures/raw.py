"""Denoising a camera's raw file before it is developed.

There the noise is still that of photons and of the amplifier, and reaches below black. Developing
would clip it, which tints the shadows, and then spread it between pixels and colours.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import io
from ..effects.noise.effect import noise_parameters
from ..io.formats.camera_raw import Frame, RawFile, tiled
from ..observation import Observation
from ..restore import Restoration, estimate_noise
from ..restore.dispatch import perform
from ..restore.result import with_residual, without_arrays


def denoise_raw(raw: RawFile, part: io.Part, options: dict[str, Any]) -> Restoration:
    """Denoise the sensor's counts, and develop them. The noise that is reported is the part's."""
    outcomes = []

    def clean(frame: Frame) -> np.ndarray:
        black = 0 if frame.colours is None else tiled(frame.black, frame.counts.shape)
        given = {"image": frame.counts - black, "channel_axis": -1}
        mosaic = False if frame.colours is None else frame.colours
        outcome = perform("denoise", options | given | {"mosaic": mosaic})
        outcomes.append(without_arrays(outcome))
        return outcome.image + black

    pixels = raw.develop(clean)
    noise = estimate_noise(part.image, channel_axis=part.channel_axis)
    (outcome,), image = outcomes, pixels if part.channel_axis else pixels[..., 0]
    # What was measured in the sensor's units means nothing in those of the result.
    inner, found = outcome.parameters, noise_parameters(noise, part.full_scale)
    weight = inner["weight"] * noise.sigma / (inner["sigma"] or math.inf)
    parameters = inner | found | {"weight": weight, "before_developing": True}
    outcome = replace(outcome, image=image, error_bound=None, parameters=parameters)
    return with_residual(outcome, Observation.of(part.image, part.channel_axis), image.astype("f4"))
