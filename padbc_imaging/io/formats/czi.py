"""Zeiss's CZI, through their pylibCZIrw."""

from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from ..errors import Refusal
from ..limits import Limit
from ..optics import MEDIA, Channel, Objective, number
from ..series import Metadata, Series
from .instruments import LEFT_OUT, check_size, to_series


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each scene as a series, with its tiles stitched."""
    with czi.open_czi(file.name) as source:
        root, bounds = ElementTree.fromstring(source.raw_metadata), source.total_bounding_box
        if len({kind.startswith("Bgr") for kind in source.pixel_types.values()}) > 1:
            raise Refusal("it mixes grey and colour channels; export them one by one")
        order = sorted(set(bounds) - set("XY"), key=lambda axis: ("TCZ".find(axis), axis))
        ranges = {axis: range(*bounds[axis]) for axis in order}
        scenes = source.scenes_bounding_rectangle or {None: source.total_bounding_rectangle}
        sizes = {axis: len(indices) for axis, indices in ranges.items()}
        check_size([sizes | {"Y": box.h, "X": box.w} for box in scenes.values()], limit)
        arrays = {scene: _read_scene(source, scene, ranges) for scene in scenes}
    metadata = _describe(root)
    microns = {
        distance.get("Id", ""): 1e6 * (number(distance.findtext("Value")) or 0)
        for distance in root.iterfind(".//Scaling/Items/Distance")
    }
    names = {s.get("Index"): s.get("Name") for s in root.iterfind(".//Dimensions/S/Scenes/Scene")}
    return [
        to_series(pixels, axes, microns, replace(metadata, name=names.get(str(scene))))
        for scene, (pixels, axes) in arrays.items()
    ], [LEFT_OUT]


def _read_scene(source: Any, scene: int | None, ranges: dict[str, range]) -> tuple[np.ndarray, str]:
    planes = []
    for index in np.ndindex(*map(len, ranges.values())):
        place = {axis: own[at] for (axis, own), at in zip(ranges.items(), index, strict=True)}
        planes.append(source.read(plane=place, scene=scene)[..., ::-1])  # colour comes as BGR
    sizes = {axis: len(own) for axis, own in ranges.items() if len(own) > 1}
    pixels, axes = np.stack(planes).reshape(*sizes.values(), *planes[0].shape), "".join(sizes)
    return (pixels, axes + "YXS") if pixels.shape[-1] > 1 else (pixels[..., 0], axes + "YX")


def _describe(root: ElementTree.Element) -> Metadata:
    used = root.find(".//Information/Image/ObjectiveSettings/ObjectiveRef")
    lenses = root.findall(".//Instrument/Objectives/Objective")
    lenses.sort(key=lambda lens: used is None or lens.get("Id") != used.get("Id"))
    objective = None
    for lens in lenses[:1]:
        medium = MEDIA.get(lens.findtext("Immersion", "").lower())
        objective = Objective(
            lens.get("Name"),
            number(lens.findtext("LensNA")),
            number(lens.findtext("ImmersionRefractiveIndex")) or medium,
            number(lens.findtext("NominalMagnification")),
        )
    tags = "EmissionWavelength", "ExcitationWavelength", "PinholeSizeAiry"
    channels = tuple(
        Channel(channel.get("Name") or None, *(number(channel.findtext(tag)) for tag in tags))
        for channel in root.iterfind(".//Information/Image/Dimensions/Channels/Channel")
    )
    interval = number(root.findtext(".//Dimensions/T/Positions/Interval/Increment"))
    return Metadata(objective=objective, channels=channels, interval=interval)
