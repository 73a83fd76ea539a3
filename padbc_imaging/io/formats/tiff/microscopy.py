"""Voxel sizes in ImageJ and OME descriptions, and the edits that keep those descriptions true."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...lengths import in_microns, in_one_unit
from ...optics import in_seconds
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
    """Give the fields of `Metadata` that an OME or ImageJ description has for series `number`."""
    if kind == "imagej":
        fields = tiff.imagej_metadata or {}
        step, unit = positive({"T": fields.get("finterval")}).get("T"), fields.get("tunit", "s")
        return {"interval": in_seconds(step, _unescaped(unit))}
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


def with_ome_axes(series: Series, notices: list[str]) -> Series:
    """Join the axes that OME has no name for into one, which it calls "other"."""
    axes, shape = series.axes, series.pixels.shape
    unnamed = [k for k, axis in enumerate(axes) if axis not in "TCZYXS"]
    if not unnamed:
        return series
    order = [k for k in range(len(axes)) if k not in unnamed]
    named = "".join(axes[k] for k in order)
    host = "C" if "C" in named and "S" not in named else "T"
    at, count = named.find(host) + 1, math.prod(shape[k] for k in unnamed)
    pixels = series.pixels.transpose(order[:at] + unnamed + order[at:])
    pixels = pixels.reshape(*pixels.shape[:at], count, *pixels.shape[at + len(unnamed) :])
    if count > 1:
        notices.append(
            f"OME has no name for an axis of {count} planes; it is marked as 'other', and some "
            f"programs show it among the {'channels' if host == 'C' else 'time points'}"
        )
    return replace(series, pixels=pixels, axes=f"{named[:at]}Q{named[at:]}")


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


def with_voxel_size(layout: tags.Layout, series: Series) -> tags.Layout:
    """The layout of a series whose `spacing` has been changed."""

    def edited(page: tags.Page) -> tags.Page:
        change = _in_ome if layout.kind == "ome" else _in_imagej
        own = (
            t._replace(value=change(t.value, series)) if t.code == tags.DESCRIPTION else t
            for t in page.tags
        )
        page = replace(page, tags=tuple(own))
        if layout.kind == "imagej" and {"X", "Y"} <= series.spacing.keys():
            ratios = (Fraction(1 / series.spacing[axis]).limit_denominator(10**6) for axis in "XY")
            x, y = (ratio.as_integer_ratio() for ratio in ratios)
            page = replace(page, resolution=(x, y), resolution_unit=1)
        return page

    if layout.kind not in ("ome", "imagej"):  # it has no place for one, so it will become OME
        return replace(layout, kind=None)
    return replace(layout, pages=tuple(map(edited, layout.pages)))


def _in_ome(description: bytes, series: Series) -> bytes:
    fields = {k: v for k, v in ome_fields(series, []).items() if k.startswith("PhysicalSize")}
    old = rb"""\sPhysicalSize[%s](?:Unit)?=(?:"[^"]*"|'[^']*')""" % "".join(series.spacing).encode()
    new = "".join(f' {name}="{value}"' for name, value in fields.items()).encode()
    return re.sub(
        rb"(<(?:\w+:)?Pixels)(\s[^>]*)",
        lambda found: found[1] + new + re.sub(old, b"", found[2]),
        description,
    )


def _in_imagej(description: bytes, series: Series) -> bytes:
    lines = re.sub(rb"(?m)^(spacing|[xyz]?unit)=.*\n?", b"", description.rstrip(b"\0"))
    unit = {"µm": "micron", None: "pixel"}.get(series.unit, series.unit)
    added = f"unit={unit}\n" + (f"spacing={series.spacing['Z']}\n" if "Z" in series.spacing else "")
    return lines.rstrip(b"\n") + b"\n" + added.encode("ascii", "backslashreplace") + b"\0"
