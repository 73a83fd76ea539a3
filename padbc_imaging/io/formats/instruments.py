"""What the readers of microscopes' own formats share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..limits import Limit
from ..optics import number
from ..series import Metadata, Series, from_array

_LEFT_OUT = (
    "of the instrument's own metadata only the axes, names, voxel size, time step and optics are "
    "kept, so keep the original file"
)


def check_size(sizes: Sequence[Mapping[str, int]], limit: Limit) -> None:
    """Refuse images with these sizes by axis, if they are too large together."""
    limit.check(sum(math.prod(n for a, n in image.items() if a != "S") for image in sizes))


def to_series(
    pixels: Any,
    axes: str,
    microns: Mapping[str, Any],
    metadata: Metadata,
    recorded: np.ndarray | None = None,
) -> Series:
    """Describe an array. A line scan gets the axis that it lacks, with a length of 1.

    `recorded` has an entry for each plane, on the first axes. Where it ends, the array is cut off.
    """
    if recorded is not None and not recorded.all():
        ends = tuple(slice(index.max() + 1) for index in np.nonzero(recorded))
        pixels, recorded = pixels[ends], recorded[ends]
    for letter, before in ("X", "S"), ("Y", "X"):
        if letter not in axes:
            at = axes.index(before) if before in axes else len(axes)
            pixels, axes = pixels[*[slice(None)] * at, None], axes[:at] + letter + axes[at:]
    axes = "".join(letter if letter in "TCZYXS" else "Q" for letter in axes)
    spacing = {a: size for a in "ZYX" if a in axes and (size := number(microns.get(a)))}
    fields: dict[str, Any] = {
        "spacing": spacing,
        "unit": "µm" if spacing else None,
        "metadata": metadata,
    }
    if recorded is not None and not recorded.all():
        fields["recorded"] = recorded[..., *[None] * (len(axes) - recorded.ndim)]
    return from_array(pixels, axes, **fields)


def notices_for(everything: list[Series]) -> list[str]:
    """Return the notices that these series call for."""
    gaps = any(series.recorded is not None for series in everything)
    return [_LEFT_OUT] + [
        "some planes were never recorded; they are left out, and stay black"
    ] * gaps


def usual_step(times: Any) -> float | None:
    """The median of the steps between some times."""
    steps = np.diff(np.asarray(times, float))
    return number(np.median(steps)) if steps.size else None
