"""PFM: grey or RGB floats, from the bottom row up."""

import re
from typing import BinaryIO

from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, native_content, samples_last
from . import Options, raw


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the values as they are stored. The sign of the scale gives their byte order."""
    header = re.match(rb"P([fF])\s+(\d+)\s+(\d+)\s+(\S+)\s", file.read(256))
    if header is None:
        raise ValueError("its header is incomplete")
    width, height, scale = int(header[2]), int(header[3]), float(header[4])
    limit.check(width * height)
    file.seek(header.end())
    shape = (height, width, 3) if header[1] == b"F" else (height, width)
    pixels = raw.read_array(file, shape, "<f4" if scale < 0 else ">f4")[::-1]
    native = Native("PFM", () if abs(scale) == 1 else ("the scale factor",), abs(scale))
    return [from_array(pixels, "YXS"[: pixels.ndim], metadata=Metadata(_native=native))], []


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write little-endian values."""
    (series,) = everything
    samples = samples_last(series)
    height, width, count = samples.shape
    scale = native_content(series, "PFM") or 1.0
    file.write(f"P{'F' if count == 3 else 'f'}\n{width} {height}\n{-scale}\n".encode())
    raw.write_samples(file, samples[::-1], "<f4")
    return []
