"""Pixels that lie in a file just as they do in memory."""

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from ..depth import blocks


def read_array(file: BinaryIO, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Read from the current place into native byte order, if the file is long enough."""
    stored, count = np.dtype(dtype), math.prod(shape)
    if file.tell() + count * stored.itemsize > os.fstat(file.fileno()).st_size:
        raise ValueError("it ends early")
    array = np.fromfile(file, stored, count).reshape(shape)
    return array if stored.isnative else array.byteswap(inplace=True).view(stored.newbyteorder())


def write_samples(file: BinaryIO, samples: np.ndarray, dtype: DTypeLike) -> None:
    """Write a (Y, X, S) array as `dtype`."""
    for rows in blocks(samples):
        file.write(samples[rows].astype(dtype).tobytes())
