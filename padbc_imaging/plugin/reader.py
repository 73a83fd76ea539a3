"""Opening the formats of `io` as layers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.colour import to_grey_or_rgb, with_straight_alpha
from ..io.lengths import voxel_in_microns
from ..io.orientation import orientation_of, to_displayed
from ..io.series import outer_axes, samples_last, with_samples
from ..restore.tiles import BUDGET
from .layers import SOURCE, STORED, turned

_COLOURS = ((480, "blue"), (560, "green"), (620, "yellow"), (np.inf, "magenta"))  # up to that nm

Layer = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[Layer]] | None:
    """Give napari the reader for one file, if it is an image that can be read."""
    return read_layers if isinstance(path, str) and io.is_image(path) else None


def read_layers(path: str) -> list[Layer]:
    """A layer for each series and each of its channels, upright and with its voxel size."""
    picture = io.read(path, max_memory=BUDGET)
    layers = []
    for number, series in enumerate(picture.series, 1):
        scene = (series.metadata.name or str(number)) * (len(picture.series) > 1)
        for channel, one in _channels(_as_displayed(series)):
            name = " ".join(filter(None, (Path(path).stem, scene, channel)))
            stored = {"dtype": series.pixels.dtype, "exif": series.metadata.exif, "series": series}
            metadata = {SOURCE: replace(picture, series=(one,)), STORED: stored}
            settings = {"name": name, "metadata": metadata}
            if channel:
                settings |= {"blending": "additive", "colormap": _colour(one)}
            layers.append((one.pixels, settings | _geometry(one), "image"))
    return layers


def _as_displayed(series: io.Series) -> io.Series:
    """The series as napari shows it: axes in the usual order, samples only for RGB and RGBA."""
    if series.colour in ("cmyk", "lab"):
        series = to_grey_or_rgb(series)
    if series.premultiplied:
        series = with_straight_alpha(series)
    samples, outer = samples_last(series), outer_axes(series)
    if (orientation := orientation_of(series.metadata.exif)) != 1:
        samples = to_displayed(samples, orientation, -3)
        metadata, spacing = replace(series.metadata, exif=None), turned(series.spacing, orientation)
        series = replace(series, valid=None, metadata=metadata, spacing=spacing)
    if series.colour == "grey":  # napari has no grey with alpha; the writer puts that back
        return with_samples(series, samples[..., :1], alpha=None)
    if series.colour == "rgb":
        return with_samples(series, samples)
    bands = np.moveaxis(samples, -1, 0)
    return replace(series, pixels=bands, axes=f"C{outer}YX", colour="grey", alpha=None)


def _channels(series: io.Series) -> Iterator[tuple[str, io.Series]]:
    if "C" not in series.axes:
        yield "", series
        return
    axis, described = series.axes.index("C"), series.metadata.channels
    for index in range(series.pixels.shape[axis]):
        own = described[index : index + 1]
        yield (
            (own[0].name if own else None) or f"channel {index + 1}",
            replace(
                series,
                pixels=np.moveaxis(series.pixels, axis, 0)[index],
                axes=series.axes.replace("C", "", 1),
                metadata=replace(series.metadata, channels=own),
            ),
        )


def _colour(series: io.Series) -> str:
    wavelength = next((channel.wavelength for channel in series.metadata.channels), None)
    return next(name for end, name in _COLOURS if wavelength < end) if wavelength else "gray"


def _geometry(series: io.Series) -> dict[str, Any]:
    axes, microns = series.axes.replace("S", ""), voxel_in_microns(series.spacing, series.unit)
    return {
        "rgb": "S" in series.axes,
        "axis_labels": tuple(axes),
        "scale": [(microns or series.spacing).get(axis, 1.0) for axis in axes],
        "units": ["um" if axis in microns else "pixel" for axis in axes],
    }
