"""EXIF in and out of a TIFF, where it is not one block but a few tags and two directories."""

import struct
from typing import Any, BinaryIO

import tifffile

from ...orientation import TAG as ORIENTATION
from ...orientation import orientation_of
from .tags import ASCII, DESCRIPTION, SOFTWARE, Page, Tag, value_of

_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
_CAMERA = (271, 272, 306, 315, 33432)  # make, model, time, artist, copyright
_LONG, _LONG8 = 4, 16

# tifffile writes no tag that points to a directory. A code one lower sorts into the same place.
STAND_INS = (_EXIF - 1, _GPS - 1)


def extract(file: BinaryIO, page: tifffile.TiffPage, copied: Page) -> bytes | None:
    """Gather a page's EXIF into a block; None if it has nothing to tell."""
    orientation = page.tags.valueof(ORIENTATION, 1)
    if orientation == 1 and not any(code in page.tags for code in (_EXIF, _GPS, *_CAMERA)):
        return None
    from PIL import Image

    source, exif = Image.Exif(), Image.Exif()
    source.bigtiff = page.parent.is_bigtiff
    source.endian = exif.endian = page.parent.byteorder
    source.load_from_fp(file, page.offset)
    if orientation in range(1, 9):
        exif[ORIENTATION] = int(orientation)
    for code in (*_CAMERA, SOFTWARE):
        if text := value_of(copied, code):
            exif[code] = text.rstrip(b"\0")
    for code, directory in _directories(source).items():
        exif[code] = directory
    return exif.tobytes().removeprefix(b"Exif\0\0")


def to_tags(block: bytes, byte_order: str) -> tuple[list[Tag], dict[int, dict]]:
    """Give a block's tags for the page, with `STAND_INS`, and its directories for `attach`."""
    from PIL import Image

    exif = Image.Exif()
    exif.load(block)
    directories = _directories(exif)
    tags = [Tag(code - 1, _LONG, bytes(4)) for code in directories]
    if ORIENTATION in exif:
        tags.append(Tag(ORIENTATION, 3, struct.pack(f"{byte_order}H", orientation_of(block))))
    for code in (*_CAMERA, SOFTWARE, DESCRIPTION):
        if isinstance(text := exif.get(code), str):
            tags.append(Tag(code, ASCII, text.encode("latin-1", "replace")))
    return tags, directories


def attach(file: BinaryIO, directories: dict[int, dict[int, dict]]) -> None:
    """Append each page's directories to a finished file, and point its stand-ins at them."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    file.seek(0)
    with tifffile.TiffFile(file, name="output") as tiff:
        order, big = tiff.byteorder, tiff.is_bigtiff
        entries = [
            (tiff.pages.get(index).aspage().tags[code - 1].offset, code, values)
            for index, own in directories.items()
            for code, values in own.items()
        ]
    for entry, code, values in entries:
        directory = ImageFileDirectory_v2(prefix=b"II" if order == "<" else b"MM", group=code)
        directory._bigtiff = big
        directory.update(values)
        file.write(bytes(file.seek(0, 2) % 2))
        start = file.tell()
        file.write(directory.tobytes(start))
        file.seek(entry)
        layout, type = ("HHQQ", _LONG8) if big else ("HHII", _LONG)
        file.write(struct.pack(order + layout, code, type, 1, start))


def _directories(exif: Any) -> dict[int, dict]:
    found = {code: dict(exif.get_ifd(code)) for code in (_EXIF, _GPS) if code in exif}
    if _INTEROPERABILITY in found.get(_EXIF, ()):
        found[_EXIF][_INTEROPERABILITY] = dict(exif.get_ifd(_INTEROPERABILITY))
    return {code: values for code, values in found.items() if values}
