"""Nikon's ND2, through the nd2 package."""

import math
from dataclasses import replace
from typing import Any, BinaryIO

import nd2
import numpy as np

from ..chunks import has_extra
from ..errors import Refusal
from ..limits import Limit
from ..optics import Channel, Objective, number, pinhole_of
from ..series import Metadata, Series
from .instruments import check_size, notices_for, to_series


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each stage position as a series, by chunks if they are above the limit's memory."""
    with nd2.ND2File(file.name) as source:
        lazy = source.nbytes > limit.memory and has_extra()
        check_size([source.sizes], limit.for_chunks(file.seek(0, 2)) if lazy else limit)
        pixels: Any = source.to_dask(wrapper=True) if lazy else source.asarray()
        axes, (metadata, microns) = "".join(source.sizes), _describe(source)
        loops: dict[str, Any] = {loop.type: loop.parameters for loop in source.experiment}
        recorded = _recorded(source)
        if source.is_rgb and not source.is_legacy:  # stored as blue, green, red
            pixels = pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]]
    metadata = replace(metadata, interval=_interval(loops))
    if "P" not in axes:
        everything = [to_series(pixels, axes, microns, metadata, recorded)]
        return everything, notices_for(everything)
    at, points = axes.index("P"), getattr(loops.get("XYPosLoop"), "points", [])
    names, everything = dict(enumerate(point.name for point in points)), []
    for index in range(pixels.shape[at]):
        place: Any = (*[slice(None)] * at, index)
        own = replace(metadata, name=names.get(index) or None)
        if recorded[place].any():
            series = to_series(pixels[place], axes.replace("P", ""), microns, own, recorded[place])
            everything.append(series)
    return everything, notices_for(everything)


def _recorded(source: Any) -> np.ndarray:
    """Which frames the file holds. The library gives black ones for the others, without a word."""
    shape = [n for axis, n in source.sizes.items() if axis not in "CYXS"]
    frames = np.arange(math.prod(shape)).reshape(shape)
    held = np.isin(frames, list(getattr(source._rdr, "_frame_offsets", frames.ravel())))
    if not held.any():
        raise Refusal("it holds no frames; record or export it again")
    return held


def _interval(loops: dict[str, Any]) -> float | None:
    """Return the time between frames: as measured, or else as set if all phases agree."""
    phases = getattr(loops.get("NETimeLoop"), "periods", None) or [loops.get("TimeLoop")]
    steps = [number(phase.periodDiff.avg) or number(phase.periodMs) for phase in phases if phase]
    known = [step for step in steps if step]
    return float(np.mean(known)) / 1000 if known and np.ptp(known) <= 0.05 * min(known) else None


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
