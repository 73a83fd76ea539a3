"""A plane at twice its size, with its resolution, sky coordinates and georeference kept true."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .series import Series, samples_last, with_samples

_RESOLUTIONS, _EXIF = (282, 283), 0x8769
_IN_EXIF = 0xA002, 0xA003, 0xA20E, 0xA20F  # the sides, and the pixels to a unit of the sensor
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GEO_KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
_PIXEL_IS_POINT = [1025, 0, 1, 2]  # GeoTIFF's key for coordinates that count from a pixel's centre
# FITS cards that are lengths of a pixel, that are places, and that are a distortion's coefficients.
_STEP = re.compile(r"(CDELT[12]|CD[12]_[12])[A-Z]?|[XY]PIXSZ|PIXSIZE[12]|(PIX)?SCALE|SECPIX[12]?")
_PLACE, _SIP = re.compile(r"CRPIX[12][A-Z]?"), re.compile(r"[AB]P?_(\d)_(\d)")


def doubled(series: Series) -> tuple[Series, list[str]]:
    """Repeat each pixel of a one-plane series 2×2 times. Also name the metadata that is lost."""
    metadata, samples, lost = series.metadata, samples_last(series), list[str]()
    if (native := metadata._native) and native.format == "FITS":
        header = _fits_header(native.content.header)
        native = replace(native, content=replace(native.content, header=header))
    elif native and native.format == "TIFF" and native.content.kind == "pages":
        layout = native.content
        lost += ["the RPC model"] * any(tag.code == _RPC for tag in layout.pages[0].tags)
        page = _tiff_page(layout.pages[0], layout.byte_order)
        native = replace(native, content=replace(layout, pages=(page,)))
    elif native:
        lost, native = list(native.names), None
    metadata = replace(
        metadata,
        dpi=metadata.dpi and (2 * metadata.dpi[0], 2 * metadata.dpi[1]),
        exif=metadata.exif and _exif(metadata.exif),
        _native=native,
    )
    larger = with_samples(
        series,
        samples.reshape(samples.shape[-3:]).repeat(2, 0).repeat(2, 1),
        valid=None if series.valid is None else series.valid.repeat(2, 0).repeat(2, 1),
        spacing={axis: size / 2 for axis, size in series.spacing.items() if axis in "YX"},
        metadata=metadata,
        recorded=None,
    )
    return larger, lost


def _exif(block: bytes) -> bytes:
    from PIL import Image

    exif = Image.Exif()
    exif.load(block)
    for directory, codes in ((exif, _RESOLUTIONS), (exif.get_ifd(_EXIF), _IN_EXIF)):
        directory.update({code: 2 * directory[code] for code in codes if code in directory})
    return exif.tobytes().removeprefix(b"Exif\0\0")


def _fits_header(old: Any) -> Any:
    header = old.copy()
    for name, value in old.items():
        if not isinstance(value, int | float):
            continue
        if _STEP.fullmatch(name):
            header[name] = value / 2
        elif _PLACE.fullmatch(name):  # the first pixel's centre is at 1
            header[name] = 2 * value - 0.5
        elif powers := _SIP.fullmatch(name):
            header[name] = value * 2.0 ** (1 - int(powers[1]) - int(powers[2]))
    return header


def _tiff_page(page: Any, order: str) -> Any:
    stored = {tag.code: tag.value for tag in page.tags}
    keys = np.frombuffer(stored.get(_GEO_KEYS, b""), f"{order}u2").reshape(-1, 4).tolist()
    origin = 0.5 if _PIXEL_IS_POINT in keys else 0.0  # where the old origin lies in the new pixels

    def corrected(tag: Any) -> Any:
        if tag.code not in (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION):
            return tag
        values = np.frombuffer(tag.value, f"{order}f8").copy()
        if tag.code == _PIXEL_SCALE:
            values[:2] /= 2
        elif tag.code == _TIE_POINTS:
            places = values.reshape(-1, 6)[:, :2]
            places[...] = 2 * places + origin
        else:
            matrix = values.reshape(4, 4)
            matrix[:, :2] /= 2
            matrix[:, 3] -= origin * matrix[:, :2].sum(axis=1)
        return tag._replace(value=values.tobytes())

    resolution = page.resolution and tuple((2 * count, length) for count, length in page.resolution)
    tags = tuple(corrected(tag) for tag in page.tags if tag.code != _RPC)
    return replace(page, tags=tags, resolution=resolution)
