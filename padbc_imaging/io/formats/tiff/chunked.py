"""TIFF pages that are read and written a piece at a time."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from ...chunks import opened
from ...errors import damaged, hushed, naming
from . import segments

_TILE = (256, 256)
_PLAIN = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)


def is_plain(page: TiffPage, kind: str | None) -> bool:
    """Tell whether a page's samples are its values as they stand, with nothing to look up."""
    measured = page.photometric == PHOTOMETRIC.PALETTE and kind in ("imagej", "ome")
    whole_bytes = page.dtype is not None and page.bitspersample == 8 * page.dtype.itemsize
    return (page.photometric in _PLAIN or measured) and whole_bytes and page.imagedepth == 1


@dataclass(frozen=True)
class _Pages:
    """Pages that are alike, as an array. It holds no open file, so it can be sent to a worker.

    `offsets` are those of the pixels if they are `bare`, and otherwise those of the pages.
    """

    path: str
    offsets: tuple[int, ...]
    bare: bool
    shape: tuple[int, ...]
    dtype: np.dtype
    byte_order: str

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple) -> np.ndarray:
        numbers = np.arange(self.shape[0])[key[0]]
        planes = [self._window(self.offsets[number], key[1:]) for number in numbers.flat]
        return np.stack(planes) if numbers.ndim else planes[0]

    def _window(self, offset: int, key: tuple) -> np.ndarray:
        if self.bare:
            stored = self.dtype.newbyteorder(self.byte_order)  # type: ignore[arg-type]
            plane = np.memmap(self.path, stored, "r", offset, self.shape[1:])
            return np.array(plane[key], self.dtype)
        spans = (range(n)[part] for n, part in zip(self.shape[1:], key, strict=True))
        with (
            naming(Path(self.path), "read"),
            hushed(),
            TiffFile(self.path, _multifile=False) as tiff,
        ):
            tiff.filehandle.seek(offset)
            page = TiffPage(tiff, index=0)
            segments.forbid_padding(page)
            wanted = {
                axis: span if isinstance(span, range) else range(span, span + 1)
                for axis, span in zip(page.axes, spans, strict=True)
            }
            rows, columns = (range(wanted[axis].start, wanted[axis].stop) for axis in "YX")
            try:
                window = segments.read(page, rows, columns)
            except Exception as error:  # on bad bytes, decoders raise every type there is
                raise damaged("TIFF", error) from error
        within = (
            part if axis == "S" else slice(None, None, part.step) if isinstance(part, slice) else 0
            for axis, part in zip(page.axes, key, strict=True)
        )
        return window[*within]


def read(path: str, pages: list[TiffPage], shape: tuple[int, ...], start: int | None) -> Any:
    """Give the pages as a Dask array of `shape`. They lie back to back if `start` says where."""
    first, count = pages[0], math.prod(shape) // pages[0].size
    if start is not None:
        offsets = tuple(start + number * first.nbytes for number in range(count))
    elif len(pages) != count:
        raise ValueError("planes are missing")
    elif all(page.is_final for page in pages):
        offsets = tuple(page.dataoffsets[0] for page in pages)
    else:
        offsets = tuple(page.offset for page in pages)
    bare = offsets[0] != first.offset
    if bare and max(offsets) + first.nbytes > first.parent.filehandle.size:
        raise ValueError("pixel data is missing")
    rows = 1 if bare else first.tilelength or first.rowsperstrip
    sides = {"Y": rows, "X": first.tilewidth or first.imagewidth, "S": 1}
    stack = _Pages(
        os.path.abspath(path),  # noqa: PTH100
        offsets,
        bare,
        (count, *first.shape),
        np.dtype(first.dtype),
        first.parent.byteorder,
    )
    stored = (1, *(sides[axis] for axis in first.axes))
    return opened(stack, stored, "I" + first.axes).reshape(shape)


def data(pixels: Any, arguments: dict[str, Any], byte_order: str) -> dict[str, Any]:
    """Give tifffile's writer a Dask array as tiles, or as bare rows if it is to be contiguous."""
    interleaved = arguments.get("planarconfig") == "contig"
    tile = arguments.get("tile", _TILE) if "compression" in arguments else None

    def bands(rows: int) -> Iterator[np.ndarray]:
        *planes, height, _ = pixels.shape[: pixels.ndim - interleaved]
        for plane in np.ndindex(*planes):
            for top in range(0, height, rows):
                band = pixels[*plane, top : top + rows]
                yield band.compute(scheduler="synchronous")

    if tile is None:
        stored = pixels.dtype.newbyteorder(byte_order)
        pieces: Iterator[Any] = (band.astype(stored).tobytes() for band in bands(_TILE[0]))
    else:
        pieces = (
            band[:, left : left + tile[1]]
            for band in bands(tile[0])
            for left in range(0, band.shape[1], tile[1])
        )
    layout = {"shape": pixels.shape, "dtype": pixels.dtype, "tile": tile, "buffersize": 2**24}
    return {"data": pieces, **layout}
