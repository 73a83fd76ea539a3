"""YCbCr pages that tifffile cannot decode, or would not convert to RGB."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import tifffile

from ...orientation import TAG, to_stored

_JPEG = (6, 7, 33003, 34892)  # these decoders give RGB


def needs_pillow(page: tifffile.TiffPage) -> bool:
    """Tell whether a page is one of these."""
    return page.photometric == tifffile.PHOTOMETRIC.YCBCR and page.compression not in _JPEG


def decode(file: BinaryIO, page: tifffile.TiffPage) -> np.ndarray:
    """Decode a page to RGB, in the orientation in which it is stored."""
    from PIL import TiffImagePlugin

    from .. import pillow

    with pillow.our_limit(), _without_stderr():
        usual = TiffImagePlugin.READ_LIBTIFF
        TiffImagePlugin.READ_LIBTIFF = True  # Pillow's own decoder misreads uncompressed YCbCr
        try:
            with pillow.opened(TiffImagePlugin.TiffImageFile, file) as image:
                image.seek(page.index)
                upright = np.array(image.convert("RGB"))
        finally:
            TiffImagePlugin.READ_LIBTIFF = usual
    return to_stored(upright, int(page.tags.valueof(TAG, 1)), 0)


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Silence libtiff, which prints its errors past Python as well as returning them."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
