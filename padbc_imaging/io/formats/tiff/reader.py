"""Sort the pages of a TIFF into series, and read them."""

import math
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from ...chunks import LARGE, has_extra
from ...depth import holds
from ...errors import Refusal, hushed
from ...limits import Limit
from ...series import Series, samples_last
from . import chunked, colours, exif, microscopy, segments, tags, ycbcr

_LOSSY = (6, 7, 33003, 33005, 34712, 34892, 50001, 50002, 52546)


@dataclass
class _Group:
    """Pages that make one series. `source` is tifffile's series, if the file describes one."""

    pages: list[TiffPage]
    source: Any = None
    mask: TiffPage | None = None
    kind: str | None = "pages"
    on_disk: bool = False

    @property
    def size(self) -> int:
        """Count a series' samples. A description can claim more planes than there are pages."""
        return len(self.pages) * self.pages[0].size if self.source is None else self.source.size


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every full-size page."""
    notices: list[str] = []
    with hushed() as log, TiffFile(file, _multifile=False) as tiff:
        outer_limit = limit.for_chunks(tiff.filehandle.size)
        pages = _checked_pages(tiff, outer_limit, limit)
        segments.raise_logged(log)
        if tiff.is_ome:  # tifffile makes a list of all the planes that the description claims
            outer_limit.check(max(microscopy.claimed_pixels(tiff.ome_metadata or ""), 1))
        groups = _described_groups(tiff, pages) or _page_groups(pages, notices)
        if tiff.is_ome and groups[0].kind != "ome":
            notices.append("the OME description needs other files; the pages were taken one by one")
        for group in groups:
            group.on_disk = _stays_on_disk(group, limit, notices)
        for bound, counted in (outer_limit, groups), (limit, [g for g in groups if not g.on_disk]):
            if counted:
                bound.check(sum(g.size // g.pages[0].samplesperpixel for g in counted))
        everything = [_read(file, tiff, group, n, notices) for n, group in enumerate(groups)]
        segments.raise_logged(log)
    if any(page.subifds or page.is_reduced for page in pages):
        notices.append("the reduced-size copies (overviews) were left out")
    return everything, notices


def _checked_pages(tiff: TiffFile, limit: Limit, segment_limit: Limit) -> list[TiffPage]:
    pages: dict[int, TiffPage] = {}
    pixels = 0
    for frame in tiff.pages:
        page = frame.aspage()
        if page.offset in pages:
            raise ValueError("its pages run in a circle")
        pages[page.offset] = page
        if page.is_reduced and len(pages) > 1:
            continue
        own = page.imagewidth * page.imagelength * page.imagedepth
        limit.check(own, page.samplesperpixel)
        if not page.is_mask:
            limit.check(pixels := pixels + own, page.samplesperpixel)
        if page.is_mask or page.is_tiled or page.compression != 1:  # these are decoded in one go
            segment_limit.check(own if page.is_mask else math.prod(page.chunks))
        ends = [sum(span) for span in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if len(ends) < math.prod(page.chunked) or max(ends) > tiff.filehandle.size:
            raise ValueError("pixel data is missing")
    if not pages:
        raise ValueError("it has no pages")
    if tiff.is_dng:
        raise Refusal("it is a camera raw file; give it the extension .dng")
    return list(pages.values())


def _described_groups(tiff: TiffFile, pages: list[TiffPage]) -> list[_Group]:
    """Follow the file's own account of its axes, if it has one."""
    plain = tiff.flags <= {"uniform", "geotiff", "gdal"}
    if plain or tiff.series[0].kind in ("generic", "uniform"):
        return []
    if len(tiff.series) > 1 and all(s.kind == "shaped" and len(s) == 1 for s in tiff.series):
        return []  # a stack that was written page by page
    by_offset = {page.offset: page for page in pages}
    groups: list[_Group] = []
    for source in tiff.series:
        if source.keyframe.is_reduced and groups:
            continue
        members = [source.keyframe] if source.kind == "imagej" else list(source)
        offsets = [-1 if member is None else member.offset for member in members]
        if not all(offset in by_offset for offset in offsets):  # they are in other files
            return []
        kind = {"ome": "ome", "imagej": "imagej", "shaped": "pages"}.get(source.kind)
        groups.append(_Group([by_offset[offset] for offset in offsets], source, kind=kind))
    return groups


def _page_groups(pages: list[TiffPage], notices: list[str]) -> list[_Group]:
    """Stack each run of pages that are alike."""
    groups: list[_Group] = []
    for page in [page for page in pages if not page.is_reduced] or pages[:1]:
        last = groups[-1] if groups else None
        if last and page.is_mask:
            if len(last.pages) == 1 and page.shape == last.pages[0].shaped[2:4]:
                last.mask = page
            else:
                notices.append("a transparency mask was left out")
        elif last and last.mask is None and _likeness(page) == _likeness(last.pages[0]):
            last.pages.append(page)
        else:
            groups.append(_Group([page]))
    return groups


def _likeness(page: TiffPage) -> tuple:
    palette = None if page.colormap is None else page.colormap.tobytes()
    meaning = page.photometric, page.extrasamples, page.bitspersample, palette, page.iccprofile
    own = [page.tags.valueof(code) for code in (274, tags.NODATA)]
    has_exif = 34665 in page.tags or 34853 in page.tags
    return page.shape, page.axes, page.dtype, meaning, own, has_exif and page.offset


def _stays_on_disk(group: _Group, limit: Limit, notices: list[str]) -> bool:
    first = group.pages[0]
    if first.dtype is None or group.size * first.dtype.itemsize <= limit.memory:
        return False
    shaped = group.source is None or group.source.shape[-first.ndim :] == first.shape
    if not (shaped and group.mask is None and chunked.is_plain(first, group.kind)):
        notices.append("this kind of TIFF cannot be read by chunks, so it was read whole")
        return False
    if not has_extra():
        notices.append(f"it was read whole, as chunks need {LARGE}")
    return has_extra()


def _decode(file: BinaryIO, group: _Group) -> tuple[np.ndarray, str]:
    first = group.pages[0]
    if ycbcr.needs_pillow(first):
        planes, axes = [ycbcr.decode(file, page) for page in group.pages], "YXS"
        return (np.stack(planes), "I" + axes) if len(planes) > 1 else (planes[0], axes)
    for page in (*group.pages, *(frame.keyframe for frame in group.source or () if frame)):
        segments.forbid_padding(page)
    special = any(map(segments.is_special, group.pages))
    if group.source is not None:
        source, axes = group.source, group.source.axes
        if group.on_disk:
            pixels = chunked.read(file.name, group.pages, source.shape, source.dataoffset)
        elif special:
            pixels = np.stack([segments.read(page) for page in group.pages]).reshape(source.shape)
        else:
            pixels = source.asarray()
        if pixels.shape != group.source.shape:
            raise ValueError("planes are missing")
        if pixels.shape[-len(first.shape) :] == first.shape and not {"X", "Y"} <= set(axes):
            axes = axes[: -len(first.axes)] + first.axes
        if first.samplesperpixel > 1 and "S" not in axes:  # described as channels
            at = len(axes) - len(first.axes) + first.axes.index("S")
            axes = f"{axes[:at]}S{axes[at + 1 :]}"
        return pixels, axes
    shape = (len(group.pages), *first.shape)
    if group.on_disk:
        stack = chunked.read(file.name, group.pages, shape, None)
    elif special:
        stack = np.stack([segments.read(page) for page in group.pages])
    else:
        stack = np.empty(shape, first.dtype)
        for page, plane in zip(group.pages, stack, strict=True):
            page.asarray(out=plane)
    return (stack, "I" + first.axes) if len(stack) > 1 else (stack[0], first.axes)


def _read(file: BinaryIO, tiff: TiffFile, group: _Group, number: int, notices: list[str]) -> Series:
    first = group.pages[0]
    colours.check(first)
    copied = tuple(tags.describe(page, page.index, notices) for page in group.pages)
    series = colours.interpret(*_decode(file, group), first)
    nodata = tags.nodata_of(copied[0])
    spacing, unit = microscopy.voxel_size(tiff, group.kind, number, copied[0])
    series = replace(
        series,
        nodata=nodata if nodata is not None and holds(series.pixels.dtype, nodata) else None,
        valid=None if group.mask is None else group.mask.asarray() > 0,
        spacing=spacing,
        unit=unit,
    )
    *outer, height, width, _ = samples_last(series).shape
    # The old description stays true only if each plane was a page, and remains that page.
    copyable = (height, width) == (first.imagelength, first.imagewidth)
    copyable &= group.kind == "imagej" or math.prod(outer) == len(group.pages)
    copyable &= group.kind == "ome" or not tiff.is_ome
    photometric = first.photometric
    # In microscopy the values are measurements, and a palette only says how to show them.
    if photometric == PHOTOMETRIC.PALETTE and group.kind not in ("imagej", "ome"):
        series = colours.look_up(series, first)
        copyable &= not first.is_shaped
        photometric = PHOTOMETRIC.RGB if series.colour == "rgb" else PHOTOMETRIC.MINISBLACK
        copied = tuple(_without(page, (tags.COLOUR_MAP, tags.NODATA, 280, 281)) for page in copied)
        notices.append("the palette was replaced by its colours")
    if photometric == PHOTOMETRIC.YCBCR:
        photometric = PHOTOMETRIC.RGB
        notices.append("YCbCr was converted to RGB")
    if first.compression in _LOSSY:
        name = tifffile.COMPRESSION(first.compression).name
        notices.append(f"the {name} compression was replaced by a lossless one")
    layout = tags.Layout(
        kind=group.kind if copyable else None,
        pages=copied,
        shape=series.pixels.shape,
        dtype=series.pixels.dtype.name,
        byte_order=tiff.byteorder,
        big=tiff.is_bigtiff,
        photometric=photometric,
        compression=first.compression,
        predictor=first.predictor != 1,
        tile=(first.tilelength, first.tilewidth) if first.is_tiled else None,
    )
    try:
        block = exif.extract(file, first, copied[0])
    except Exception:  # Pillow's parser has no error type of its own
        block = None
        notices.append("damaged EXIF was left out")
    metadata = replace(
        tags.to_metadata(layout, block), **microscopy.optics(tiff, group.kind, number)
    )
    return replace(colours.recode(series, photometric), metadata=metadata)


def _without(page: tags.Page, codes: tuple[int, ...]) -> tags.Page:
    return replace(page, tags=tuple(tag for tag in page.tags if tag.code not in codes))
