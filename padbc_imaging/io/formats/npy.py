"""NumPy's .npy. Only real numbers are read, so nothing is ever unpickled."""

import math
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..errors import Refusal
from ..limits import Limit
from ..series import Series, from_array
from . import Options, raw


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read an array. The file names no axes, so its shape has to."""
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.kind not in "buif":
        raise Refusal(f"it holds {dtype.name} values; save an array of real numbers")
    if len(shape) < 2:
        raise Refusal(f"its array has shape {shape}; save one with two axes or more")
    samples = shape[-1] if len(shape) > 2 and 0 < shape[-1] <= 4 else 1
    limit.check(math.prod(shape) // samples)
    pixels = (
        raw.read_array(file, shape[::-1], dtype).T
        if fortran
        else raw.read_array(file, shape, dtype)
    )
    return [from_array(pixels, alpha=False)], []


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write the bare array."""
    (series,) = everything
    pixels = series.pixels.astype(bool) if series.maximum == 1 else series.pixels
    np.save(file, pixels, allow_pickle=False)
    if series.colour in ("cmyk", "lab") or series.premultiplied:
        return ["not kept in NPY: the meaning of the channels"]
    return []
