"""Raw files: what a sensor counts of a scene, written as a DNG."""

import struct
from pathlib import Path

import numpy as np
import tifffile
from numpy.random import Generator

from .camera import SENSOR
from .steps import smoothed, to_light

#: The colour of each pixel in a cell of the sensor; None where every pixel has all three, or one.
PATTERNS = {
    "bayer": np.array([[1, 2], [0, 1]]),
    "x-trans": np.array([*map(int, "110112112110201021112110110112021201")]).reshape(6, 6),
    "linear": None,
    "monochrome": None,
}
_BLACK, _RANGE, _WHITE = 512, 8000, 16383
_FROM_XYZ = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
)


def exposed(scene: np.ndarray, sensor: str) -> np.ndarray:
    """The light on each of the sensor's samples, behind a good lens."""
    light, pattern = smoothed(to_light(scene), 0.7) @ SENSOR.T, PATTERNS[sensor]
    if pattern is None:
        return light if sensor == "linear" else light[..., 1]
    y, x = np.indices(light.shape[:2])
    return light[y, x, pattern[y % len(pattern), x % len(pattern)]]


def counted(random: Generator, light: np.ndarray, photons: float, read: float = 2.5) -> np.ndarray:
    """The same with photon and read noise."""
    return (random.poisson(photons * light) + random.normal(0, read, light.shape)) / photons


def write_dng(
    path: Path,
    light: np.ndarray,
    sensor: str,
    gains: np.ndarray | None = None,
    area: tuple[int, int] | None = None,
    saturation: int = _WHITE,
) -> None:
    """Write the light on each sample as a DNG, whose sensor counts no further than `saturation`.

    `gains` is a map of lens shading, (rows, columns), whose corners are the image's. `area` is
    the size that the file gives for it.
    """

    def fractions(values: np.ndarray) -> list[int]:
        return [n for value in np.ravel(values) for n in (round(value * 10_000), 10_000)]

    tags = [
        (271, "s", 0, "Simulated"),
        (272, "s", 0, "Camera"),
        (50708, "s", 0, "Simulated camera"),
    ]
    tags += [(50706, "B", 4, (1, 4, 0, 0)), (50714, "H", 1, _BLACK), (50717, "I", 1, _WHITE)]
    if sensor != "monochrome":
        tags += [(50721, "2i", 9, fractions(SENSOR @ _FROM_XYZ)), (50778, "H", 1, 21)]
        tags += [(50728, "2I", 3, fractions(SENSOR.sum(axis=1)))]
    if (pattern := PATTERNS[sensor]) is not None:
        tags += [
            (33421, "H", 2, pattern.shape),
            (33422, "B", pattern.size, pattern.ravel().tolist()),
        ]
    if gains is not None:
        grid = *gains.shape, *(1 / (n - 1) for n in gains.shape), 0, 0, 1
        body = struct.pack(">10I4dI", 0, 0, *(area or light.shape[:2]), 0, 3, 1, 1, *grid)
        body += gains.astype(">f4").tobytes()
        opcodes = struct.pack(">5I", 1, 9, 0x01030000, 0, len(body)) + body
        tags.append((51009, 7, len(opcodes), opcodes))
    counts = np.uint16(np.rint(_BLACK + _RANGE * light).clip(0, saturation))
    kind = {"photometric": 34892 if pattern is None else 32803, "subfiletype": 0}
    if sensor == "monochrome":  # tifffile takes linear raw to have three samples
        tifffile.imwrite(path, counts, extratags=tags, metadata=None, **kind | {"photometric": 1})
        with tifffile.TiffFile(path, mode="r+b") as file:
            file.pages.first.tags[262].overwrite(kind["photometric"])
    else:
        layout = "contig" if pattern is None else None
        tifffile.imwrite(path, counts, extratags=tags, metadata=None, planarconfig=layout, **kind)
