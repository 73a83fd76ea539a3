"""Units of length, as files spell them."""

import re
from collections.abc import Mapping

# In µm: the usual symbol, OME-Zarr's name, and other spellings.
_UNITS = {
    ("pm", "picometer"): 1e-6,
    ("Å", "angstrom", "\u212b", "A", "ångström"): 1e-4,
    ("nm", "nanometer"): 1e-3,
    ("µm", "micrometer", "um", "\u03bcm", "micron"): 1.0,
    ("mm", "millimeter"): 1e3,
    ("cm", "centimeter"): 1e4,
    ("dm", "decimeter"): 1e5,
    ("m", "meter"): 1e6,
    ("km", "kilometer"): 1e9,
    ("inch", "inch", "in", "inches"): 25400.0,
    ("ft", "foot", "feet"): 304800.0,
    ("yd", "yard"): 914400.0,
    ("mi", "mile"): 1609344000.0,
}


def _entry(unit: str | None) -> tuple[tuple[str, ...], float] | None:
    spelt = (
        re.sub("metre", "meter", unit.lower()).removesuffix("s") if unit and len(unit) > 2 else unit
    )
    return next((entry for entry in _UNITS.items() if {unit, spelt} & set(entry[0])), None)


def microns(unit: str | None) -> float | None:
    """Give a unit's length in µm, or None if it is none that we know.

    >>> microns("Nanometres"), microns("pixel")
    (0.001, None)
    """
    entry = _entry(unit)
    return entry and entry[1]


def long_name(unit: str | None) -> str | None:
    """Spell a unit as OME-Zarr does; None if it is none that we know."""
    entry = _entry(unit)
    return entry[0][1] if entry else None


def in_one_unit(
    sizes: Mapping[str, float], units: Mapping[str, str | None]
) -> tuple[dict[str, float], str | None]:
    """Bring each axis to the unit of X. An axis whose unit cannot be compared is dropped."""
    if not sizes:
        return {}, None
    unit = units["X" if "X" in sizes else next(iter(sizes))]
    common, converted = microns(unit), {}
    for axis, size in sizes.items():
        if units[axis] == unit:
            converted[axis] = size
        elif common and (own := microns(units[axis])):
            converted[axis] = size * own / common
    entry = _entry(unit)
    return converted, entry[0][0] if entry else unit


def in_microns(spacing: Mapping[str, float], unit: str | None) -> dict[str, float]:
    """Give a voxel size in µm; nothing if its unit is unknown."""
    factor = microns(unit)
    return {axis: size * factor for axis, size in spacing.items()} if factor else {}


def voxel_in_microns(spacing: Mapping[str, float], unit: str | None) -> dict[str, float]:
    """Return the spacing, with square pixels where the file gives no Y, as for a line scan."""
    sizes = in_microns(spacing, unit)
    return {"Y": sizes["X"]} | sizes if "X" in sizes else sizes
