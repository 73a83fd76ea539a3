"""Is this the same picture with the same tags? Asked of libraries directly, not of our reader."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageSequence

from padbc_imaging import io
from tests.cli.command import padbc

# TIFF tags that say how pixels are coded, or where they are.
CODING = {254, 255, 259, 266, 273, 278, 279, 284, 292, 293, 317, 322, 323, 324, 325, 339, 347}
YCBCR = {262, 529, 530, 531, 532}
PALETTE = {258, 262, 277, 320}
PILLOW_INFO = (
    *("icc_profile", "xmp", "dpi", "comment", "photoshop"),
    *("gamma", "chromaticity", "srgb", "aspect", "loop", "scale"),
)


def unchanged(part: io.Part) -> np.ndarray:
    """Stand in for a restoration of strength 0."""
    return part.image.astype(np.result_type(part.image, np.float32))


def round_trip(source: Path, target: Path) -> list[str]:
    """Pass a file through the command without changing it, and give the notices."""
    return padbc("denoise --strength 0 --no-record --json", source, "-o", target).records[0][
        "notices"
    ]


def assert_same_file(source: Path, target: Path, notices: list[str]) -> None:
    """Compare pixels and tags, allowing for the losses that `notices` own up to."""
    with source.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    if is_tiff:
        _compare_tiffs(source, target, " ".join(notices))
    else:
        _compare_with_pillow(source, target, " ".join(notices))


def exif_tags(image: Image.Image) -> str:
    """Spell out the main, camera and GPS directories, without the offsets that join them."""
    exif = image.getexif()
    directories = [exif, exif.get_ifd(34665), exif.get_ifd(34853)]
    offsets = (34665, 34853, 40965)
    return repr(
        [sorted(tag for tag in own.items() if tag[0] not in offsets) for own in directories]
    )


def _compare_with_pillow(source: Path, target: Path, notices: str) -> None:
    with Image.open(source) as old, Image.open(target) as new:
        if "frame" not in notices:
            assert new.format == old.format
            assert getattr(new, "n_frames", 1) == getattr(old, "n_frames", 1)
        for name in set(PILLOW_INFO) & set(old.info):
            assert new.info.get(name) == old.info[name], name
        for index, frame in enumerate(ImageSequence.Iterator(new)):
            old.seek(index)
            _compare_frames(old, frame)
        kind = old.format
        if kind == "PNG":
            assert new.text == old.text
    if kind == "PNG":  # Pillow sees only 8 of 16 bits
        before, after = (imagecodecs.png_decode(path.read_bytes()) for path in (source, target))
        np.testing.assert_array_equal(after, before, strict=True)
    if kind == "PPM":  # it rescales these
        assert _bare_pnm(target) == _bare_pnm(source)


def _compare_frames(old: Image.Image, new: Image.Image) -> None:
    assert exif_tags(new) == exif_tags(old)
    if old.format in ("JPEG", "MPO"):
        assert (new.mode, new.size) == (old.mode, old.size)
        assert np.sqrt(np.mean((np.asarray(new, np.float32) - np.asarray(old)) ** 2)) < 3
        return
    if old.mode in ("F", "I", "I;16"):
        np.testing.assert_array_equal(new, old)
        return
    before, after = np.array(old.convert("RGBA")), np.array(new.convert("RGBA"))
    if getattr(old, "is_animated", False):
        assert new.info["duration"] == old.info["duration"]
    if old.format == "GIF" or getattr(old, "is_animated", False):  # no colour under transparency
        before[before[..., 3] == 0] = after[after[..., 3] == 0] = 0
    assert np.array_equal(after, before)


def _bare_pnm(path: Path) -> tuple[list[bytes], bytes]:
    """Give the fields of a binary file's header, and its pixels."""
    data = path.read_bytes()
    fields = 2 if data.startswith(b"P4") else 3
    header = re.match(rb"(P.)" + rb"(?:\s|#.*\n)+(\S+)" * fields + rb"\s", data)
    return list(header.groups()), data[header.end() :]


def _compare_tiffs(source: Path, target: Path, notices: str) -> None:
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(target) as new:
        pages = [page.aspage() for page in old.pages]
        pages = [page for page in pages if not (page.is_reduced and "overviews" in notices)]
        for before, after in zip(pages, new.pages, strict=True):
            after = after.aspage()
            assert np.array_equal(_shown(after), _shown(before), equal_nan=True)
            expected, found = _tags(before, notices), _tags(after, "")
            np.testing.assert_equal({code: found.get(code) for code in expected}, expected)
        if old.is_ome or old.is_imagej or old.is_shaped:
            assert _series(new) == _series(old)


def _series(tiff: tifffile.TiffFile) -> list[tuple]:
    return [(series.kind, series.axes, series.shape, series.dtype) for series in tiff.series]


def _shown(page: tifffile.TiffPage) -> np.ndarray:
    if page.photometric == tifffile.PHOTOMETRIC.YCBCR and page.compression != 7:
        with Image.open(page.parent.filehandle.path) as image:
            return np.asarray(image.convert("RGB"))
    pixels = page.asarray()
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or page.parent.is_imagej:
        return pixels
    palette = page.colormap.T
    if not (palette % 256).any() or not (palette % 257).any():
        palette = palette >> 8
    grey = (palette == palette[:, :1]).all() and page.iccprofile is None
    return (palette[:, 0] if grey else palette)[pixels.astype(int)]


def _tags(page: tifffile.TiffPage, notices: str) -> dict[int, object]:
    skipped = set(CODING)
    if page.photometric == tifffile.PHOTOMETRIC.YCBCR and "YCbCr" in notices:
        skipped |= YCBCR
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and "palette" in notices:
        skipped |= PALETTE
    if "Photoshop layers" in notices:
        skipped.add(37724)
    tags = {tag.code: tag.value for tag in page.tags if tag.code not in skipped}
    tags.update({258: page.bitspersample} if 258 not in skipped else {})
    for code, size in zip((282, 283), page.resolution, strict=True):
        if tags.pop(code, None) and size:
            tags[code] = round(size, 6)
    if 282 not in tags:  # a unit of nothing
        tags.pop(296, None)
    if page.is_ome:  # references to the old file's name have to go
        tags[270] = re.sub(r"<UUID.*?</UUID>", "", page.description)
    return tags
