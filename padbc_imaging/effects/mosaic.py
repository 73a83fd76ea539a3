"""A grey plane that is a colour sensor's frame, and was never demosaiced."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..notices import LEFT_ALONE, warn
from ..observation import Observation, Region
from ..observation.sample import Sample
from .base import Effect, Survey

_CELL = 16  # the side, in pixels, of the cells whose spectra are taken
_MIN_SIDE = 32
_MIN_RATIO = 30.0  # a mosaic's checkerboard power over its neighbours'; for white noise it is 1


@dataclass(frozen=True)
class Mosaic(Effect):
    """A Bayer mosaic of this `size`, whose four kinds of pixel are restored as four channels."""

    size: tuple[int, ...]

    @classmethod
    def find(cls, survey: Survey) -> "Mosaic | None":
        options, seen = survey.options, survey.observation
        if isinstance(options.mosaic, np.ndarray) or (
            options.unregularised and options.task == "denoise"
        ):
            return None
        if options.weight is not None or options.task == "compare":
            if options.mosaic:
                warn("this objective takes the Bayer mosaic for a grey image, so its colours mix")
            return None
        if not (options.mosaic or is_mosaic(survey.sample, options.stripes is not None)):
            return None
        if options.psf is not None:
            survey.verdict = "the image is a Bayer mosaic"
            warn(
                "it is a sensor's Bayer mosaic, whose colours deblurring would mix, so "
                f"{LEFT_ALONE}; demosaic it first"
            )
            return None
        survey.observe(as_channels(seen))
        return cls(seen.size)

    @classmethod
    def of_frame(cls, frame: Observation, declared: bool = False) -> "Mosaic | None":
        """Return the mosaic that a frame shows, or that its file has `declared`."""
        is_grey_plane = frame.pixels.shape[:-2] == (1,)
        found = is_grey_plane and (declared or is_mosaic(Sample(frame), False))
        return cls(frame.size) if found else None

    def joined(self, channels: np.ndarray) -> np.ndarray:
        """Put four whole channels back into one plane."""
        return self.placed(channels, tuple(slice(0, n) for n in channels.shape[1:]))

    def placed(self, array: Any, region: Region) -> Any:
        *_, rows, columns = array.shape
        plane = array.reshape(2, 2, rows, columns).transpose(2, 0, 3, 1).reshape(1, 2 * rows, -1)
        return plane[:, *(slice(part.stop - part.start) for part in self.covered(region))]

    def covered(self, region: Region) -> Region:
        sides = zip(region, self.size, strict=True)
        return tuple(slice(2 * part.start, min(2 * part.stop, n)) for part, n in sides)

    def parameters(self) -> dict[str, Any]:
        return {"mosaic": True}


def as_channels(seen: Observation) -> Observation:
    """Return a grey plane's four kinds of pixel as channels, which can be warped without mixing."""
    mask = None if seen.mask is None else _split(np.broadcast_to(seen.mask, seen.pixels.shape))
    return replace(seen, pixels=_split(seen.pixels), mask=mask, channel_axis=0)


def _split(image: Any) -> Any:
    """Cut (1, rows, columns) into four channels. An odd side repeats its last line but one."""
    for axis in (1, 2):
        if image.shape[axis] % 2:
            image = np.concatenate([image, np.take(image, [image.shape[axis] - 2], axis)], axis)
    return np.stack([image[0, i::2, j::2] for i, j in np.ndindex(2, 2)])


def is_mosaic(sample: Sample, checkered: bool) -> bool:
    """Tell whether much of a grey plane has a strong pattern with a period of 2×2 pixels.

    With `checkered`, only a checkerboard counts, since alternate lines may be stripes.
    """
    if len(sample.pixels) > 1 or sample.pixels.ndim > 4 or min(sample.pixels.shape[2:]) < _MIN_SIDE:
        return False
    rows, columns = (min(n, 512) // _CELL for n in sample.pixels.shape[-2:])
    part = np.s_[0, :, : rows * _CELL, : columns * _CELL]
    cells = sample.pixels[part].reshape(-1, rows, _CELL, columns, _CELL)[
        :, :: 1 + rows // 12, :, :: 1 + columns // 12
    ]
    cells = cells.swapaxes(2, 3).reshape(-1, _CELL, _CELL).astype(np.float64)
    cells = cells[np.isfinite(cells).all(axis=(1, 2))]
    if len(cells) < 4:
        return False
    power, half = np.abs(np.fft.fft2(cells / (np.abs(cells).max() or 1.0))) ** 2, _CELL // 2
    # Each of the pattern's three frequencies is compared with two beside it, on the same line.
    pattern, *beside = (
        power[:, k, half] + (0 if checkered else power[:, 0, k] + power[:, k, 0])
        for k in (half, half - 2, half + 2)
    )
    return bool(np.mean(pattern > _MIN_RATIO * np.mean(beside, axis=0) + 1e-12) > 0.25)
