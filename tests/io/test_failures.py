"""Bad input gives one clear line, and a failed write leaves everything as it was."""

import errno
import os
import struct
import subprocess
import sys
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from padbc_imaging import io
from padbc_imaging.io.errors import hushed
from tests.io.samples import chunk, make, noise, png, ramp


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"<html>", "not an image"),
        (png(noise(9, 9))[:-30], "cut off"),
    ],
)
def test_the_message_names_file_cause_and_cure(content, cause, tmp_path: Path) -> None:
    if content is not None:
        (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(io.FileError, match=rf"^cannot read .*a\.png: .*{cause}.*; .+$"):
        io.read(tmp_path / "a.png")


def test_a_stack_that_has_lost_its_description(tmp_path: Path) -> None:
    path = make("stack.ome.tif", tmp_path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(io.FileError, match="cut off"):
        io.read(path)


@pytest.mark.parametrize("axes", ["YX", "ZZX", "AYX", ""])
def test_axes_that_do_not_fit(axes: str, tmp_path: Path) -> None:
    with pytest.raises(io.FileError, match="axes"):
        io.read(make("planar.tif", tmp_path), axes=axes)


def test_objects_are_not_unpickled(tmp_path: Path) -> None:
    np.save(tmp_path / "a.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(io.FileError, match="object values"):
        io.read(tmp_path / "a.npy")


def write_huge_headers(folder: Path) -> None:
    """Claim 100,000 x 100,000 pixels in each format, or as many as its header has room for."""
    side = 100_000
    header = chunk(b"IHDR", struct.pack(">IIBB3x", side, side, 8, 0))
    (folder / "a.png").write_bytes(png(noise(2, 2))[:8] + header + png(noise(2, 2))[33:])
    (folder / "a.pgm").write_bytes(b"P5 100000 100000 255 ")
    (folder / "a.pfm").write_bytes(b"Pf 100000 100000 -1 ")
    with (folder / "a.npy").open("wb") as file:
        fields = {"shape": (side, side), "fortran_order": False, "descr": "<f4"}
        np.lib.format.write_array_header_1_0(file, fields)
    for name, mark, offset, claim in (
        ("a.jpg", b"\xff\xc0", 5, struct.pack(">HH", 65500, 65500)),
        ("a.gif", b"GIF", 6, struct.pack("<HH", 65535, 65535)),
        ("a.bmp", b"BM", 18, struct.pack("<II", side, side)),
        ("a.webp", b"VP8X", 12, 2 * (side - 1).to_bytes(3, "little")),
    ):
        ramp().save(folder / name, xmp=b"<x/>")
        data = (folder / name).read_bytes()
        at = data.index(mark) + offset
        (folder / name).write_bytes(data[:at] + claim + data[at + len(claim) :])
    tifffile.imwrite(folder / "a.tif", noise(2, 2))
    with tifffile.TiffFile(folder / "a.tif", mode="r+") as tiff:
        for code in (256, 257, 278):
            tiff.pages[0].tags[code].overwrite(side)
    tifffile.imwrite(folder / "a.ome.tif", noise(2, 2))
    claim = tifffile.tiffcomment(folder / "a.ome.tif").replace('SizeT="1"', f'SizeT="{side**2}"')
    tifffile.tiffcomment(folder / "a.ome.tif", claim)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_huge_headers_are_refused_before_allocating(tmp_path: Path) -> None:
    write_huge_headers(tmp_path)
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from padbc_imaging import io
for path in sys.argv[1:]:
    try:
        io.read(path)
    except io.FileError as error:
        print(error)
"""
    paths = list(tmp_path.iterdir())
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, "-c", script, *paths], capture_output=True, text=True, env=environment
    )
    assert run.stderr == ""
    assert run.stdout.count("over the limit of 2,000,000,000") == len(paths), run.stdout


def test_pillows_limit_does_not_apply(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    for name in ("tagged.jpg", "animation.gif", "ycbcr.tif"):
        io.read(make(name, tmp_path))
    assert Image.MAX_IMAGE_PIXELS == 10


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xyz", {}, "no known format"),
        ("a.jpg", {"dtype": "uint16"}, "does not hold dtype uint16"),
        ("a.tif", {"dtype": "sixteen"}, "choose from uint8"),
        ("a.jpg", {"quality": 0}, "from 1 to 100"),
        ("old.png", {}, "exists already"),
        ("old.png/a.png", {}, "not a folder"),
    ],
)
def test_a_bad_output_is_refused_early(name, options, cause, tmp_path: Path) -> None:
    (tmp_path / "old.png").touch()
    with pytest.raises(io.FileError, match=cause):
        io.check_output(tmp_path / name, **options)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_changes_nothing(failure, tmp_path: Path, monkeypatch) -> None:
    def fail(descriptor: int) -> None:
        raise failure

    (tmp_path / "a.png").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(io.FileError if isinstance(failure, OSError) else KeyboardInterrupt):
        io.write(tmp_path / "a.png", noise(4, 5), overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_a_new_file_has_the_usual_permissions(tmp_path: Path) -> None:
    path = tmp_path / "new folder" / "ö $[1].PNG"
    io.write(path, noise(4, 5))
    (tmp_path / "usual").touch()
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_png_needs_no_other_library(tmp_path: Path) -> None:
    script = """
import sys
from padbc_imaging import io
io.write(sys.argv[1], io.read(sys.argv[1]), overwrite=True)
assert not {"PIL", "tifffile", "scipy", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, make("rgb16.png", tmp_path)], check=True)


@pytest.mark.parametrize("tile", [None, (16, 16)])
@pytest.mark.parametrize("max_memory", [None, 0])
def test_a_short_strip_or_tile_is_not_filled_with_zeros(tmp_path, monkeypatch, tile, max_memory):
    monkeypatch.setitem(vars(tifffile.TIFF), "MAXWORKERS", 2)  # it then decodes on other threads
    monkeypatch.setattr(tifffile.TiffPage, "maxworkers", 2)
    path, rows = tmp_path / "a.tif", [zlib.compress(bytes([9] * n)) for n in (256, 100, 256)]
    layout = {"shape": (48, 16), "dtype": "u1", "rowsperstrip": 16, "tile": tile}
    tifffile.imwrite(path, iter(rows), compression="zlib", **layout)
    with pytest.raises(io.FileError, match="damaged"):
        np.asarray(io.read(path, max_memory=max_memory).pixels)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.fits"])
def test_reading_in_threads_leaves_the_warnings_as_they_were(tmp_path, name):
    io.write(tmp_path / name, noise(64, 64))
    io.read(tmp_path / name)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(io.read, [tmp_path / name] * 200))
    assert warnings.filters == before


def test_only_the_reading_thread_is_hushed():
    with pytest.warns(UserWarning, match="elsewhere") as caught, hushed():  # noqa: PT031
        warnings.warn("here", stacklevel=1)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "elsewhere").result()
    assert len(caught) == 1
