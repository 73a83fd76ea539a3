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
from functools import partial
from pathlib import Path
from types import ModuleType

from ..errors import Refusal, extra
from ..series import Series


@dataclass(frozen=True)
class Options:
    """What a writer is told: the file's name in lower case, the quality, and whom to inform.

    `replaces` is the path of what is there already, if anything is.
    """

    name: str
    quality: int | None
    progress: Callable[[float], object] | None
    replaces: Path | None = None


@dataclass(frozen=True)
class Format:
    """A file format.

    `holds` names fields of `Series` and `Metadata`, and also: ``series`` (more than one),
    ``stacks`` (any outer axes), ``samples`` (of any number and meaning), ``cmyk``, and
    ``chunks`` (it can be read and written a piece at a time).
    `dtypes` run from narrow to wide, and are None where all are held.

    A format that is only read names the `nearest` extension that holds its pictures. `extra` is
    the one that its module needs, and `caveat` says where that extra does not bring it.
    """

    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes
    dtypes: tuple[str, ...] | None = None
    holds: frozenset[str] = frozenset()
    holds_maximum: Callable[[Series], bool] = lambda series: False
    longest_side: int = 2**31 - 1
    nearest: str | None = None
    extra: str | None = None
    caveat: str = ""

    def codec(self) -> ModuleType:
        """Import the module that reads and writes this format."""
        try:
            return importlib.import_module(f".{self.module}", __name__)
        except ImportError as error:
            if self.extra is None:
                raise
            raise Refusal(f"{self.name} needs {extra(self.extra)}{self.caveat}") from error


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

VIDEO = Format(
    "video",
    "video",
    (".mp4", ".mov", ".mkv", ".avi", ".m4v"),
    rb"....(ftyp(isom|iso\d|mp4\d|qt  |M4V |avc1|XAVC|MSNV|3gp|dash)|moov|mdat|wide)"
    rb"|\x1a\x45\xdf\xa3|RIFF....AVI ",
    ("uint8", "uint16"),
    _names("durations interval chunks"),
    longest_side=16384,
    extra="video",
)

_TIFF = rb"II[*+]\x00|MM\x00[*+]"

#: Those that are written as well as read.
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
        _TIFF,
        None,
        _names("series stacks samples alpha valid nodata spacing icc exif xmp iptc comment dpi")
        | _names("chunks objective channels interval"),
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
        "AVIF",
        "avif",
        (".avif",),
        rb"....ftyp(avi[fs]|(mif1|msf1)(....){1,8}avi[fs])",
        ("uint8",),
        _names("alpha icc exif xmp durations"),
        longest_side=32768,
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
    Format(
        "FITS",
        "fits",
        (".fits", ".fit", ".fts"),
        rb"SIMPLE  =",
        (
            *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("u", "")),
            "float32",
            "float64",
        ),
        _names("interval series stacks samples alpha nodata mosaic"),
        holds_maximum=lambda series: True,
        extra="fits",
    ),
    ZARR,
    VIDEO,
)

EXTENSIONS = tuple(extension for format in FORMATS for extension in format.extensions)


_instrument = partial(Format, nearest=".ome.tif", extra="microscopy")
_other = partial(Format, module="others", nearest=".tif")

_RAW_EXTENSIONS = ".dng .cr2 .cr3 .crw .nef .nrw .arw .sr2 .raf .orf .rw2 .rwl .pef .srw .3fr .iiq"
_RAW_EXTENSIONS += " .kdc .dcr .k25 .erf .mef .mos .mrw .srf .fff"
RAW = Format(
    "camera raw",
    "camera_raw",
    tuple(_RAW_EXTENSIONS.split()),
    rb"II\*\x00....CR|....ftypcrx |II\x1a\x00\x00\x00HEAP|FUJIFILMCCD|IIR[OS]|MMOR|IIU\x00"
    rb"|\x00MRM|II\*\x00....IIII",
    nearest=".tif",
    extra="photo",
)

_CZI_CAVEAT = (
    ". Its reader, pylibCZIrw, has no build for Python 3.14 or later, Intel Macs or Windows on "
    "Arm; there, export the file as OME-TIFF, or use Python 3.13 where that is the cause"
)
_READ_ONLY = (
    # It may start like a TIFF.
    Format("DICOM", "dicom", (".dcm",), rb".{128}DICM", nearest=".tif", extra="dicom"),
    RAW,
    Format(
        "HEIC",
        "heic",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(he[iv][cxms]|(mif1|msf1)(....){1,8}he[iv][cxms])",
        nearest=".png",
        extra="photo",
    ),
    Format("SER", "video", (".ser",), rb"LUCAM-RECORDER", nearest=".tif", extra="video"),
    _instrument("ND2", "nd2", (".nd2",), rb"\xda\xce\xbe\x0a"),
    _instrument("CZI", "czi", (".czi",), rb"ZISRAWFILE", caveat=_CZI_CAVEAT),
    _instrument("LIF", "lif", (".lif",), rb"\x70\x00\x00\x00....\x2a"),
    _other(
        "JPEG 2000", extensions=(".jp2", ".j2k", ".jpx"), signature=rb"...\x0cjP  |\xff\x4f\xff\x51"
    ),
    _other("JPEG XL", extensions=(".jxl",), signature=rb"...\x0cJXL |\xff\x0a"),
    _other("QOI", extensions=(".qoi",), signature=rb"qoif"),
    _other("SGI", extensions=(".sgi",), signature=rb"\x01\xda[\x00\x01][\x01\x02]"),
    _other("PCX", extensions=(".pcx",), signature=rb"\x0a[\x00-\x05]\x01[\x01\x02\x04\x08]"),
    _other("Targa", extensions=(".tga",), signature=rb"(?!)"),
)
#: The extensions of all that is read.
READ_EXTENSIONS = (*EXTENSIONS, *(one for format in _READ_ONLY for one in format.extensions))


def by_signature(head: bytes, extension: str = "") -> Format | None:
    """Find the format whose files start as `head` does.

    A few have no signature, and are marked by their extension. See also `raw_tiffs`.
    """
    if extension in RAW.extensions and re.match(_TIFF, head):
        return RAW
    if extension == ".nd2" and head[4:8] == b"jP  ":  # the old kind
        head = b"\xda\xce\xbe\x0a"
    known = (*_READ_ONLY, *FORMATS)
    found = [format for format in known if re.match(format.signature, head, re.DOTALL)]
    found += [f for f in _READ_ONLY if f.module == "others" and extension in f.extensions]
    return next(iter(found), None)


def is_store(path: Path) -> bool:
    """Tell whether `path` is the folder of a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))
