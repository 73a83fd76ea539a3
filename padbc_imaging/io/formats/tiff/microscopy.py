"""Voxel sizes in ImageJ and OME descriptions, and the edits that keep those descriptions true."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...series import positive
from . import tags

_MICRONS = {"Å": 1e-4, "pm": 1e-6, "nm": 1e-3, "µm": 1, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}


def claimed_pixels(ome: str) -> int:
    """Count the pixels of the largest image in an OME description, leaving its channels aside."""
    images = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", ome)
    sizes = (re.findall(r"\sSize[XYZT]=.(\d+)", image) for image in images)
    return max((math.prod(map(int, numbers)) for numbers in sizes), default=0)


def voxel_size(
    tiff: tifffile.TiffFile, kind: str | None, number: int, page: tags.Page
) -> tuple[dict[str, float], str | None]:
    """Give the voxel size of series `number` by axis, and its unit."""
    if kind == "ome":
        pixels = ElementTree.fromstring(tiff.ome_metadata or "").findall(".//{*}Pixels")[number]
        sizes = {
            axis: float(size) * _MICRONS.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"), 1)
            for axis in "ZYX"
            if (size := pixels.get(f"PhysicalSize{axis}"))
        }
        return positive(sizes), "µm" if sizes else None
    if kind == "imagej":
        return _imagej_voxel_size(tiff.imagej_metadata or {}, page)
    if tiff.is_lsm:
        metres = positive({a: (tiff.lsm_metadata or {}).get(f"VoxelSize{a}") for a in "ZYX"})
        return {axis: 1e6 * size for axis, size in metres.items()}, "µm"
    return {}, None


def _imagej_voxel_size(fields: dict, page: tags.Page) -> tuple[dict[str, float], str | None]:
    if "unit" not in fields and "spacing" not in fields:
        return {}, None
    sizes = positive({"Z": fields.get("spacing", 1), "Y": 1, "X": 1, **tags.pixel_size(page)})
    unit = _imagej_unit(fields.get("unit", "pixel"))
    for axis in sizes:
        own = _imagej_unit(fields.get(f"{axis.lower()}unit", unit))
        if own in _MICRONS and unit in _MICRONS:
            sizes[axis] *= _MICRONS[own] / _MICRONS[unit]
    return sizes, unit


def _imagej_unit(name: object) -> str:
    unit = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(name))
    return "µm" if unit in ("um", "micron", "microns") else unit


def ome_fields(spacing: dict[str, float], unit: str | None) -> dict[str, float]:
    """Give a voxel size as tifffile's OME writer takes it."""
    factor = _MICRONS.get(unit or "µm", 1)
    return {f"PhysicalSize{axis}": size * factor for axis, size in spacing.items()}


def updated(description: bytes, kind: str | None, dtype: np.dtype | None) -> bytes:
    """Free a description of the old file's name, and of its depth if there is a new `dtype`."""
    if kind == "ome":
        uuid = rb"<((?:\w+:)?UUID)\b[^>]*?(?:/>|>[^<]*</\1>)"
        description = re.sub(uuid, b"", description)
    if kind == "ome" and dtype is not None:
        name = {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name).encode()
        pixel_type = rb"""(<(?:\w+:)?Pixels\b[^>]*?\sType=["'])\w+"""
        description = re.sub(pixel_type, rb"\g<1>" + name, description)
        description = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", description)
    if kind == "imagej" and dtype is not None:
        description = re.sub(rb"(?m)^(min|max)=.*\n", b"", description)
    return description
