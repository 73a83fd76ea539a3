"""Kernels from images, arrays and tables."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from padbc_imaging import io
from tests.io.samples import noise, png

KERNEL = [[0.5, 1.25, 0], [2, -0.125, 3]]
PLAIN = "0.5,1.25,0\n2,-0.125,3\n"


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        b"0,5;1,25;0\r\n2;-0,125;3\r\n;;\r\n",
        b"0,5\t1,25\t0\r2\t-0,125\t3\r",
        b"  5e-1  1.25  0\n\n  2.  -.125  +3  # last row",
        b'sep=,\n"0.5","1.25","0",\n"2","-0.125","3",\n',
        b"[[0.5, 1.25, 0],\n [2, -0.125, 3]]",
        f"Noyau mesuré\nsigma,1.5\n% remark\na,b,c\n{PLAIN}".encode("cp1252"),
        PLAIN.replace("-", "−").encode(),
    ],
)
def test_tables_as_they_are_saved(content: bytes, tmp_path: Path) -> None:
    (tmp_path / "psf.csv").write_bytes(content)
    assert io.read_psf(tmp_path / "psf.csv").tolist() == KERNEL


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2,3\n\n4,5", "line 3 has 2 numbers and line 1 has 3"),
        ("1,,3\n4,5,6", "line 1 has an empty cell"),
        ("#DIV/0!,2,3\n4,5,6", "line 1 has '#DIV/0!'"),
        ("about 1,2,3\n4,5,6", "line 1 has 'about 1'"),
        ("1;4,000\n2;3", "decimals or thousands"),
        ("1;4.000\n2;3", "decimals or thousands"),
        ("0,1,2\n0.1,0.2,0.1\n0.2,0.4,0.2", "line 1 only counts"),
        ("no numbers", "neither an image nor a table"),
    ],
)
def test_a_doubtful_table_is_refused(content: str, cause: str, tmp_path: Path) -> None:
    (tmp_path / "psf.csv").write_text(content)
    with pytest.raises(io.FileError, match=cause):
        io.read_psf(tmp_path / "psf.csv")


def test_images_and_arrays(tmp_path: Path) -> None:
    plane, volume = noise(5, 6, dtype="uint16"), noise(3, 5, 6, dtype="float32")
    (tmp_path / "a.png").write_bytes(png(np.dstack([plane] * 3)))
    tifffile.imwrite(tmp_path / "b.tif", volume, photometric="minisblack")
    np.save(tmp_path / "c.npy", volume)
    for name, expected in (("a.png", plane), ("b.tif", volume), ("c.npy", volume)):
        np.testing.assert_array_equal(
            io.read_psf(tmp_path / name), expected / np.float64(1), strict=True
        )


def test_the_limit_is_tighter_than_for_pictures(tmp_path: Path) -> None:
    (tmp_path / "a.pgm").write_bytes(b"P5 20000 20000 255 ")
    with pytest.raises(io.FileError, match="crop the PSF"):
        io.read_psf(tmp_path / "a.pgm")
