"""Nikon's ND2, through the nd2 package."""

from dataclasses import replace
from typing import Any, BinaryIO

import nd2

from ..chunks import has_extra
from ..limits import Limit
from ..optics import Channel, Objective, number, pinhole_of
from ..series import Metadata, Series
from .instruments import LEFT_OUT, check_size, to_series


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each stage position as a series, by chunks if they are above the limit's memory."""
    with nd2.ND2File(file.name) as source:
        lazy = source.nbytes > limit.memory and has_extra()
        check_size([source.sizes], limit.for_chunks(file.seek(0, 2)) if lazy else limit)
        pixels: Any = source.to_dask(wrapper=True) if lazy else source.asarray()
        axes, (metadata, microns) = "".join(source.sizes), _describe(source)
        loops: dict[str, Any] = {loop.type: loop.parameters for loop in source.experiment}
    if timing := loops.get("TimeLoop"):
        metadata = replace(metadata, interval=number((timing.periodDiff.avg or 0) / 1000))
    if "P" not in axes:
        return [to_series(pixels, axes, microns, metadata)], [LEFT_OUT]
    at, points = axes.index("P"), getattr(loops.get("XYPosLoop"), "points", [])
    names = dict(enumerate(point.name for point in points))
    return [
        to_series(
            pixels[*[slice(None)] * at, index],
            axes.replace("P", ""),
            microns,
            replace(metadata, name=names.get(index) or None),
        )
        for index in range(pixels.shape[at])
    ], [LEFT_OUT]


def _describe(source: Any) -> tuple[Metadata, dict[str, float]]:
    entries = getattr(source.metadata, "channels", None)
    if not entries:
        return Metadata(), {}
    lens, volume = entries[0].microscope, entries[0].volume
    objective = Objective(
        lens.objectiveName,
        number(lens.objectiveNumericalAperture),
        number(lens.immersionRefractiveIndex),
        number(lens.objectiveMagnification),
    )
    channels = []
    for entry in entries:
        own = entry.channel
        wavelength = number(own.emissionLambdaNm)
        pinhole = pinhole_of(entry.microscope.pinholeDiameterUm, wavelength, objective)
        channels.append(Channel(own.name, wavelength, number(own.excitationLambdaNm), pinhole))
    sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    microns = {axis: size for axis, size, calibrated in sizes if calibrated}
    return Metadata(objective=objective, channels=tuple(channels)), microns
