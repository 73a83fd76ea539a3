"""Blur kernels from files."""

import os
from pathlib import Path

import numpy as np

from . import formats, limits, table
from .errors import Refusal, naming
from .lengths import in_microns
from .orientation import to_displayed
from .picture import Picture
from .reading import decode, first_bytes

_TABLE_BYTES = 2**25


def read_psf(path: str | os.PathLike[str]) -> np.ndarray:
    """Read a point spread function from an image, a ``.npy`` file or a text or CSV table.

    Returns
    -------
    ndarray of float64
        As displayed and not normalised, of shape ([Z,] Y, X[, channels]). Pages are planes along
        Z, transparent pixels are zero, and RGB with equal channels is grey.

    Raises
    ------
    FileError
        If the file cannot be read, or is too large. For a table, the message names the line.
    """
    return read_psf_and_spacing(Path(path))[0]


def read_psf_and_spacing(path: Path) -> tuple[np.ndarray, dict[str, float]]:
    """Give what `read_psf` does, and the voxel size in µm as far as the file states it."""
    with naming(path, "read"):
        if path.is_dir() or formats.by_signature(first_bytes(path), path.suffix.lower()):
            picture = decode(path, limits.PSF)
            return _kernel(picture), in_microns(picture.series[0].spacing, picture.series[0].unit)
        if path.stat().st_size > _TABLE_BYTES:
            raise Refusal(f"it is over the limit of {_TABLE_BYTES >> 20} MiB for a table; use .npy")
        return table.parse(path.read_bytes()), {}


def _kernel(picture: Picture) -> np.ndarray:
    if picture.format == "NPY":
        return picture.pixels.astype(np.float64)
    if len(picture.series) > 1:
        raise Refusal(f"it holds {len(picture.series)} different images; save the PSF alone")
    series, planes = picture.series[0], []
    for part in picture.parts():
        plane = part.image.astype(np.float64)
        if part.missing is not None and (series.alpha is not None or series.key is not None):
            plane[part.missing] = 0
        planes.append(to_displayed(plane, part._orientation, -3 if part.channel_axis else -2))
    if len(planes) == 1:
        return planes[0]
    if len({plane.shape for plane in planes}) > 1:
        raise Refusal("it mixes grey and colour planes; save the PSF as one or the other")
    return np.stack(planes, axis=-1 if "C" in series.axes else 0)
