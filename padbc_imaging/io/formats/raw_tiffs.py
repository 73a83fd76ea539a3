"""Telling a camera's raw file from the TIFF that it is built on, and whose thumbnail it shows."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from tifffile import TiffFile

from ..errors import hushed

_SENSOR_DATA = (32803, 34892)  # the photometric interpretations of a mosaic, and of linear raw
_MAKERS_CODECS = (262, 32767, 32769, 32770, 32772, 32867, 34713, 65000, 65535)
_MAKERS_TAGS = (33424, 34310, 65024)  # where Kodak and Leaf keep theirs
_MAKE, _DNG_VERSION = 271, 50706


def is_camera_raw(path: Path) -> bool:
    """Whether a camera wrote a sensor's data into this TIFF."""
    with suppress(Exception), hushed(), TiffFile(path) as tiff:  # its reader will name any damage
        first: Any = tiff.pages.first
        if _MAKE not in first.tags and _DNG_VERSION not in first.tags:
            return False
        pages = [page.aspage() for page in (*tiff.pages[:4], *(first.pages or ())[:4])]
        sensed = (p.photometric in _SENSOR_DATA or p.compression in _MAKERS_CODECS for p in pages)
        thumbnail = first.subfiletype & 1 or max(first.shape) <= 320
        return any(sensed) or bool(thumbnail and any(tag in first.tags for tag in _MAKERS_TAGS))
    return False
