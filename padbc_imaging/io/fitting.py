"""Reduce a picture to what a format can hold, with a notice for each loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import colour
from .depth import change_depth
from .formats import Format
from .orientation import orientation_of, to_displayed
from .series import Series, colour_samples, outer_axes, samples_last, with_samples

_METADATA = {
    "icc": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "comment": "the comment",
    "dpi": "the resolution",
    "durations": "the frame times",
    "objective": "the objective",
    "channels": "the channels' names and wavelengths",
    "interval": "the time between frames",
    "mosaic": "the pattern of the colour filters",
}


def fit(
    everything: Sequence[Series], format: Format, dtype: np.dtype | None
) -> tuple[list[Series], list[str]]:
    """Give series that the writer of `format` can store as they are, and the notices."""
    notices: list[str] = []
    native = everything[0].metadata._native
    from_here = native is not None and native.format == format.name
    if len(everything) > 1 and "series" not in format.holds and not from_here:
        everything = sorted(everything, key=lambda series: series.auxiliary)
        notices.append(f"only the first of {len(everything)} images was written; .tif holds all")
        everything = everything[:1]
    fitted = []
    for series in everything:
        series = _fit_planes(series, format, notices)
        if any(getattr(series, name) is not None for name in {"key", "valid"} - format.holds):
            series = colour.with_alpha(series)
        series = _fit_colour(series, format, notices)
        series = _fit_depth(series, format, None if series.auxiliary else dtype, notices)
        series = _fit_alpha(series, format, notices)
        fitted.append(_fit_metadata(series, format, notices))
    return fitted, notices


def _fit_planes(series: Series, format: Format, notices: list[str]) -> Series:
    samples, outer = samples_last(series), outer_axes(series)
    if "stacks" in format.holds:
        return series
    count = int(np.prod(samples.shape[:-3]))
    if count > 1 and outer == "T" and "durations" in format.holds:
        return with_samples(series, samples)
    if count > 1:
        notices.append(f"only the first of {count} frames was written; .tif holds all")
    still = replace(series.metadata, durations=None)
    return with_samples(series, samples[(0,) * len(outer)], metadata=still)


def _fit_colour(series: Series, format: Format, notices: list[str]) -> Series:
    plain_cmyk = series.colour == "cmyk" and samples_last(series).shape[-1] == 4
    if "samples" in format.holds or (plain_cmyk and "cmyk" in format.holds):
        return series
    if series.colour in ("grey", "rgb"):
        return series
    converted = colour.to_grey_or_rgb(series)
    if series.colour == "bands":
        count = samples_last(series)[..., :1, :1, colour_samples(series)].shape[-1]
        taken = "three were written as RGB" if converted.colour == "rgb" else "was written as grey"
        notices.append(f"of {count} bands the first {taken}; .tif holds all")
    else:
        name = {"cmyk": "CMYK", "lab": "Lab"}[series.colour]
        notices.append(f"{format.name} does not hold {name}; it was converted to 8-bit sRGB")
    return converted


def _fit_depth(
    series: Series, format: Format, dtype: np.dtype | None, notices: list[str]
) -> Series:
    if dtype is None:
        dtype = series.pixels.dtype
        if format.dtypes and dtype.name not in format.dtypes:
            dtype = np.dtype(format.dtypes[0 if dtype.itemsize == 1 else -1])
        elif series.maximum is None or format.holds_maximum(series):
            return series
    series, _, changes = change_depth(series, dtype)
    notices += changes
    return series


def _fit_alpha(series: Series, format: Format, notices: list[str]) -> Series:
    if series.premultiplied and "samples" not in format.holds:
        series = colour.with_straight_alpha(series)
    if series.alpha is not None and "alpha" not in format.holds:
        notices.append(f"{format.name} does not hold transparency; the image was laid on white")
        series = colour.on_white(series)
    return series


def _fit_metadata(series: Series, format: Format, notices: list[str]) -> Series:
    metadata = series.metadata
    lost = [
        name
        for field, name in _METADATA.items()
        if getattr(metadata, field) and field not in format.holds
    ]
    if metadata._native and metadata._native.format != format.name:
        lost += metadata._native.names
    if series.nodata is not None and "nodata" not in format.holds:
        lost.append("the nodata value")
    if series.spacing and "spacing" not in format.holds:
        lost.append("the voxel size")
    if lost:
        notices.append(f"not kept in {format.name}: {', '.join(lost)}")
    if "exif" not in format.holds and (orientation := orientation_of(metadata.exif)) != 1:
        notices.append(f"{format.name} has no orientation tag; the pixels were turned upright")
        series = with_samples(series, to_displayed(samples_last(series), orientation, -3))
    return series
