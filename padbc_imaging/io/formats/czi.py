"""Zeiss's CZI, through their pylibCZIrw."""

import itertools
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from ..errors import Refusal
from ..limits import Limit
from ..optics import MEDIA, Channel, Objective, number
from ..series import Metadata, Series
from .instruments import check_size, notices_for, to_series, usual_step

_SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}


class _Scene(NamedTuple):
    """A CZI scene: its rectangle, its indices by axis, and each recorded plane's pixel type."""

    box: czi.Rectangle
    indices: dict[str, list[int]]
    planes: dict[tuple[int, ...], str]


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read each scene as a series, with its tiles stitched."""
    with czi.open_czi(file.name) as source:
        root, scenes = ElementTree.fromstring(source.raw_metadata), _scenes(source)
        if len({t.startswith("Bgr") for s in scenes.values() for t in s.planes.values()}) > 1:
            raise Refusal("it mixes grey and colour channels; export them one by one")
        sizes = [
            {a: len(own) for a, own in s.indices.items()} | {"Y": s.box.h, "X": s.box.w}
            for s in scenes.values()
        ]
        check_size(sizes, limit)
        arrays = {index: _read_scene(source, index, scene) for index, scene in scenes.items()}
    metadata, everything = _describe(root), []
    microns = {
        distance.get("Id", ""): 1e6 * (number(distance.findtext("Value")) or 0)
        for distance in root.iterfind(".//Scaling/Items/Distance")
    }
    names = {s.get("Index"): s.get("Name") for s in root.iterfind(".//Dimensions/S/Scenes/Scene")}
    for index, (pixels, axes, recorded) in arrays.items():
        channels, used = metadata.channels, scenes[index].indices.get("C", [0])
        if len(channels) > max(len(used), used[-1]):
            channels = tuple(channels[c] for c in used)
        own = replace(metadata, name=names.get(str(index)), channels=channels)
        everything.append(to_series(pixels, axes, microns, own, recorded))
    return everything, notices_for(everything)


def _scenes(source: Any) -> dict[int | None, _Scene]:
    """From the file's blocks, since its indices may start anywhere and differ between scenes."""
    blocks: dict[int | None, list[tuple[dict[str, int], tuple[int, ...], str]]] = {}

    def note(_: int, block: Any) -> bool:
        place, box = block.coordinate.to_dict(), block.logicalRect
        if block.physicalSize.w >= box.w:  # not a level of a pyramid
            corners = box.x, box.y, box.x + box.w, box.y + box.h
            blocks.setdefault(place.pop("S", None), []).append(
                (place, corners, block.pixelType.name)
            )
        return True

    source.enumerate_subblocks(note)
    scenes = {}
    for index in sorted(blocks, key=lambda index: index or 0):
        places, corners, types = zip(*blocks[index], strict=True)
        (left, top), (right, bottom) = (
            np.min(corners, 0)[:2].tolist(),
            np.max(corners, 0)[2:].tolist(),
        )
        indices = {}
        for axis in sorted(places[0], key=lambda axis: ("TCZ".find(axis), axis)):
            used = sorted({place[axis] for place in places})
            indices[axis] = [*range(used[0], used[-1] + 1)] if axis in "TZ" else used
        planes = {tuple(p[a] for a in indices): t for p, t in zip(places, types, strict=True)}
        scenes[index] = _Scene(
            czi.Rectangle(left, top, right - left, bottom - top), indices, planes
        )
    return scenes


def _read_scene(
    source: Any, index: int | None, scene: _Scene
) -> tuple[np.ndarray, str, np.ndarray]:
    """Return a scene's pixels, their axes, and which planes were recorded."""
    planes = {
        place: source.read(
            scene.box, dict(zip(scene.indices, place, strict=True)), index, pixel_type=kind
        )[..., ::-1]  # colour comes as BGR
        for place, kind in scene.planes.items()
    }
    places, blank = (
        list(itertools.product(*scene.indices.values())),
        0 * next(iter(planes.values())),
    )
    sizes = {axis: len(own) for axis, own in scene.indices.items() if len(own) > 1}
    recorded = np.reshape([place in planes for place in places], [*sizes.values()])
    pixels = np.stack([planes.get(place, blank) for place in places]).reshape(
        *sizes.values(), *blank.shape
    )
    colour = blank.shape[-1] > 1
    return pixels if colour else pixels[..., 0], "".join(sizes) + "YX" + "S" * colour, recorded


def _interval(root: ElementTree.Element) -> float | None:
    """Return the time between frames, as measured or else as set."""
    times = ".//Dimensions/T/Positions"
    offsets = (root.findtext(f"{times}/List/Offsets") or "").split()
    found = number(root.findtext(f"{times}/Interval/Increment")) or usual_step(offsets)
    for span in root.iterfind(".//TimeSeriesSetup[@IsActivated='true']/Interval/TimeSpan"):
        unit = _SECONDS.get(span.findtext("DefaultUnitFormat", "s"), 0)
        found = found or number((number(span.findtext("Value")) or 0) * unit)
    return found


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
    return Metadata(objective=objective, channels=channels, interval=_interval(root))
