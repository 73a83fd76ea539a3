"""Zarr stores: a plain array, or the full-resolution level of an OME-Zarr image.

A store is a folder, so these functions take its path where other formats take a file.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..chunks import LARGE, has_extra, opened
from ..errors import Refusal
from ..history import records_in
from ..limits import Limit
from ..series import Metadata, Native, Series, from_array, guess_axes, native_content
from ..stores import other_members
from ..storing import store, usual_chunks
from . import Options, ome_zarr

if not has_extra():
    raise Refusal(f"Zarr needs {LARGE}")

import zarr

_HISTORY = "padbc_history"  # an attribute of the store's top node
_LETTERS = {"time": "T", "channel": "C", "band": "C", "rgb": "S", "rgba": "S"}
_LETTERS |= dict.fromkeys(("lat", "latitude", "row"), "Y") | {"depth": "Z"}
_LETTERS |= dict.fromkeys(("lon", "longitude", "col", "column"), "X")
_LETTERS |= {letter.lower(): letter for letter in "TCZYXSIQ"}


@dataclass(frozen=True)
class _Layout:
    """How an array was stored. It lies at `inner` in a group, if the `group` has attributes."""

    arguments: dict[str, Any]
    group: dict[str, Any] | None = None
    inner: str = ""


def read(path: Path, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read the array, by chunks if it is above the limit's memory."""
    node: Any = zarr.open(path.absolute(), mode="r")
    notices: list[str] = []
    names: Sequence[str] | None
    if isinstance(node, zarr.Group):
        attributes = ome_zarr.full_resolution(node.attrs.asdict(), notices)
        inner, names, sizes, unit = ome_zarr.describe(attributes)
        array: Any = node[inner]
        if others := other_members(path):
            notices.append(f"only the image was read, and not {', '.join(map(str, others[:6]))}")
        layout = _Layout(_arguments(array), attributes, inner)
    else:
        array, sizes, unit, layout = node, {}, None, _Layout(_arguments(node))
        names = array.attrs.get("_ARRAY_DIMENSIONS") or layout.arguments.get("dimension_names")
    if array.dtype.kind not in "uif" or array.ndim < 2:
        raise Refusal(f"it holds {array.dtype} of shape {array.shape}; save an image of reals")

    axes = _axes(names, array.shape)
    samples = array.shape[axes.index("S")] if "S" in axes else 1
    limit.check(math.prod(array.chunks))
    if array.nbytes > limit.memory:
        stored = array.nbytes_stored() if array.size > limit.pixels else 0
        limit.for_chunks(stored).check(array.size // samples, samples)
        pixels = opened(array, array.chunks, axes)
    else:
        limit.check(array.size // max(samples, 1), samples)
        pixels = array[...]
    pixels = pixels.astype(array.dtype.newbyteorder("="), copy=False)
    top = layout.group or layout.arguments["attributes"]
    history = records_in(top.pop(_HISTORY) if isinstance(top.get(_HISTORY), list) else ())
    lost = ("OME-Zarr metadata",) if layout.group else ("Zarr attributes",) * bool(top)
    metadata = Metadata(history=history, _native=Native("Zarr", lost, layout))
    series = from_array(pixels, axes, alpha=False, spacing=sizes, unit=unit, metadata=metadata)
    return [series], notices


def write(path: Path, everything: list[Series], options: Options) -> list[str]:
    """Write the store as it was read; a new one is OME-Zarr if its name or a voxel size asks."""
    (series,) = everything
    layout: _Layout | None = native_content(series, "Zarr")
    wants_ome = ".ome." in options.name or bool(series.spacing)
    notices = []
    if series.colour in ("cmyk", "lab") or series.alpha is not None:
        notices.append("not kept in Zarr: the meaning of the channels")
    # Labels and tables stay members only of a group in their own version of Zarr.
    old = options.replaces if options.replaces and other_members(options.replaces) else None
    version = old and (3 if (old / "zarr.json").exists() else 2)
    wants_ome = wants_ome or (old is not None and isinstance(zarr.open(old, mode="r"), zarr.Group))
    if layout and version and version != layout.arguments["zarr_format"]:
        notices.append(f"the store stays in version {version} of Zarr, with new OME metadata")
        series, layout = _new_layout(series, layout, wants_ome, version, notices)
    elif layout is None or (wants_ome and layout.group is None):
        series, layout = _new_layout(series, layout, wants_ome, version or 3, notices)
    arguments: dict[str, Any] = layout.arguments | {"shape": series.pixels.shape}
    if arguments["dtype"].name != series.pixels.dtype.name:
        arguments.update(dtype=series.pixels.dtype, fill_value=0, filters="auto")
        arguments.pop("serializer", None)
    history = {_HISTORY: list(series.metadata.history)} if series.metadata.history else {}
    if layout.group is None:
        arguments["attributes"] = history | arguments["attributes"]
    else:
        attributes = history | layout.group
        zarr.create_group(path, zarr_format=arguments["zarr_format"], attributes=attributes)
    store(
        series.pixels,
        zarr.create_array(path, name=layout.inner or None, **arguments),
        options.progress,
    )
    return notices


def _arguments(array: Any) -> dict[str, Any]:
    """Give what `zarr.create_array` needs to make an array like this one."""
    metadata = array.metadata
    names = "dtype", "chunks", "shards", "compressors", "filters", "fill_value"
    arguments = {name: getattr(array, name) for name in names}
    arguments.update(
        attributes=copy.deepcopy(array.attrs.asdict()), zarr_format=metadata.zarr_format
    )
    if metadata.zarr_format == 2:
        keys = {"name": "v2", "separator": metadata.dimension_separator}
        return arguments | {"chunk_key_encoding": keys, "order": metadata.order}
    return arguments | {"dimension_names": metadata.dimension_names, "serializer": array.serializer}


def _axes(names: Sequence[str] | None, shape: tuple[int, ...]) -> str:
    """Spell named axes in our letters; go by the shape if Y and X are not among them."""
    axes = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names or ())
    if len(axes) == len(shape) and axes.count("Y") == axes.count("X") == 1:
        return axes.replace("XC", "XS")
    guess = guess_axes(shape)
    if len(axes) != len(shape) or not all(names or ()):
        return guess
    # An axis with a name is a depth only if that name says so.
    pairs = zip(guess, axes, strict=True)
    return "".join(old if old in "YXS" else "Q" if new in "YXS" else new for old, new in pairs)


def _new_layout(
    series: Series, old: _Layout | None, ome: bool, version: int, notices: list[str]
) -> tuple[Series, _Layout]:
    if ome:
        series = ome_zarr.in_order(series, notices)
    arguments = {
        "dtype": series.pixels.dtype,
        "chunks": usual_chunks(series),
        "zarr_format": version,
        "attributes": old.arguments["attributes"] if old else {},
    }
    if version == 3:
        arguments["dimension_names"] = list(series.axes.lower())
    else:
        arguments["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    if not ome:
        return series, _Layout(arguments)
    return series, _Layout(arguments, ome_zarr.attributes(series, version), "0")


def with_voxel_size(layout: _Layout, series: Series) -> _Layout:
    """The layout of a series whose `spacing` has been changed."""
    return replace(layout, group=layout.group and ome_zarr.rescaled(layout.group, series))
