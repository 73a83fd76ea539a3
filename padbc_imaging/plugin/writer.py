"""Saving layers through `io`, with the depth and the metadata of the file that they came from."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from napari.utils.notifications import show_info

from .. import io
from ..io.orientation import orientation_of, to_stored
from . import layers

_LEVELS = 100  # floats that span fewer would lose too much by rounding


def write_layers(path: str, saved: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Write one image layer, or several of one shape as the channels of one picture."""
    pictures = [_picture(data, settings) for data, settings, _ in saved]
    picture = pictures[0] if len(pictures) == 1 else _as_channels(pictures)
    for notice in io.write(path, picture, overwrite=True):  # napari's dialogue has asked
        show_info(notice)
    return [path]


def _picture(data: Any, settings: dict[str, Any]) -> io.Picture:
    layer = SimpleNamespace(**settings | {"data": data, "ndim": len(settings["scale"])})
    layer.scale, axes = (
        np.array(layer.scale),
        layers.guess_axes(layer),
    )
    picture = layers.picture_of(layer, axes, layers.voxel_of(layer, axes))
    series, stored = picture.series[0], layer.metadata.get(layers.STORED, {})
    pixels, depth = series.pixels, stored.get("dtype", series.pixels.dtype)
    if depth.kind in "iu" and pixels.dtype.kind == "f" and isinstance(pixels, np.ndarray):
        limits = np.iinfo(depth)
        low, high = pixels.min(), pixels.max()
        if limits.min - 0.5 <= low and low + _LEVELS < high <= limits.max:
            pixels = np.rint(pixels).astype(depth)
    series = replace(series, pixels=pixels)
    if (orientation := orientation_of(exif := stored.get("exif"))) != 1:  # the reader turned it
        series = replace(
            series,
            pixels=to_stored(pixels, orientation, series.axes.index("Y")),
            spacing=layers.turned(series.spacing, orientation),
            metadata=replace(series.metadata, exif=exif),
        )
    return replace(picture, series=(series,))


def _as_channels(pictures: list[io.Picture]) -> io.Picture:
    first = pictures[0].series[0]
    if {"S", "C"} & set(first.axes) or any(p.pixels.shape != first.pixels.shape for p in pictures):
        raise ValueError("only grey layers of one shape go into one file; save these one by one.")
    channels = tuple((*picture.metadata.channels, io.Channel())[0] for picture in pictures)
    place = int(first.axes.startswith("T"))
    series = replace(
        first,
        pixels=np.stack([picture.pixels for picture in pictures], axis=place),
        axes=f"{first.axes[:place]}C{first.axes[place:]}",
        metadata=replace(first.metadata, channels=channels),
    )
    return replace(pictures[0], series=(series,))
