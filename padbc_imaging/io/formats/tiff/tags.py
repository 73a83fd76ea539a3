"""Which tags of a page are copied, and the metadata in them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import tifffile

from ...history import records_in
from ...series import Metadata, Native

DESCRIPTION, SOFTWARE, COLOUR_MAP, HISTORY, NODATA = 270, 305, 320, 37395, 42113
BLOCKS = {"xmp": 700, "iptc": 33723, "icc": 34675}
ASCII = 2

# Tags that say how the pixels are laid out or coded; the writer makes its own.
_LAYOUT = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 282, 283, 284, 288, 289, 292),
    *(293, 296, 317, 322, 323, 324, 325, 330, 338, 339, 347, 400, *range(512, 522)),
    *(*range(529, 533), 32997, 32998, 34665, 34853, 40965, 50674),
}
# Tags that point into the old file, or hold another copy of the old pixels.
_STALE = {
    **dict.fromkeys((33628, 33629, 33630, 33631), "MetaMorph metadata"),
    34412: "Zeiss LSM metadata",
    37724: "Photoshop layers",
}
_NAMES = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737, 50844), "GeoTIFF tags"),
    **dict.fromkeys((50838, 50839), "ImageJ metadata"),
    **dict.fromkeys((301, 318, 319), "colorimetry tags"),
    COLOUR_MAP: "the display palette",
    34377: "Photoshop resources",
    42112: "GDAL metadata",
}


class Tag(NamedTuple):
    """A tag with its value as stored, in the file's byte order."""

    code: int
    type: int
    value: bytes


@dataclass(frozen=True)
class Page:
    """A page's place in its file, and what it says beside its pixels."""

    index: int
    tags: tuple[Tag, ...]
    resolution: tuple[Any, Any] | None
    resolution_unit: int | None
    subfile_type: int | None


@dataclass(frozen=True)
class Layout:
    """How a series was stored. `kind` is "ome", "imagej" or "pages"; None if it is not copied."""

    kind: str | None
    pages: tuple[Page, ...]
    shape: tuple[int, ...]
    dtype: str
    byte_order: str
    big: bool
    photometric: int
    compression: int
    predictor: bool
    tile: tuple[int, int] | None


def describe(page: tifffile.TiffPage, index: int, notices: list[str]) -> Page:
    """Copy out the tags that will still be true of the restored page."""
    file, tags = page.parent.filehandle, []
    for tag in page.tags:
        if tag.code in _LAYOUT:
            continue
        if tag.code in _STALE or tag.dtype in (13, 18):  # these types are offsets
            notices.append(f"left out: {_STALE.get(tag.code, f'the TIFF tag {tag.code}')}")
        elif tag.count:
            file.seek(tag.valueoffset)
            tags.append(Tag(tag.code, int(tag.dtype), file.read(tag.valuebytecount)))
    x, y = (page.tags.valueof(code) for code in (282, 283))
    rational = all(isinstance(r, tuple) and len(r) == 2 and min(r) > 0 for r in (x, y))
    unit = page.tags.valueof(296)
    return Page(
        index,
        tuple(tags),
        (x, y) if rational else None,
        int(unit) if unit in (1, 2, 3, 4, 5) else None,
        int(page.subfiletype) & 2 if 254 in page.tags else None,
    )


def value_of(page: Page, code: int) -> bytes | None:
    """Give the bytes of the first tag with this code."""
    return next((tag.value for tag in page.tags if tag.code == code), None)


def nodata_of(page: Page) -> float | None:
    """Give GDAL's nodata value."""
    try:
        return float((value_of(page, NODATA) or b"").strip(b"\0 ").replace(b",", b"."))
    except ValueError:
        return None


def pixel_size(page: Page) -> dict[str, float]:
    """Give the size of a pixel along X and Y, in the unit of the resolution."""
    pairs = zip("XY", page.resolution or (), strict=False)
    return {axis: length / count for axis, (count, length) in pairs}


def comment_of(page: Page) -> bytes | None:
    """Give the description, unless it is a program's account of the axes."""
    text = (value_of(page, DESCRIPTION) or b"").rstrip(b"\0")
    structured = text.startswith((b"ImageJ=", b"shape=")) or text.rstrip().endswith(b"OME>")
    return None if structured or (text[:1] == b"{" and b'"shape"' in text) else text or None


def dpi_of(page: Page) -> tuple[float, float] | None:
    """Give the resolution in pixels per inch, if it has a unit."""
    inch = {None: 1, 2: 1, 3: 2.54, 4: 25.4, 5: 25400}.get(page.resolution_unit)
    size = pixel_size(page)
    return (inch / size["X"], inch / size["Y"]) if size and inch else None


def to_metadata(layout: Layout, exif: bytes | None) -> Metadata:
    """Lift what other formats can hold out of the first page's tags."""
    first = layout.pages[0]
    names = [_NAMES[tag.code] for tag in first.tags if tag.code in _NAMES]
    names += {"ome": ["OME metadata"], "imagej": ["ImageJ metadata"]}.get(layout.kind or "", [])
    return Metadata(
        icc=value_of(first, BLOCKS["icc"]),
        xmp=value_of(first, BLOCKS["xmp"]),
        iptc=value_of(first, BLOCKS["iptc"]),
        exif=exif,
        comment=comment_of(first),
        dpi=dpi_of(first),
        history=records_in(value_of(first, HISTORY) or b""),
        _native=Native("TIFF", tuple(dict.fromkeys(names)), layout),
    )
