"""Frames from a colour sensor that were never demosaiced, as with a Bayer filter.

Their four kinds of pixel are denoised as four channels, or the pattern would pass for noise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimate.observation import Observation
from ..options import Options
from .result import Restoration, Status


def restore_mosaic(
    observation: Observation,
    options: Options,
    restore: Callable[[Observation, Options], Restoration],
) -> Restoration:
    """Call `restore` on the four channels, and put them together again."""

    def joined(channels: Any, size: tuple[int, ...] = observation.size) -> Any:
        *_, rows, columns = channels.shape
        quads = channels.reshape(-1, 2, 2, rows, columns).transpose(0, 3, 1, 4, 2)
        return observation.as_given(
            quads.reshape(-1, 2 * rows, 2 * columns)[:, : size[0], : size[1]]
        )

    def report(status: Status) -> object:
        sides = zip(status.region, observation.size, strict=True)
        region = tuple(slice(2 * part.start, min(2 * part.stop, n)) for part, n in sides)
        size = tuple(part.stop - part.start for part in region)
        whole = replace(status, region=region, _image=lambda: joined(status.image, size))
        return options.callback and options.callback(whole)

    mask = (
        None
        if observation.mask is None
        else np.broadcast_to(observation.mask, observation.pixels.shape)
    )
    split = replace(
        observation, pixels=_split(observation.pixels), mask=_split(mask), channel_axis=0, rgb=False
    )
    result = restore(split, replace(options, mosaic=False, callback=options.callback and report))
    return replace(
        result,
        image=joined(result.image),
        components={name: joined(part) for name, part in result.components.items()},
        parameters=result.parameters | {"mosaic": True},
    )


def _split(image: Any) -> Any:
    if image is None:
        return None
    for axis in (1, 2):
        if image.shape[axis] % 2:
            image = np.concatenate([image, np.take(image, [image.shape[axis] - 2], axis)], axis)
    return np.stack([plane[i::2, j::2] for plane in image for i, j in np.ndindex(2, 2)])
