"""Frames from a colour sensor that were never demosaiced, as with a Bayer filter.

Their four kinds of pixel are denoised as four channels, or the pattern would pass for noise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .options import Options
from .result import Restoration, Status
from .source import Source
from .survey import Survey

_CELL = 16  # pixels
_MIN_SIDE = 32
_MIN_RATIO = 30.0  # for white noise it is 1


def is_mosaic(source: Source, survey: Survey) -> bool:
    """Whether much of a grey plane has a pattern of 2×2 pixels, far stronger than similar ones."""
    if len(source.pixels) > 1 or len(source.size) > 2 or min(source.size) < _MIN_SIDE:
        return False
    rows, columns = (min(n, 512) // _CELL for n in survey.pixels.shape[-2:])
    part = np.s_[0, :, : rows * _CELL, : columns * _CELL]
    cells = survey.pixels[part].reshape(-1, rows, _CELL, columns, _CELL)[
        :, :: 1 + rows // 12, :, :: 1 + columns // 12
    ]
    cells = cells.swapaxes(2, 3).reshape(-1, _CELL, _CELL).astype(np.float64)
    cells = cells[np.isfinite(cells).all(axis=(1, 2))]
    if len(cells) < 4:
        return False
    power, half = np.abs(np.fft.fft2(cells / (np.abs(cells).max() or 1.0))) ** 2, _CELL // 2
    # Each of the pattern's three frequencies is compared with two beside it, on the same line.
    pattern = power[:, half, half] + power[:, 0, half] + power[:, half, 0]
    beside = (
        sum(power[:, k, half] + power[:, 0, k] + power[:, k, 0] for k in (half - 2, half + 2)) / 2
    )
    return bool(np.mean(pattern > _MIN_RATIO * beside + 1e-12) > 0.25)


def restore_mosaic(
    source: Source, options: Options, restore: Callable[[Source, Options], Restoration]
) -> Restoration:
    """Call `restore` on the four channels, and put them together again."""

    def joined(channels: Any, size: tuple[int, ...] = source.size) -> Any:
        *_, rows, columns = channels.shape
        quads = channels.reshape(-1, 2, 2, rows, columns).transpose(0, 3, 1, 4, 2)
        return source.as_given(quads.reshape(-1, 2 * rows, 2 * columns)[:, : size[0], : size[1]])

    def report(status: Status) -> object:
        sides = zip(status.region, source.size, strict=True)
        region = tuple(slice(2 * part.start, min(2 * part.stop, n)) for part, n in sides)
        size = tuple(part.stop - part.start for part in region)
        whole = replace(status, region=region, _image=lambda: joined(status.image, size))
        return options.callback and options.callback(whole)

    mask = None if source.mask is None else np.broadcast_to(source.mask, source.pixels.shape)
    split = replace(
        source, pixels=_split(source.pixels), mask=_split(mask), channel_axis=0, rgb=False
    )
    result = restore(split, replace(options, callback=options.callback and report))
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
