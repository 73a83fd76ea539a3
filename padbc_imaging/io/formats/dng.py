"""A DNG's maps of lens shading, which LibRaw does not apply (DNG 1.3, "Opcode list processing")."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import NamedTuple

import numpy as np
from tifffile import TiffFile

_ON_SENSOR, _AFTER_DEMOSAICING = 51009, 51022  # the tags of two lists of opcodes
_GAIN_MAP, _VIGNETTING = 9, 3
_HEADER = struct.Struct(">10I4dI")


class GainMap(NamedTuple):
    """Gains on a grid, (rows, columns, planes), for the samples at `where`.

    The grid's `origin` and `spacing` are shares of the picture's height and width.
    """

    where: tuple[slice, slice, slice]
    gains: np.ndarray
    origin: tuple[float, float]
    spacing: tuple[float, float]

    def over(self, shape: tuple[int, ...]) -> np.ndarray:
        """The gain of each of those samples, in a picture of (rows, columns, planes)."""
        gains = self.gains
        for axis in (1, 0):
            centres = (np.arange(shape[axis])[self.where[axis]] + 0.5) / shape[axis]
            place = (centres - self.origin[axis]) / (self.spacing[axis] or 1.0)
            place = np.float32(place).clip(0, gains.shape[axis] - 1)
            below, above = (gains.take(f(place).astype(int), axis) for f in (np.floor, np.ceil))
            gains = below + (above - below) * (place % 1).reshape(-1, *[1] * (2 - axis))
        planes = np.arange(len(range(shape[2])[self.where[2]]))
        return gains[..., planes.clip(max=gains.shape[2] - 1)]


def lens_shading(content: bytes) -> tuple[list[GainMap], bool]:
    """The maps for the sensor's samples, and whether the file has shading that they leave out."""
    maps, left_out = [], False
    for tag, kind, body in _opcodes(content):
        gain_map = _gain_map(body) if (tag, kind) == (_ON_SENSOR, _GAIN_MAP) else None
        if gain_map is not None:
            maps.append(gain_map)
        elif kind in (_GAIN_MAP, _VIGNETTING):
            left_out = True
    return maps, left_out


def _opcodes(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    with suppress(Exception), TiffFile(BytesIO(content)) as tiff:  # it may be no TIFF at all
        first = tiff.pages.first
        for page in (first, *(first.pages or ())):
            for tag in (_ON_SENSOR, _AFTER_DEMOSAICING):
                block, at = bytes(page.tags.valueof(tag, b"")), 4
                while at + 16 <= len(block):
                    kind, _, _, size = struct.unpack_from(">4I", block, at)
                    yield tag, kind, block[at + 16 : (at := at + 16 + size)]


def _gain_map(body: bytes) -> GainMap | None:
    """None if it is damaged."""
    with suppress(struct.error, ValueError):
        top, left, bottom, right, plane, planes, *rest = _HEADER.unpack_from(body)
        down, across, rows, columns, *grid, depth = rest
        gains = np.frombuffer(body, ">f4", offset=_HEADER.size).reshape(rows, columns, depth)
        if gains.size and down and across and np.isfinite([*grid, gains.sum()]).all():
            if top >= bottom or left >= right:  # an empty rectangle stands for the whole picture
                top, left, bottom, right = 0, 0, None, None
            where = (
                slice(top, bottom, down),
                slice(left, right, across),
                slice(plane, plane + planes),
            )
            return GainMap(where, gains.astype(np.float32), (grid[2], grid[3]), (grid[0], grid[1]))
    return None
