"""Small files of every format, made by libraries other than ours."""

import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"></x:xmpmeta>'


def noise(*shape: int, dtype: str = "uint8", top: float | None = None) -> np.ndarray:
    """Seeded values from 0 to `top`, by default the type's whole range."""
    whole = np.dtype(dtype).kind != "f"
    values = np.random.default_rng(0).random(shape) * (top or (np.iinfo(dtype).max if whole else 1))
    return (values.round() if whole else values).astype(dtype)


def ramp(height: int = 12, width: int = 20) -> Image.Image:
    """A smooth RGB picture that no turn or flip leaves the same."""
    y, x = np.mgrid[:height, :width]
    return Image.fromarray(np.dstack([4 * y, 4 * x, 2 * (x + y)]).astype(np.uint8))


def exif(orientation: int = 6) -> bytes:
    """An EXIF block with tags in all three directories."""
    tags = Image.Exif()
    tags.update({274: orientation, 271: "Maker", 34665: {34855: 3200}, 34853: {1: "N"}})
    return tags.tobytes()


def chunk(name: bytes, body: bytes) -> bytes:
    """A PNG chunk."""
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def png(pixels: np.ndarray, *chunks: bytes) -> bytes:
    """A PNG file of any depth, with `chunks` after its header."""
    data = imagecodecs.png_encode(pixels)
    return data[:33] + b"".join(chunks) + data[33:]


def pages(path: Path, *planes: np.ndarray, **options: object) -> None:
    """Write a TIFF page by page."""
    with tifffile.TiffWriter(path) as tiff:
        for number, plane in enumerate(planes):
            name = (285, "s", 0, f"page {number}", True)
            tiff.write(plane, extratags=[name], **options)


def _animation(path: Path) -> None:
    frames = [Image.fromarray(noise(8, 9, 3) // step) for step in (1, 2, 3)]
    options = {"duration": [40, 70, 100], "loop": 2, "lossless": True}
    frames[0].save(path, save_all=True, append_images=frames[1:], **options)


def _tagged(path: Path) -> None:
    ramp().save(path, icc_profile=ICC, exif=exif(), xmp=XMP, dpi=(300, 150), comment=b"remark")


def _tiff(pixels: np.ndarray, **options: object) -> Callable[[Path], object]:
    return lambda path: tifffile.imwrite(path, pixels, **options)


def _bytes(data: bytes) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(data)


_GEO = [(33550, "d", 3, (30, 30, 0), True), (42113, "s", 0, "-9999", True)]
_LAND = np.where(noise(9, 8) < 40, -9999, noise(9, 8, dtype="int16")).astype(np.int16)
_VOXEL = {"PhysicalSizeZ": 2.0, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
_TABLE = noise(3, 256).astype(np.uint16) * 257

MAKERS: dict[str, Callable[[Path], object]] = {
    "rgb16.png": _bytes(png(noise(7, 9, 3, dtype="uint16"), chunk(b"gAMA", (45455).to_bytes(4)))),
    "grey-alpha16.png": _bytes(png(noise(7, 9, 2, dtype="uint16"))),
    "key.png": _bytes(png(noise(7, 9, top=9), chunk(b"tRNS", b"\0\5"))),
    "bilevel.png": lambda path: Image.fromarray(noise(7, 9) > 127).save(path),
    "palette.png": lambda path: ramp().quantize(16).save(path, transparency=3),
    "tagged.png": _tagged,
    "animation.png": _animation,
    "tagged.jpg": _tagged,
    "cmyk.jpg": lambda path: ramp().convert("CMYK").save(path),
    "pair.mpo": lambda path: ramp().save(path, save_all=True, append_images=[ramp(8, 8)]),
    "tagged.webp": _tagged,
    "alpha.webp": lambda path: Image.fromarray(noise(7, 9, 4)).save(path, lossless=True),
    "animation.webp": _animation,
    "animation.gif": _animation,
    "transparent.gif": lambda path: ramp().quantize(16).save(path, transparency=3),
    "palette.bmp": lambda path: ramp().quantize(16).save(path),
    "rgb16.ppm": _bytes(b"P6\n9 7\n65535\n" + noise(7, 9, 3, dtype=">u2").tobytes()),
    "maxval.pgm": _bytes(b"P5\n#hi\n9 7\n1000\n" + noise(7, 9, dtype=">u2", top=1000).tobytes()),
    "bitmap.pbm": lambda path: Image.fromarray(noise(7, 9) > 127).save(path),
    "float.pfm": lambda path: Image.fromarray(noise(7, 9, dtype="float32")).save(path),
    "tagged.tif": lambda path: ramp().save(path, icc_profile=ICC, exif=exif(), dpi=(300, 150)),
    "cmyk.tif": _tiff(noise(7, 9, 4), photometric="separated"),
    "lab.tif": _tiff(noise(7, 9, 3), photometric="cielab"),
    "premultiplied.tif": _tiff(np.sort(noise(7, 9, 4)), photometric="rgb", extrasamples=[1]),
    "bands.tif": _tiff(noise(7, 9, 5, dtype="float32"), photometric=1, planarconfig="contig"),
    "min-is-white.tif": _tiff(noise(7, 9), photometric="miniswhite", compression="lzw"),
    "palette.tif": _tiff(noise(7, 9), colormap=_TABLE, metadata=None),
    "planar.tif": _tiff(noise(3, 7, 9), photometric="rgb", planarconfig="separate"),
    "three-planes.tif": _tiff(noise(3, 7, 9), photometric="minisblack", metadata=None),
    "page-by-page.tif": lambda path: pages(path, *noise(4, 7, 9, dtype="uint16")),
    "two-sizes.tif": lambda path: pages(path, noise(8, 8), noise(4, 4), metadata=None),
    "12-bit.tif": _tiff(noise(7, 9, dtype="uint16", top=4095), bitspersample=12),
    "big.tif": _tiff(noise(20, 20, dtype="float64"), bigtiff=True, byteorder=">", tile=(16, 16)),
    "geo.tif": _tiff(_LAND, extratags=_GEO, compression="zlib", predictor=True),
    "ycbcr.tif": lambda path: ramp().convert("YCbCr").save(path, compression="tiff_lzw"),
    "imagej.tif": _tiff(
        noise(2, 3, 2, 7, 9),
        imagej=True,
        colormap=_TABLE,
        resolution=(2, 2),
        metadata={"axes": "TZCYX", "spacing": 2.0, "unit": "um", "Info": "notes"},
    ),
    "stack.ome.tif": _tiff(noise(2, 5, 7, 9, dtype="uint16"), metadata={"axes": "CZYX", **_VOXEL}),
    "series.ome.tif": lambda path: pages(path, noise(2, 7, 9), noise(5, 6, dtype="uint16")),
}


def make(name: str, folder: Path) -> Path:
    """Write the sample of that name into `folder`."""
    MAKERS[name](folder / name)
    return folder / name
