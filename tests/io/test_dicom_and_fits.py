"""DICOM and FITS: the values that their standards define, and FITS's header back."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from astropy.io import fits
from pydicom import pixels as decoding

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging import io
from padbc_imaging.io.reading import output_name
from tests.pictures import shapes

RAMP = np.linspace(0, 1, 24 * 32).reshape(24, 32)
SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"


def dicom(path, stored, meaning="MONOCHROME2", bits=None, **tags):
    header = pydicom.examples.ct
    del header.RescaleSlope, header.RescaleIntercept
    header.set_pixel_data(stored, meaning, 8 * stored.itemsize)
    header.BitsStored = bits or header.BitsStored
    header.HighBit = header.BitsStored - 1
    for name, value in tags.items():
        setattr(header, name, value)
    header.save_as(path)
    return io.read(path)


@pytest.mark.parametrize(("slope", "intercept"), [(1, 0), (1, -1024), (3, 5), (0.5, 0.25)])
@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 60000), ("i2", -30000)])
def test_dicom_values_never_wrap(tmp_path, dtype, top, slope, intercept):
    stored = (top * RAMP).astype(dtype)
    picture = dicom(tmp_path / "slice", stored, RescaleSlope=slope, RescaleIntercept=intercept)
    np.testing.assert_array_equal(picture.pixels, stored.astype(float) * slope + intercept)
    assert picture.series[0].spacing["X"] == pytest.approx(0.661468)
    assert "patient" in picture.notices[0]


def test_twelve_signed_bits_keep_their_sign(tmp_path):
    true = np.int16(4000 * RAMP - 2000)
    np.testing.assert_array_equal(dicom(tmp_path / "a", true & 0xFFF, bits=12).pixels, true)


def test_monochrome1_looks_as_it_did(tmp_path):
    picture = dicom(tmp_path / "a", stored := np.uint16(4000 * RAMP), "MONOCHROME1", 12)
    np.testing.assert_array_equal(picture.pixels, 4095 - stored)
    assert "4095 - v" in picture.notices[1]


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("examples_rgb_color", "YXS"),
        ("examples_palette", "YXS"),
        ("examples_ybr_color", "TYXS"),
        ("SC_rgb_rle_16bit_2frame", "IYXS"),
        ("MR_small_bigendian", "YX"),
        ("MR_small_jp2klossless", "YX"),
        ("liver_1frame", "YX"),  # with nested sequences
        ("rtdose", "IYX"),
    ],
)
def test_real_dicom_files(name, axes):
    header = pydicom.dcmread(path := SHIPPED / f"{name}.dcm")
    shown = header.pixel_array
    shown = decoding.apply_color_lut(shown, header) if "palette" in name else shown
    assert io.read(path).axes == axes
    np.testing.assert_array_equal(io.read(path).pixels, shown)


def test_a_dicom_is_refused_with_its_real_cause(tmp_path):
    with pytest.raises(io.FileError, match="without a picture"):
        io.read(SHIPPED / "rtplan.dcm")
    with pytest.raises(io.FileError, match="too large"):
        dicom(tmp_path / "a", np.uint8(RAMP), Rows=60_000, Columns=60_000)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f4", "f8"])
def test_fits_keeps_each_depth_and_its_header(tmp_path, dtype):
    top = 1e5 if dtype[0] == "f" else min(np.iinfo(dtype).max, 2**52)
    true = (top * (RAMP if dtype[0] == "u" else 2 * RAMP - 1)).astype(dtype)
    fits.writeto(source := tmp_path / "a.fit", true, fits.Header({"EXPTIME": 30.5}), checksum=True)
    np.testing.assert_array_equal(io.read(source).pixels, true, strict=True)
    assert output_name(source, source) == source
    target = tmp_path / "b.fit"
    assert io.write(target, io.read(source)) == []
    with fits.open(target, checksum=True) as units:
        np.testing.assert_array_equal(units[0].data, true)
        assert units[0].header["EXPTIME"] == 30.5
        assert units[0].verify_checksum() == (2 if dtype == "i1" else 1)  # none, or a true one


def test_scaled_and_blank_values(tmp_path):
    unit = fits.PrimaryHDU(stored := np.int16(1000 * RAMP))
    unit.header.update(BSCALE=0.5, BZERO=7, BLANK=0)
    unit.writeto(source := tmp_path / "a.fits")
    io.write(target := tmp_path / "b.fits", io.read(source))
    np.testing.assert_array_equal(fits.getdata(target), np.where(stored, stored / 2 + 7, np.nan))


def test_every_unit_of_a_restored_file_comes_back(tmp_path):
    cube = np.uint16(noisy(40_000 * shapes(4, 32, 32), 900))
    table = fits.BinTableHDU.from_columns(
        [fits.Column("flux", "E", array=[1.5, 2.5])], name="STARS"
    )
    first = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M 51"}))
    images = fits.ImageHDU(cube, name="CUBE"), fits.CompImageHDU(cube[:3], name="RGB")
    fits.HDUList([first, images[0], table, images[1]]).writeto(source := tmp_path / "a.fits")
    result = pi.restore_picture(source, model="tv").picture
    assert [(s.axes, s.colour) for s in result.series] == [("IYX", "grey"), ("SYX", "rgb")]
    io.write(target := tmp_path / "b.fits", result)
    with fits.open(target) as units:
        units.verify("exception")
        assert [unit.name for unit in units] == ["PRIMARY", "CUBE", "STARS", "RGB"]
        assert (units[0].header["OBJECT"], [*units[2].data["flux"]]) == ("M 51", [1.5, 2.5])
        for unit, series in zip((units[1], units[3]), result.series, strict=True):
            np.testing.assert_array_equal(unit.data, series.pixels)
    assert "the FITS header, its other units" in " ".join(io.write(tmp_path / "b.tif", result))


def test_other_axes_keep_the_header(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.zeros((3, 8, 8), "f4"), fits.Header({"EXPTIME": 3}))
    io.write(tmp_path / "b.fits", io.read(tmp_path / "a.fits", axes="TYX"))
    assert fits.getval(tmp_path / "b.fits", "EXPTIME") == 3
