"""Checking and writing a job's outputs."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import io
from ..io.errors import Refusal, naming
from ..io.placing import check_place, replacing
from .batch import Job
from .options import Files
from .task import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp", ".tif", ".tiff")
_WITH_FLOATS = ".tif", ".tiff", ".btf", ".tf8", ".fits", ".fit", ".fts", ".npy", ".zarr"


def holds_floats(path: Path) -> bool:
    """Tell whether an output's format can store float32."""
    return path.suffix.lower() in _WITH_FLOATS


def check_dtype(files: Files) -> None:
    """Raise ValueError if ``--dtype`` names no depth."""
    if files.dtype not in (None, *io.DTYPES):
        raise ValueError(f"dtype must be one of {', '.join(io.DTYPES)}; got {files.dtype!r}.")


def check_picture(job: Job, files: Files, picture: io.Picture | None = None) -> None:
    """Refuse an output that could not be written."""
    if not io.is_image(job.source):
        io.read(job.source)  # says why; a bad input matters more than its output
    if job.in_place and not files.overwrite:
        raise ValueError("the output is the input; choose another name, or add --overwrite")
    _check_absent(job.target, files.overwrite)
    io.check_output(job.target, picture, dtype=files.dtype, quality=files.quality, overwrite=True)


def save_picture(job: Job, files: Files, picture: io.Picture, progress: Progress) -> list[str]:
    """Write the result, and give the notices."""
    return io.write(
        job.target,
        picture,
        dtype=files.dtype,
        quality=files.quality,
        overwrite=files.overwrite,
        progress=progress,
    )


def save_psf(path: Path, psf: np.ndarray, overwrite: bool) -> None:
    """Write a PSF that ``--psf`` can read: as floats where the format has them, else peak white."""
    if path.suffix.lower() in (".tif", ".tiff", ".npy", ".pfm"):
        pixels = psf.astype(np.float32)
    else:
        pixels = np.rint(psf.clip(0) * (65535 / psf.max())).astype(np.uint16)
    io.write(path, pixels, overwrite=overwrite)


def check_figure(path: Path, overwrite: bool) -> None:
    """Refuse a figure that could not be written."""
    _check_absent(path, overwrite)
    with naming(path, "write"):
        if path.suffix.lower() not in _FIGURES:
            raise Refusal(f"a figure's extension is one of {', '.join(_FIGURES)}")
        check_place(path, overwrite)


def save_figure(path: Path, figure: "Figure", overwrite: bool) -> None:
    """Write a figure, whole or not at all."""
    with naming(path, "write"), replacing(path, overwrite) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, format=path.suffix[1:].lower())


def _check_absent(path: Path, overwrite: bool) -> None:
    with naming(path, "write"):
        if not overwrite and (path.is_file() or io.is_image(path)):
            raise Refusal("it exists already; add --overwrite, or choose another name")
