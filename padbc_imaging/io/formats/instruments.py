"""What the readers of microscopes' own formats share."""

import math
from collections.abc import Mapping
from typing import Any

from ..limits import Limit
from ..optics import number
from ..series import Metadata, Series, from_array

#: The notice of every such file.
LEFT_OUT = (
    "of the instrument's own metadata only the axes, names, voxel size and optics are kept, so "
    "keep the original file"
)


def check_size(sizes: list[Mapping[str, int]], limit: Limit) -> None:
    """Refuse images with these sizes by axis, if they are too large together."""
    limit.check(sum(math.prod(n for a, n in image.items() if a != "S") for image in sizes))


def to_series(pixels: Any, axes: str, microns: Mapping[str, Any], metadata: Metadata) -> Series:
    """Describe an array. A line scan gets the axis that it lacks, with a length of 1."""
    for letter, before in ("X", "S"), ("Y", "X"):
        if letter not in axes:
            at = axes.index(before) if before in axes else len(axes)
            pixels, axes = pixels[*[slice(None)] * at, None], axes[:at] + letter + axes[at:]
    axes = "".join(letter if letter in "TCZYXS" else "Q" for letter in axes)
    spacing = {a: size for a in "ZYX" if a in axes and (size := number(microns.get(a)))}
    unit = "µm" if spacing else None
    return from_array(pixels, axes, spacing=spacing, unit=unit, metadata=metadata)
