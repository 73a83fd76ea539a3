"""Leica's LIF, through the liffile package."""

from dataclasses import replace
from typing import Any, BinaryIO

import liffile
import numpy as np

from ..errors import Refusal
from ..limits import Limit
from ..optics import Channel, Objective, number
from ..series import Metadata, Series
from .instruments import LEFT_OUT, check_size, to_series


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each image as a series, and each tile of a tile scan too."""
    everything, notices = [], [LEFT_OUT]
    with liffile.LifFile(file.name) as source:
        images = [image for image in source.images if not image.is_flim]
        if len(images) < len(source.images):
            notices.append("the lifetime (FLIM) data was left out")
        if not images:
            raise Refusal("it holds no pictures; export them from LAS X as TIFF")
        check_size([image.sizes for image in images], limit)
        for image in images:
            steps = {a: abs(at[1] - at[0]) for a, at in image.coords.items() if _is_scale(at)}
            microns = {axis: 1e6 * step for axis, step in steps.items()}
            metadata = replace(_describe(image), name=image.name, interval=number(steps.get("T")))
            pixels = image.asarray()
            axes = "".join(axis if len(axis) == 1 else "Q" for axis in image.dims)
            tiles = np.moveaxis(pixels, axes.index("M"), 0) if "M" in axes else [pixels]
            everything += [to_series(t, axes.replace("M", ""), microns, metadata) for t in tiles]
    return everything, notices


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
