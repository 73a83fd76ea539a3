"""The formats of which only the pixels are read. Each file is written from its specification here,
or by another library than the one that reads it."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from padbc_imaging import io
from padbc_imaging.io.formats import others
from padbc_imaging.io.reading import output_name
from tests.images import astronaut

RGB, DEEP = np.uint8(255 * astronaut(48, 64)), np.uint16(65535 * astronaut(48, 64))


def sgi(pixels, packed=0):
    rows, columns, samples = np.atleast_3d(pixels).shape
    head = struct.pack(">HBB4H", 474, packed, pixels.itemsize, pixels.ndim, columns, rows, samples)
    planes = np.moveaxis(np.atleast_3d(pixels)[::-1], -1, 0)
    return head.ljust(512, b"\0") + planes.astype(pixels.dtype.newbyteorder(">")).tobytes()


def targa(pixels):
    rows, columns, samples = pixels.shape
    head = struct.pack("<3B9x2H2B", 0, 0, 2, columns, rows, 8 * samples, 8 * (samples - 3))
    return head + pixels[::-1][..., [2, 1, 0, 3][:samples]].tobytes()


def pcx(pixels):
    rows, columns, _ = pixels.shape
    head = struct.pack("<4B4H53xBH", 10, 5, 1, 8, 0, 0, columns - 1, rows - 1, 3, columns)
    runs_of_one = np.stack(np.broadcast_arrays(np.uint8(0xC1), pixels.swapaxes(1, 2)), -1)
    return head.ljust(128, b"\0") + runs_of_one.tobytes()


def by_pillow(pixels):
    Image.fromarray(pixels).save(path := Path("by-pillow.jp2"))
    return path.read_bytes()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "encode", "pixels"),
    [
        *(("a.sgi", sgi, pixels) for pixels in (RGB, RGB[..., 0], DEEP, DEEP[..., 0])),
        *(("a.tga", targa, pixels) for pixels in (RGB, np.dstack([RGB, RGB[..., 0]]))),
        ("a.pcx", pcx, RGB),
        ("a.qoi", imagecodecs.qoi_encode, RGB),
        ("a.jp2", by_pillow, RGB),
        ("a.jp2", lambda pixels: imagecodecs.jpeg2k_encode(pixels, level=0), DEEP),
        *(("a.jxl", lambda p: imagecodecs.jpegxl_encode(p, lossless=True), p) for p in (RGB, DEEP)),
    ],
)
def test_the_pixels_keep_their_depth(name, encode, pixels):
    (path := Path(name)).write_bytes(encode(pixels))
    picture = io.read(path)
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    assert "only the pixels" in picture.notices[0]
    assert output_name(path, path) == Path("a.tif")


def test_what_would_lose_its_depth_is_refused():
    Path("a.sgi").write_bytes(sgi(DEEP, packed=1))
    with pytest.raises(io.FileError, match="SGI image of 16 bits"):
        io.read("a.sgi")


@pytest.mark.parametrize(("frame", "axes"), [(RGB, "TYXS"), (RGB[..., :1], "TYX")])
def test_an_animation_is_no_volume(frame, axes):
    frames = np.stack([frame, frame[::-1], 255 - frame, frame // 2, frame // 3])
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(frames, lossless=True))
    assert io.read("a.jxl").axes == axes
    np.testing.assert_array_equal(io.read("a.jxl").pixels, frames.squeeze())


@pytest.mark.parametrize("container", [False, True])
@pytest.mark.parametrize("size", [(8, 16), (48, 64), (27, 48), (600, 7), (1, 9000)])
def test_the_size_of_a_jpeg_xl_picture_is_read_from_its_header(size, container):
    data = imagecodecs.jpegxl_encode(np.zeros(size, "u1"), usecontainer=container)
    assert others._jpeg_xl_size(data) == size


@pytest.mark.parametrize(
    ("name", "data", "at", "order"),
    [("a.qoi", imagecodecs.qoi_encode(RGB), 4, ">II"), ("a.tga", targa(RGB), 12, "<HH")],
    ids=["qoi", "tga"],
)
def test_an_oversized_file_is_called_so(name, data, at, order):
    size = struct.pack(order, 60_000, 60_000)
    Path(name).write_bytes(data[:at] + size + data[at + len(size) :])
    with pytest.raises(io.FileError, match="too large: 3,600,000,000"):
        io.read(name)
