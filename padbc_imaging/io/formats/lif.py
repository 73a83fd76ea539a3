"""Leica's LIF, through the liffile package."""

from dataclasses import replace
from typing import Any, BinaryIO

import liffile
import numpy as np

from .. import lengths
from ..errors import Refusal
from ..limits import Limit
from ..optics import Channel, Objective, number
from ..series import Metadata, Series
from .instruments import check_size, notices_for, to_series

_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}  # by Leica's numbers
_WAVELENGTHS = ("λ", "Λ")  # of emission and of excitation


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each image as a series, and each tile of a tile scan too."""
    everything, notices = [], []
    with liffile.LifFile(file.name) as source:
        images = [image for image in source.images if not image.is_flim]
        if len(images) < len(source.images):
            notices.append("the lifetime (FLIM) data was left out")
        if empty := [image for image in images if not (image.size and image.memory_block.size)]:
            notices.append(f"left out, since empty: {', '.join(image.name for image in empty)}")
        if not (images := [image for image in images if image not in empty]):
            raise Refusal("it holds no images; export them from LAS X as TIFF")
        check_size([image.sizes for image in images], limit)
        for image in images:
            everything += _read_image(image)
    return everything, notices_for(everything) + notices


def _read_image(image: Any) -> list[Series]:
    steps = {a: abs(at[1] - at[0]) for a, at in image.coords.items() if _is_scale(at)}
    described = image.xml_element.iterfind("./Data/Image/ImageDescription/Dimensions/*")
    units = {_AXES.get(entry.get("DimID")): entry.get("Unit") for entry in described}
    microns = {a: step * (lengths.microns(units.get(a)) or 0) for a, step in steps.items()}
    interval = number(steps.get("T")) if units.get("T") == "s" else None
    metadata, dims = replace(_describe(image), name=image.name, interval=interval), [*image.dims]
    scanned = next((axis for axis in _WAVELENGTHS if axis in dims), None)
    if scanned and "C" not in dims:  # each wavelength is a channel
        dims[dims.index(scanned)], emitted = "C", scanned == _WAVELENGTHS[0]
        waves = [number(round(1e9 * wave, 1)) for wave in image.coords.get(scanned, ())]
        channels = (Channel(None, *((nm, None) if emitted else (None, nm))) for nm in waves)
        metadata = replace(metadata, channels=tuple(channels))
    pixels, axes = image.asarray(), "".join(axis if len(axis) == 1 else "Q" for axis in dims)
    tiles = np.moveaxis(pixels, axes.index("M"), 0) if "M" in axes else [pixels]
    return [to_series(tile, axes.replace("M", ""), microns, metadata) for tile in tiles]


def _is_scale(coordinates: np.ndarray) -> bool:
    return len(coordinates) > 1 and coordinates.dtype.kind == "f"


def _describe(image: Any) -> Metadata:
    root = image.xml_element
    confocal = root.find("./Data/Image/Attachment/ATLConfocalSettingDefinition")
    camera = root.find("./Data/Image/Attachment/ATLCameraSettingDefinition")
    if (setting := camera if confocal is None else confocal) is None:
        return Metadata()
    keys = "NumericalAperture", "RefractionIndex", "Magnification"
    name = " ".join(setting.get("ObjectiveName", "").split()) or None
    objective = Objective(name, *(number(setting.get(key)) for key in keys))
    if confocal is None:
        channels = [
            Channel(own.get("UserDefName") or None, number(own.get("EmissionWavelength")))
            for own in setting.iterfind(".//WideFieldChannelInfo")
        ]
    else:  # a sequential scan has a setting for each of its passes
        passes = root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
        channels = [c for own in passes or [setting] for c in _confocal_channels(own, setting)]
    fits = len(channels) == image.sizes.get("C", 1)
    return Metadata(objective=objective, channels=tuple(channels) if fits else ())


def _confocal_channels(own: Any, main: Any) -> list[Channel]:
    """One for each active detector. Its laser is the nearest under its band of wavelengths."""
    bands = {b.get("Channel"): b for setting in (main, own) for b in setting.iter("MultiBand")}
    lines = (line for line in own.iter("LaserLineSetting") if number(line.get("IntensityDev")))
    lasers = [float(line.get("LaserLine")) for line in lines]
    pinhole = number(main.get("PinholeAiry"))
    stated_for = number(main.get("EmissionWavelengthForPinholeAiryCalculation")) or 580
    channels = []
    for detector in own.iterfind("./DetectorList/Detector[@IsActive='1']"):
        if (band := bands.get(detector.get("Channel"))) is None:  # transmitted light
            channels.append(Channel(detector.get("Name")))
            continue
        low, high = float(band.get("LeftWorld")), float(band.get("RightWorld"))
        wavelength = round(min((low + high) / 2, low + 30))  # dyes are brightest near their laser
        channels.append(
            Channel(
                band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name"),
                wavelength,
                max((laser for laser in lasers if laser < wavelength), default=None),
                pinhole and pinhole * stated_for / wavelength,
            )
        )
    return channels
