"""Voxel sizes in ImageJ and OME descriptions, and the edits that keep those descriptions true."""

import math
import re
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...lengths import in_microns, in_one_unit
from ...series import Series, positive
from . import ome_optics, tags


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
        pixels = _parsed(tiff.ome_metadata).findall(".//{*}Pixels")[number]
        sizes = positive({a: float(pixels.get(f"PhysicalSize{a}") or 0) for a in "ZYX"})
        sizes, unit = in_one_unit(
            sizes, {a: pixels.get(f"PhysicalSize{a}Unit", "µm") for a in sizes}
        )
        return (converted, "µm") if (converted := in_microns(sizes, unit)) else (sizes, unit)
    if kind == "imagej":
        return _imagej_voxel_size(tiff.imagej_metadata or {}, page)
    if tiff.is_lsm:
        metres = positive({a: (tiff.lsm_metadata or {}).get(f"VoxelSize{a}") for a in "ZYX"})
        return in_microns(metres, "m"), "µm"
    return {}, None


def optics(tiff: tifffile.TiffFile, kind: str | None, number: int) -> dict[str, Any]:
    """Give the fields of `Metadata` that an OME description has for series `number`."""
    return ome_optics.read(_parsed(tiff.ome_metadata), number) if kind == "ome" else {}


@lru_cache(maxsize=1)
def _parsed(description: str | None) -> ElementTree.Element:
    return ElementTree.fromstring(description or "")


def _imagej_voxel_size(fields: dict, page: tags.Page) -> tuple[dict[str, float], str | None]:
    if "unit" not in fields and "spacing" not in fields:
        return {}, None
    sizes = positive({"Z": fields.get("spacing", 1), "Y": 1, "X": 1, **tags.pixel_size(page)})
    names = {a: fields.get(f"{a.lower()}unit", fields.get("unit", "pixel")) for a in sizes}
    return in_one_unit(sizes, {axis: _unescaped(name) for axis, name in names.items()})


def _unescaped(name: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(name))


def ome_fields(series: Series, notices: list[str]) -> dict[str, Any]:
    """Describe a series as tifffile's OME writer takes it."""
    sizes = in_microns(series.spacing, series.unit)
    fields: dict[str, Any] = {
        f"PhysicalSize{a}": size for a, size in (sizes or series.spacing).items()
    }
    if series.spacing and not sizes:
        # Their ratios still count. OME would take sizes without a unit for µm.
        unit = "pixel" if series.unit in ("pixel", "pixels") else "reference frame"
        fields |= {f"{name}Unit": unit for name in fields}
        if series.unit and unit not in ("pixel", series.unit):
            notices.append(f"OME has no unit {series.unit!r}; the voxel size is kept without one")
    return fields | ome_optics.fields(series)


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
