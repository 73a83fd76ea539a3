"""The attributes that make a Zarr group an OME-Zarr image, from version 0.1 to 0.5."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import Refusal
from ..lengths import in_one_unit, long_name
from ..series import Series, positive

_ORDER = "TCZYX"
_TYPES = {"T": "time", "C": "channel"}


def full_resolution(attributes: dict[str, Any], notices: list[str]) -> dict[str, Any]:
    """Give a group's attributes with only the first level of its first image."""
    attributes = copy.deepcopy(attributes)
    images = attributes.get("ome", attributes).get("multiscales")
    if not images:
        raise Refusal("it is a Zarr group and no OME-Zarr image; give the path of one inside it")
    if len(images) > 1 or len(images[0]["datasets"]) > 1:
        notices.append("only the full-resolution level was kept")
    del images[1:], images[0]["datasets"][1:]
    return attributes


def describe(attributes: dict[str, Any]) -> tuple[str, list[str], dict[str, float], str | None]:
    """Give the array's path in the group, the names of its axes, its voxel size and the unit."""
    (image,) = attributes.get("ome", attributes)["multiscales"]
    (level,) = image["datasets"]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", _ORDER)]
    steps = level.get("coordinateTransformations", []) + image.get("coordinateTransformations", [])
    scales = [step["scale"] for step in steps if "scale" in step]
    sizes = zip(axes, np.prod(scales, axis=0).tolist() if scales else (), strict=False)
    spatial = {axis["name"].upper(): size for axis, size in sizes if axis["name"].upper() in "ZYX"}
    units = {axis["name"].upper(): axis.get("unit") for axis in axes}
    return level["path"], [a["name"] for a in axes], *in_one_unit(positive(spatial), units)


def in_order(series: Series, notices: list[str]) -> Series:
    """Lay a series out as OME-Zarr demands: samples become channels, and pages time points."""
    axes = series.axes.translate(str.maketrans("SIQ", "CTT"))
    if len(set(axes)) < len(axes) or not set(axes) <= set(_ORDER):
        raise Refusal(f"OME-Zarr does not hold the axes {series.axes}; write .tif")
    if set(series.axes) & set("IQ"):
        notices.append("OME-Zarr has no name for one of the axes, so it was written as time")
    order = sorted(range(len(axes)), key=lambda axis: _ORDER.index(axes[axis]))
    ordered = "".join(axes[axis] for axis in order)
    return replace(series, pixels=series.pixels.transpose(order), axes=ordered)


def attributes(series: Series, zarr_format: int) -> dict[str, Any]:
    """Describe a series that is `in_order` as an image with one level, named "0"."""
    unit = long_name(series.unit)
    axes = [
        {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
        | ({"unit": unit} if unit and axis in series.spacing else {})
        for axis in series.axes
    ]
    scale = {"type": "scale", "scale": [series.spacing.get(axis, 1.0) for axis in series.axes]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    image = {"axes": axes, "datasets": [level]}
    if zarr_format == 2:
        return {"multiscales": [image | {"version": "0.4"}]}
    return {"ome": {"version": "0.5", "multiscales": [image]}}


def rescaled(attributes: dict[str, Any], series: Series) -> dict[str, Any]:
    """The attributes that a series was read with, but with its present voxel size."""
    attributes = copy.deepcopy(attributes)
    (image,) = attributes.get("ome", attributes)["multiscales"]
    steps = image["datasets"][0].setdefault("coordinateTransformations", [])
    if not any("scale" in step for step in steps):
        steps.insert(0, {"type": "scale", "scale": [1.0] * len(series.axes)})
    scales = [
        s["scale"] for s in steps + image.get("coordinateTransformations", []) if "scale" in s
    ]
    for k, letter in enumerate(series.axes):
        if letter in series.spacing:
            scales[0][k] = series.spacing[letter] / math.prod(scale[k] for scale in scales[1:])
            if isinstance(axis := image.get("axes", _ORDER)[k], dict) and long_name(series.unit):
                axis["unit"] = long_name(series.unit)
    return attributes
