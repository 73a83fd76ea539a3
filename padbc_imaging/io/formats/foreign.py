"""Kinds of image file that have no reader here, so that they can be refused by name."""

from pathlib import Path

from ..errors import Refusal

_EDITOR = "export it as TIFF or PNG from the program that made it"
_CONVERT = "convert it to PNG or TIFF, as with ImageMagick"
_FIJI = "open it in Fiji with Bio-Formats, and export it as OME-TIFF"
_REPACK = "convert it to MP4 or MKV, as with ffmpeg -i VIDEO -c copy film.mkv"

_KINDS = {
    ".psd .psb": ("a Photoshop document", _EDITOR),
    ".xcf": ("a GIMP document", _EDITOR),
    ".kra": ("a Krita document", _EDITOR),
    ".pdf": ("a PDF document", "take its images out, as with pdfimages -all"),
    ".svg .eps .ps .ai .wmf .emf": ("a vector drawing", _EDITOR),
    ".exr": ("an OpenEXR image", "convert it to float TIFF, as with oiiotool"),
    ".hdr .pic": ("a Radiance, Analyze or Bio-Rad image", "convert it to TIFF"),
    ".fits .fit .fts": ("a packed or damaged FITS file", "unpack it, as with gunzip"),
    ".dds .ftc .ftu .blp": ("a game's texture", _CONVERT),
    ".ico .cur .icns": ("an icon", _CONVERT),
    ".ras .sr .im .msp .xbm .xpm .dcx .pcd .pxr .fli .flc": (
        "an image in an old format",
        _CONVERT,
    ),
    ".spe": ("a Princeton Instruments file", _FIJI),
    ".npz": ("an archive of NumPy arrays", "save one of them with numpy.save"),
    ".nii .nrrd .mha .mhd": ("a medical volume", _FIJI),
    ".mrc .dm3 .dm4": ("an electron microscope's file", _FIJI),
    ".ims": ("an Imaris file", _FIJI),
    ".oib .oif .oir .vsi": ("an Olympus file", _FIJI),
    ".lof .xlef .lei": ("a Leica file other than LIF", "save it as LIF, or as OME-TIFF"),
    ".zvi": ("an AxioVision file", _FIJI),
    ".dv .r3d": ("a DeltaVision file", _FIJI),
    ".ics .ids": ("an ICS file", _FIJI),
    ".x3f": ("a Sigma raw file", "develop it to 16-bit TIFF"),
    ".mpg .mpeg .wmv .mts .m2ts .flv .ogv": ("a video in an uncommon container", _REPACK),
    ".m3u8 .m3u .mpd .ffconcat .sdp": ("a playlist", "give a video file that is on this computer"),
}
_BY_EXTENSION = {one: kind for extensions, kind in _KINDS.items() for one in extensions.split()}


def is_foreign(path: Path) -> bool:
    """Tell whether a name is that of such a file."""
    return _kind(path) is not None


def refusal(path: Path) -> Refusal:
    """Say what the file is, if its name tells, and what to do."""
    if kind := _kind(path):
        return Refusal(f"it is {kind[0]}, which cannot be read; {kind[1]}")
    return Refusal("it is not an image in a known format; convert it to TIFF, PNG or JPEG")


def _kind(path: Path) -> tuple[str, str] | None:
    return _BY_EXTENSION.get(Path(path.name.lower().removesuffix(".gz")).suffix)
