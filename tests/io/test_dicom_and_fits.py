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
from tests.cli.command import padbc
from tests.images import shapes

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
    ],
)
def test_real_dicom_files(name, axes):
    header = pydicom.dcmread(path := SHIPPED / f"{name}.dcm")
    shown = header.pixel_array
    shown = decoding.apply_color_lut(shown, header) if "palette" in name else shown
    assert io.read(path).axes == axes
    np.testing.assert_array_equal(io.read(path).pixels, shown)


def test_a_dose_is_read_in_its_unit():
    header, picture = (read(SHIPPED / "rtdose.dcm") for read in (pydicom.dcmread, io.read))
    assert picture.axes == "IYX"
    np.testing.assert_allclose(picture.pixels, header.pixel_array * header.DoseGridScaling)


def test_a_real_world_scaling_is_named(tmp_path):
    mapping = pydicom.Dataset()
    mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = 0.25, 3.0
    picture = dicom(tmp_path / "a", np.uint16(99 * RAMP), RealWorldValueMappingSequence=[mapping])
    assert "slope is 0.25 and the intercept 3" in picture.notices[1]


def test_a_dicom_is_refused_with_its_real_cause(tmp_path):
    with pytest.raises(io.FileError, match="without an image"):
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


@pytest.mark.parametrize("task", ["denoise", "destripe", "deblur --psf gaussian:1"])
@pytest.mark.parametrize("names", ["SCI DQ ERR TABULATED", "IMAGE MASK VAR_POISSON D2IMARR"])
def test_flags_errors_and_calibration_are_not_restored(tmp_path, task, names):
    planes = np.float32(noisy(shapes(4, 64, 64), 0.1) + np.random.default_rng(0).normal(size=64))
    arrays = planes[0], np.int16(planes[1] > 1), *planes[2:]
    units = [fits.ImageHDU(a, name=n) for a, n in zip(arrays, names.split(), strict=True)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(source := tmp_path / "a.fits")
    said = padbc(f"{task} --dtype float64", source, "-o", target := tmp_path / "b.fits").err
    assert ", ".join(names.split()[1:]) in said
    assert not np.allclose(fits.getdata(target, 1), arrays[0])
    for k in (2, 3, 4):
        np.testing.assert_array_equal(*(fits.getdata(f, k) for f in (source, target)), strict=True)


def test_a_file_with_only_a_weight_map_is_a_picture(tmp_path):
    fits.writeto(tmp_path / "a.fits", RAMP, fits.Header({"EXTNAME": "WHT"}))
    assert io.read(tmp_path / "a.fits").part_count == 1


@pytest.mark.parametrize("task", ["denoise", "destripe", "deblur --psf gaussian:1", "inpaint"])
def test_the_colours_of_a_bayer_mosaic_are_not_mixed(tmp_path, task):
    levels = np.array([[1000, 1030], [1030, 980]])
    mosaic = np.float32(noisy(np.tile(levels, (40, 40)), 10))
    mosaic[20:30, 20:30] = np.nan if task == "inpaint" else mosaic[20:30, 20:30]
    fits.writeto(source := tmp_path / "a.fits", mosaic, fits.Header({"BAYERPAT": "RGGB"}))
    said = padbc(task, source, "-o", target := tmp_path / "b.fits").err
    means = fits.getdata(target)[20:30, 20:30].reshape(5, 2, 5, 2).mean(axis=(0, 2))
    np.testing.assert_allclose(means, levels, atol=7)
    assert ("Bayer" in said) == task.startswith("deblur")


def test_a_cut_file_is_refused_or_has_lost_only_padding(tmp_path):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=np.arange(1000))])
    first = fits.PrimaryHDU(np.uint8(RAMP), fits.Header({"NEXTEND": 1}))
    fits.HDUList([first, table]).writeto(path := tmp_path / "a.fits")
    whole = path.read_bytes()
    for size in (3000, 5763, 6200, 8640, 12_639):
        path.write_bytes(whole[:size])
        with pytest.raises(io.FileError, match="cut off"):
            io.read(path)
    path.write_bytes(whole[:5760])
    assert "may be cut off" in io.read(path).notices[0]
    path.write_bytes(whole[:12_640])
    assert io.write(tmp_path / "b.fits", io.read(path)) == []
    assert (tmp_path / "b.fits").read_bytes()[5760:] == whole[5760:]


def test_accents_and_tabs_in_a_header_come_back(tmp_path):
    cards = [b"OBSERVER= 'Jos\xe9'", b"OBJECT  = 'M\t31'", b"COMMENT \xe4\t", b"COMMENT \xf6\t"]
    odd = b"".join(card.ljust(80) for card in cards)
    fits.writeto(source := tmp_path / "a.fits", RAMP)
    end = (whole := source.read_bytes()).index(b"END     ")
    source.write_bytes((whole[:end] + odd + b"END").ljust(2880) + whole[2880:])
    assert io.write(tmp_path / "b.fits", io.read(source)) == []
    assert odd in (tmp_path / "b.fits").read_bytes()


def test_many_extensions_are_not_searched_for_each_one(tmp_path, monkeypatch):
    units = [fits.ImageHDU(RAMP) for _ in range(200)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    visits, plain = [], fits.Header.tostring
    monkeypatch.setattr(fits.Header, "tostring", lambda *a, **k: visits.append(1) or plain(*a, **k))
    assert len(io.read(tmp_path / "a.fits").series) == 200
    assert len(visits) < 1000
