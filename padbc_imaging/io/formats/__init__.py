"""The formats: how each is recognised, what it holds, and the module that reads and writes it.

A module is imported when it is first needed. It has two functions:

- ``read(file, limit)`` gives a list of series and a list of notices;
- ``write(file, series, options)`` stores series that hold no more than the format does, and
  gives a list of notices.
"""

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..series import Series


@dataclass(frozen=True)
class Options:
    """What a writer is told: the file's name in lower case, the quality, and whom to inform."""

    name: str
    quality: int | None
    progress: Callable[[float], object] | None


@dataclass(frozen=True)
class Format:
    """A file format.

    `holds` names fields of `Series` and `Metadata`, and also: ``series`` (more than one),
    ``stacks`` (any outer axes), ``samples`` (of any number and meaning), ``cmyk``, and
    ``chunks`` (it can be read and written a piece at a time).
    `dtypes` run from narrow to wide, and are None where all are held.
    """

    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes
    dtypes: tuple[str, ...] | None
    holds: frozenset[str]
    holds_maximum: Callable[[Series], bool] = lambda series: False
    longest_side: int = 2**31 - 1

    def codec(self) -> ModuleType:
        """Import the module that reads and writes this format."""
        return importlib.import_module(f".{self.module}", __name__)


def _names(words: str) -> frozenset[str]:
    return frozenset(words.split())


ZARR = Format(
    "Zarr",
    "zarr",
    (".zarr",),
    rb"(?!)",  # a folder has no first bytes
    None,
    _names("stacks samples alpha spacing chunks"),
    holds_maximum=lambda series: True,
)

FORMATS = (
    Format(
        "PNG",
        "png",
        (".png", ".apng"),
        rb"\x89PNG",
        ("uint8", "uint16"),
        _names("alpha key icc exif xmp comment dpi durations"),
        holds_maximum=lambda series: series.maximum in (1, 3, 15) and series.axes == "YX",
    ),
    Format(
        "JPEG",
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
        rb"\xff\xd8\xff",
        ("uint8",),
        _names("cmyk icc exif xmp iptc comment dpi"),
        longest_side=65500,
    ),
    Format(
        "TIFF",
        "tiff",
        (".tif", ".tiff", ".btf", ".tf8"),
        rb"II[*+]\x00|MM\x00[*+]",
        None,
        _names("series stacks samples alpha valid nodata spacing icc exif xmp iptc comment dpi")
        | {"chunks"},
        holds_maximum=lambda series: (series.maximum or 0) in {2**n - 1 for n in range(1, 32)},
    ),
    Format(
        "WebP",
        "webp",
        (".webp",),
        rb"RIFF....WEBP",
        ("uint8",),
        _names("alpha icc exif xmp durations"),
        longest_side=16383,
    ),
    Format(
        "BMP",
        "bmp",
        (".bmp",),
        rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
        ("uint8",),
        _names("alpha dpi"),
        holds_maximum=lambda series: series.maximum == 1 and series.axes == "YX",
    ),
    Format(
        "GIF",
        "gif",
        (".gif",),
        rb"GIF8[79]a",
        ("uint8",),
        _names("alpha comment durations"),
        longest_side=65535,
    ),
    Format(
        "PNM",
        "pnm",
        (".pnm", ".pgm", ".ppm", ".pbm"),
        rb"P[1-6]\s+[\d#]",
        ("uint8", "uint16"),
        _names("comment"),
        holds_maximum=lambda series: True,
    ),
    Format("PFM", "pfm", (".pfm",), rb"P[fF]\s+\d", ("float32",), _names("")),
    Format(
        "NPY",
        "npy",
        (".npy",),
        rb"\x93NUMPY",
        None,
        _names("stacks samples alpha"),
        holds_maximum=lambda series: True,
    ),
    ZARR,
)

EXTENSIONS = tuple(extension for format in FORMATS for extension in format.extensions)


def by_signature(head: bytes) -> Format | None:
    """Find the format whose files start as `head` does."""
    return next((f for f in FORMATS if re.match(f.signature, head, re.DOTALL)), None)


def is_store(path: Path) -> bool:
    """Tell whether `path` is the folder of a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))
