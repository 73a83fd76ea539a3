"""Write series as TIFF pages: those they came from, or new ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...chunks import is_chunked
from ...series import Series, native_content, outer_axes, samples_last
from .. import Options
from . import chunked, colours, exif, microscopy, ome_history, ome_optics, retagging, tags
from .tags import Layout, Page

_CLASSIC = 2**32 - 2**28  # bytes of pixels that leave room for tags below 4 GiB
_LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)  # none, LZW, Deflate, PackBits, LZMA, Zstandard
_PHOTOMETRIC = {"rgb": PHOTOMETRIC.RGB, "cmyk": PHOTOMETRIC.SEPARATED, "lab": PHOTOMETRIC.CIELAB}


@dataclass(frozen=True)
class _Run:
    """Planes that are written in one call, with the tags of the first."""

    place: tuple[int, int]
    pixels: np.ndarray
    arguments: dict[str, Any]
    directories: dict[int, dict]
    pages: int


def write(file: BinaryIO, everything: list[Series], options: Options) -> list[str]:
    """Write losslessly, as BigTIFF if the source was or the size calls for it."""
    layouts: list[Layout | None] = [native_content(series, "TIFF") for series in everything]
    wants_ome = ".ome." in options.name
    copy = all(
        layout
        and layout.kind
        and (layout.kind == "ome" or not wants_ome)
        and layout.shape == series.pixels.shape
        for layout, series in zip(layouts, everything, strict=True)
    )
    ome = not copy and (wants_ome or any(map(_needs_ome, everything)))
    order = layouts[0].byte_order if layouts[0] else "<"
    notices: list[str] = []
    runs = [
        run
        for number, series in enumerate(everything)
        for run in _runs(series, number, order, copy=copy, ome=ome, notices=notices)
    ]
    size = sum(series.pixels.nbytes for series in everything)
    big = size > _CLASSIC or options.name.endswith((".btf", ".tf8"))
    big = big or any(layout and layout.big for layout in layouts)
    directories, index = {}, 0
    with tifffile.TiffWriter(file, bigtiff=big, byteorder=order, ome=ome) as tiff:  # type: ignore[arg-type]
        for run in sorted(runs, key=lambda run: run.place):
            tiff.write(**run.arguments | _data(run, order))
            if run.directories:
                directories[index] = run.directories
            index += run.pages
    if ome or (copy and layouts[0] and layouts[0].kind == "ome"):
        _complete_description(file, everything, copied=copy)
    if directories:
        exif.attach(file, directories)
    return notices


def _needs_ome(series: Series) -> bool:
    metadata = series.metadata
    return bool(series.spacing or metadata.objective or metadata.channels or metadata.interval)


def _complete_description(file: BinaryIO, everything: list[Series], copied: bool) -> None:
    """Add to an OME description what tifffile does not write: objectives and the history."""
    file.seek(0)
    with tifffile.TiffFile(file, name="output", mode="r+") as tiff:
        tag = tiff.pages.first.tags[tags.DESCRIPTION]
        description = tag.value
        if not copied and any(series.metadata.objective for series in everything):
            description = ome_optics.with_objectives(description, everything)
        if (description := ome_history.with_history(description, everything)) != tag.value:
            tag.overwrite(description.encode())


def _data(run: _Run, order: str) -> dict[str, Any]:
    """Pack samples of odd widths here, as tifffile garbles them in a big-endian file."""
    pixels, bits = run.pixels, run.arguments.get("bitspersample")
    if is_chunked(pixels):
        return chunked.data(pixels, run.arguments, order)
    if bits is None:
        return {"data": pixels}
    interleaved = run.arguments.get("planarconfig") == "contig"
    height, row = pixels.shape[-2 - interleaved], math.prod(pixels.shape[-1 - interleaved :])
    planes = pixels.reshape(-1, height, row)
    strips = (bytes(imagecodecs.packints_encode(plane, bits, runlen=row)) for plane in planes)
    return {"data": strips, "shape": pixels.shape, "dtype": pixels.dtype, "rowsperstrip": height}


def _runs(
    series: Series, number: int, order: str, *, copy: bool, ome: bool, notices: list[str]
) -> Iterator[_Run]:
    layout: Layout | None = native_content(series, "TIFF")
    photometric = _photometric(series, layout)
    series = colours.recode(series, photometric)
    series = microscopy.with_ome_axes(series, notices) if ome else series
    pixels, axes = _in_page_order(series)
    outer = pixels.shape[: len(outer_axes(series))]
    count = math.prod(outer)
    shared = _coding(series, layout, axes, photometric)
    pages = layout.pages if layout else (Page(0, (), None, None, None),)
    each = copy and len(pages) == count
    if layout and not copy and layout.kind != "pages":
        notices.append("the description of the axes was written anew; the old one was left out")
    for page, index in zip(pages, np.ndindex(outer) if each else [()], strict=False):
        own, directories = retagging.for_page(series, page, page is pages[0], order, notices)
        if not copy:
            own = [t for t in own if t.code != tags.DESCRIPTION or series.metadata.comment]
        arguments = shared | retagging.to_arguments(own, page, series, photometric, order)
        if ome:
            sizes = microscopy.ome_fields(series, notices)
            arguments.update(metadata={"axes": axes, **sizes}, description=None)
        elif outer and not copy:
            arguments["metadata"] = {"axes": axes}
        place = (page.index if copy else number, 0)
        yield _Run(place, pixels[index], arguments, directories, 1 if each else count)
    if series.valid is not None:
        mask = {"photometric": "mask", "subfiletype": 4, "compression": "zlib", "software": False}
        yield _Run((place[0], 1), series.valid, mask | {"metadata": None}, {}, 1)


def _photometric(series: Series, layout: Layout | None) -> int:
    if layout is None or layout.shape != series.pixels.shape:
        return _PHOTOMETRIC.get(series.colour, PHOTOMETRIC.MINISBLACK)
    if layout.dtype != series.pixels.dtype.name and series.colour == "grey":
        return PHOTOMETRIC.MINISBLACK
    return layout.photometric


def _in_page_order(series: Series) -> tuple[np.ndarray, str]:
    """Give the pixels with the axes of one page last."""
    pixels, axes, samples = series.pixels, series.axes, samples_last(series)
    if samples.shape[-1] == 1:
        pixels, axes = samples[..., 0], outer_axes(series) + "YX"
    elif not axes.endswith("SYX"):
        pixels, axes = samples, outer_axes(series) + "YXS"
    return pixels.astype(bool) if series.maximum == 1 and "S" not in axes else pixels, axes


def _coding(series: Series, layout: Layout | None, axes: str, photometric: int) -> dict[str, Any]:
    """Choose how the pixels are laid out and compressed."""
    arguments: dict[str, Any] = {"photometric": photometric, "metadata": None}
    if "S" in axes:
        first = tifffile.TIFF.PHOTOMETRIC_SAMPLES[photometric]
        alpha = EXTRASAMPLE.ASSOCALPHA if series.premultiplied else EXTRASAMPLE.UNASSALPHA
        extras = range(first, samples_last(series).shape[-1])
        arguments["extrasamples"] = [alpha if at == series.alpha else 0 for at in extras] or None
        arguments["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if series.maximum and (series.maximum > 1 or "S" in axes):
        return arguments | {"bitspersample": series.maximum.bit_length()}  # only uncompressed
    if layout and layout.kind == "imagej":  # ImageJ expects its planes bare and back to back
        return arguments
    kept = layout is not None and layout.compression in _LOSSLESS
    compression = layout.compression if layout and kept else COMPRESSION.ADOBE_DEFLATE
    dtype = series.pixels.dtype
    predictable = dtype.kind != "f" and dtype.itemsize <= 4 and not series.maximum
    if layout and kept:
        predictable = layout.predictor and (predictable or dtype.kind == "f")
    arguments.update(compression=compression, predictor=predictable and compression != 1)
    if layout and layout.tile and not any(side % 16 for side in layout.tile):
        arguments["tile"] = layout.tile
    return arguments
