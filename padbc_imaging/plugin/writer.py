"""Saving layers through `io`, with the depth and the metadata of the file that they came from."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from napari.utils.notifications import show_info

from .. import io
from ..io.colour import to_grey_or_rgb
from ..io.depth import Scale, ceiling, quantise
from ..io.lengths import voxel_in_microns
from ..io.orientation import orientation_of, to_stored
from ..io.series import samples_last, with_samples
from ..io.voxels import with_voxel_size
from ..notices import collected, printed, warn
from . import layers

_LEVELS = 100  # floats that span fewer would lose too much by rounding


def write_layers(path: str, saved: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Write one image layer, or several of one shape as the channels of one picture."""
    with collected() as notices:
        pictures = [_picture(data, settings) for data, settings, _ in saved]
    picture = pictures[0] if len(pictures) == 1 else _as_channels(pictures)
    lost = io.write(path, picture, overwrite=True)  # napari's dialogue has asked
    for notice in printed([*notices, *lost]):
        show_info(notice)
    return [path]


def _picture(data: Any, settings: dict[str, Any]) -> io.Picture:
    """Undo what the reader did to show the file, and take over the layer's scale."""
    layer = SimpleNamespace(**settings | {"data": data, "ndim": len(settings["scale"])})
    layer.scale, axes = np.array(layer.scale), layers.guess_axes(layer)
    picture = layers.picture_of(layer, axes, layers.voxel_of(layer, axes))
    stored = layer.metadata.get(layers.STORED, {})
    series = _at_depth(picture.series[0], stored.get("dtype", picture.pixels.dtype))
    if (orientation := orientation_of(exif := stored.get("exif"))) != 1:
        series = replace(
            series,
            pixels=to_stored(series.pixels, orientation, series.axes.index("Y")),
            spacing=layers.turned(series.spacing, orientation),
            metadata=replace(series.metadata, exif=exif),
        )
    if (original := stored.get("series")) is not None:
        series = _with_scale(_with_samples_of(original, series), original, series.spacing)
    if np.any(layer.translate) or not np.allclose(layer.rotate, np.eye(layer.ndim)):
        warn("not kept: the layer's shift and rotation")
    return replace(picture, series=(series,))


def _at_depth(series: io.Series, depth: np.dtype) -> io.Series:
    """Round a restored layer's floats to its file's integers, if little is lost by that."""
    pixels = series.pixels
    if depth.kind in "iu" and pixels.dtype.kind == "f" and isinstance(pixels, np.ndarray):
        limits, low, high = np.iinfo(depth), pixels.min(), pixels.max()
        if limits.min - 0.5 <= low and low + _LEVELS < high <= limits.max:
            return replace(series, pixels=np.rint(pixels).astype(depth))
    return series


def _with_samples_of(original: io.Series, series: io.Series) -> io.Series:
    """Give back the inks and the transparency that a layer cannot show, or name the loss."""
    old, new = samples_last(original), samples_last(series)
    same_place = old.shape[:-1] == new.shape[:-1]
    if original.colour in ("cmyk", "lab"):
        if same_place and np.array_equal(samples_last(to_grey_or_rgb(original)), new):
            return original
        name = "CMYK" if original.colour == "cmyk" else "Lab"
        warn(f"it was saved as RGB, as napari shows it; the command padbc keeps {name}")
        return series
    hidden_alpha = original.alpha is not None and original.colour == "grey"
    if not hidden_alpha and original.key is None and original.valid is None:
        return series
    if not (same_place and new.shape[-1] == old.shape[-1] - hidden_alpha):
        warn("not kept: the transparency, since the layer no longer has its file's shape")
        return series
    if original.key is not None and new.dtype == old.dtype:
        series = replace(series, key=original.key)
        keyed = (old == original.key).all(axis=-1, keepdims=True)
        return with_samples(series, np.where(keyed, old, quantise(new, Scale(), series)))
    if original.valid is not None:
        series = replace(series, valid=original.valid)
    if hidden_alpha:
        opacity = old[..., original.alpha, None] / ceiling(original)
    elif original.key is not None:
        opacity = (old != original.key).any(axis=-1, keepdims=True)
    else:
        return series
    alpha = quantise(1.0 * opacity, Scale(gain=ceiling(series)), replace(series, nodata=None))
    return with_samples(series, np.concatenate([new, alpha], axis=-1), alpha=new.shape[-1])


def _with_scale(series: io.Series, original: io.Series, sizes: Any) -> io.Series:
    """Give the series the layer's voxel `sizes`. Unless those were changed, it keeps its file's."""
    microns = voxel_in_microns(original.spacing, original.unit)
    shown = microns or original.spacing
    if all(np.isclose(sizes.get(a, 1), shown.get(a, 1), atol=0) for a in "ZYX" if a in series.axes):
        return replace(series, spacing=original.spacing, unit=original.unit)
    sizes = sizes or {axis: 1.0 for axis in "ZYX" if axis in series.axes}
    return with_voxel_size(series, sizes, original.unit if shown and not microns else "µm")


def _as_channels(pictures: list[io.Picture]) -> io.Picture:
    first = pictures[0].series[0]
    if {"S", "C"} & set(first.axes) or any(p.pixels.shape != first.pixels.shape for p in pictures):
        raise ValueError("only grey layers of one shape go into one file; save these one by one.")
    channels = tuple((*picture.metadata.channels, io.Channel())[0] for picture in pictures)
    history = dict.fromkeys(line for picture in pictures for line in picture.metadata.history)
    place = int(first.axes.startswith("T"))
    series = replace(
        first,
        pixels=np.stack([picture.pixels for picture in pictures], axis=place),
        axes=f"{first.axes[:place]}C{first.axes[place:]}",
        metadata=replace(first.metadata, channels=channels, history=tuple(history)),
    )
    return replace(pictures[0], series=(series,))
