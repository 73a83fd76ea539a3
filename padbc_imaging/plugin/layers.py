"""From napari's layers to pictures, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import io
from ..io.chunks import has_extra
from ..io.lengths import microns
from ..io.series import from_array

#: The key in a layer's metadata of the `io.Picture` that it was read as.
SOURCE = "padbc image"
#: Those of its file's "dtype", "exif" and "series", and of the letters that its axes were given.
STORED, AXES = "padbc stored", "padbc axes"

_LETTERS = {
    "t": "T",
    "time": "T",
    "c": "C",
    "channel": "C",
    "z": "Z",
    "depth": "Z",
    "i": "I",
    "q": "I",
}
_VIEW = {False: 768, True: 192}  # the longest side of a preview, in a plane and in a volume


def pixels_of(layer: Any) -> Any:
    """The layer's array, at full resolution. One that is on disk stays there."""
    data = layer.data[0] if layer.multiscale else layer.data
    if isinstance(data, np.ndarray) or hasattr(data, "dask"):
        return data
    if hasattr(data, "chunks") and has_extra():
        import dask.array as da

        return da.from_array(data)
    return np.asarray(data)


def guess_axes(layer: Any) -> str:
    """A letter for each of the layer's axes: by its labels, or else in the order T, C, Z, Y, X."""
    if len(given := layer.metadata.get(AXES, "")) == layer.ndim:
        return given
    outer = [_LETTERS.get(str(label).lower()) for label in layer.axis_labels[:-2]]
    if None not in outer:
        return "".join(map(str, outer)) + "YX"
    usual = {1: "T" if layer.rgb else "Z", 2: "TZ"}.get(len(outer), "TCZ")
    return usual.rjust(len(outer), "I") + "YX"


def turned(spacing: Mapping[str, float], orientation: int) -> dict[str, float]:
    """The voxel's sizes after a picture is turned by its EXIF orientation, or back."""
    swapped = {"X": "Y", "Y": "X"} if orientation > 4 else {}
    return {swapped.get(axis, axis): size for axis, size in spacing.items()}


def voxel_of(layer: Any, axes: str) -> dict[str, float]:
    """The scale in µm by axis. Without a unit it is taken for µm, unless it is all ones."""
    sizes = {}
    for axis, scale, unit in zip(axes, layer.scale, layer.units, strict=True):
        factor = microns(str(unit))
        if axis in "ZYX" and (factor or np.any(layer.scale != 1)):
            sizes[axis] = abs(float(scale)) * (factor or 1)
    return sizes


def picture_of(layer: Any, axes: str, voxel: dict[str, float]) -> io.Picture:
    """The layer as the command would have read it, with the optics of its file if it had one."""
    if len(axes) != layer.ndim or not set(axes) <= set("TCZIYX") or axes.count("Z") > 1:
        raise ValueError(
            f"give {layer.ndim} axes, from T (time), C (channel), Z, Y and X; got {axes!r}."
        )
    pixels, source = pixels_of(layer), layer.metadata.get(SOURCE, io.Picture(()))
    series = from_array(pixels, axes + "S" * layer.rgb, spacing=voxel, unit="µm")
    for old in source.series:
        kept = (
            {"nodata": old.nodata, "maximum": old.maximum}
            if old.pixels.dtype == pixels.dtype
            else {}
        )
        series = replace(series, metadata=old.metadata, **kept)  # type: ignore[arg-type]
    return io.Picture((series,), source.format)


def view_of(viewer: Any, layer: Any, axes: str) -> tuple[slice, ...]:
    """The part of the layer that is on the screen, or the middle of that if it is large."""
    shape = np.array(pixels_of(layer).shape[: layer.ndim])
    low = np.rint(layer.world_to_data(viewer.dims.point)).astype(int)
    high, corners = low + 1, layer.corner_pixels + np.array([[0], [1]])
    corners = (corners * layer.downsample_factors[layer.data_level]).astype(int)
    longest = _VIEW["Z" in axes and shape[axes.index("Z")] > 1]
    for axis in np.subtract(viewer.dims.displayed, viewer.dims.ndim - layer.ndim):
        if axis >= 0 and axes[axis] in "ZYX":
            spare = max(np.ptp(corners[:, axis]) - longest, 0) // 2
            low[axis], high[axis] = corners[:, axis] + [spare, -spare]
    low = low.clip(0, shape - 1)
    return tuple(map(slice, low.tolist(), high.clip(low + 1, shape).tolist()))


def placed_like(layer: Any, corner: list[int]) -> dict[str, Any]:
    """The settings of a layer that lies on this one, from that pixel on."""
    names = "scale", "rotate", "shear", "affine", "units", "axis_labels", "rgb"
    translate = layer.affine.inverse(layer.data_to_world(corner))
    return {name: getattr(layer, name) for name in names} | {"translate": translate}


def shown_like(layer: Any, pixels: Any, deblurred: bool) -> dict[str, Any]:
    """The layer's colours and contrast; a wider one if deblurring has made spots far brighter."""
    low, high = layer.contrast_limits
    if deblurred and not layer.rgb and isinstance(pixels, np.ndarray):
        top = float(np.nanquantile(pixels.ravel()[:: 1 + pixels.size // 1_000_000], 0.9995))
        high = top if top > high + 0.3 * (high - low) else high
    look = {name: getattr(layer, name) for name in ("colormap", "gamma", "blending", "opacity")}
    return look | {"contrast_limits": (low, high)}
