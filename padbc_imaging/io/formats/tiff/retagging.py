"""The tags of a page that is to be written."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ...history import records_in
from ...series import Series, native_content
from . import exif, microscopy, tags
from .tags import Layout, Page, Tag

_OF_THE_DEPTH = (280, 281, 301, tags.COLOUR_MAP, 340, 341)  # value ranges and tables
# ImageJ's overlays and labels, the history, and EXIF.
_ONCE_A_STACK = (50838, 50839, tags.HISTORY, *exif.STAND_INS)
_FRACTIONS = {5: "u4", 10: "i4"}


def for_page(
    series: Series, page: Page, first: bool, order: str, notices: list[str]
) -> tuple[list[Tag], dict[int, dict]]:
    """Give a page's own tags, brought up to date with the series, and its EXIF directories."""
    layout: Layout | None = native_content(series, "TIFF")
    metadata, own = series.metadata, list(page.tags)
    dtype = series.pixels.dtype if layout and layout.dtype != series.pixels.dtype.name else None
    if dtype is not None:
        own = [tag for tag in own if tag.code not in _OF_THE_DEPTH]
        if len(own) < len(page.tags):
            notices.append("not kept at the new depth: the tags for value ranges and palettes")

    def put(code: int, type: int, value: bytes | None) -> None:
        own[:] = [tag for tag in own if tag.code != code]
        own.extend([Tag(code, type, value)] if value else [])

    for name, code in tags.BLOCKS.items():
        if getattr(metadata, name) != tags.value_of(layout.pages[0] if layout else page, code):
            put(code, 1 if name == "xmp" else 7, getattr(metadata, name))
    if series.nodata is not None and repr(float(series.nodata)) != repr(tags.nodata_of(page)):
        put(tags.NODATA, tags.ASCII, b"%.17g" % series.nodata)
    directories: dict[int, dict] = {}
    if first and metadata.comment != tags.comment_of(page):
        put(tags.DESCRIPTION, tags.ASCII, metadata.comment)
    history = (tags.value_of(page, tags.HISTORY) or b"").rstrip(b"\0")
    if first and (new := metadata.history[len(records_in(history)) :]):
        put(tags.HISTORY, tags.ASCII, b"\n".join(filter(None, [history, *map(str.encode, new)])))
    if first and metadata.exif:
        try:
            added, directories = exif.to_tags(metadata.exif, order)
        except Exception:  # Pillow's parser has no error type of its own
            notices.append("damaged EXIF was left out")
        else:
            own += [tag for tag in added if all(tag.code != other.code for other in own)]
    for at, tag in enumerate(own):
        if layout and tag.code == tags.DESCRIPTION:
            own[at] = tag._replace(value=microscopy.updated(tag.value, layout.kind, dtype))
    return own, directories


def to_arguments(
    own: list[Tag], page: Page, series: Series, photometric: int, order: str
) -> dict[str, Any]:
    """Pass tags to tifffile, which takes a few of them only by name."""
    page = replace(page, tags=tuple(own))
    arguments: dict[str, Any] = {"software": False, "subfiletype": page.subfile_type}
    layout: Layout | None = native_content(series, "TIFF")
    if series.metadata.dpi != tags.dpi_of(layout.pages[0] if layout else page):
        arguments["resolution"] = series.metadata.dpi
    elif page.resolution:
        arguments.update(resolution=page.resolution, resolutionunit=page.resolution_unit or 2)
    if photometric == PHOTOMETRIC.PALETTE:
        table = np.frombuffer(tags.value_of(page, tags.COLOUR_MAP) or b"", f"{order}u2")
        arguments["colormap"] = table.reshape(3, -1)
        own = [tag for tag in own if tag.code != tags.COLOUR_MAP]
    arguments["extratags"] = [_extra_tag(tag, order) for tag in own]
    return arguments


def _extra_tag(tag: Tag, order: str) -> tuple:
    once = tag.code in _ONCE_A_STACK
    if tag.type in _FRACTIONS:  # given as bytes, tifffile would count them double
        terms = np.frombuffer(tag.value, order + _FRACTIONS[tag.type]).tolist()
        return tag.code, tag.type, len(terms) // 2, terms, once
    return tag.code, tag.type, None, tag.value, once
