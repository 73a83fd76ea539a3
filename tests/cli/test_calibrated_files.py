"""Darks, flats and mosaics in files: FITS, SER and raw."""

import struct
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from skimage.data import astronaut

import padbc_imaging as pi
from apps.simulation import bursts, sky
from apps.simulation.raw import counted, exposed, write_dng
from tests.cli.command import padbc
from tests.images import rms


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(night, turn=lambda frame: frame, **cards):
    for kind in ("lights", "darks", "flats"):
        Path(kind).mkdir()
        for k, frame in enumerate(getattr(night, kind)):
            header = fits.Header(cards | {"EXPTIME": 2.0 if kind == "flats" else 60.0})
            fits.writeto(f"{kind}/{k}.fits", turn(frame), header)


@pytest.mark.parametrize(
    ("cards", "turn"),
    [
        ({"BAYERPAT": "RGGB"}, lambda frame: frame),
        ({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}, np.flipud),
        ({"BAYERPAT": "RGGB", "XBAYROFF": 1}, lambda frame: frame[:, 1:]),
    ],
)
def test_a_night_of_bayer_fits_gives_a_colour_stack(cards, turn):
    write(night := sky.night(np.random.default_rng(1), 160, 6, bayer=True), turn, **cards)
    said = padbc("merge lights --dark darks --flat flats --base 0.fits -o m.fits").err
    assert "6 of 6 frames counted" in said
    assert "calibrated with 16 darks and 8 flats; flux preserved" in said
    image, header = fits.getdata("m.fits", header=True)
    assert rms(np.moveaxis(image, 0, -1), turn(night.truth)) < 0.8 * rms(
        night.clipped_mean(), night.truth
    )
    assert (header["BITPIX"], header["LIVETIME"], "BAYERPAT" in header) == (-32, 360, False)


def test_a_stack_of_jpegs_keeps_its_fine_steps_in_fits():
    frames = bursts.bracketed(np.random.default_rng(0), astronaut()[:160, 150:310] / 255, 2)
    for k, frame in enumerate(frames.frames):
        pi.io.write(f"{k}.jpg", frame)
    padbc("merge 0.jpg 1.jpg --base 0.jpg -o m.fits")
    image = fits.getdata("m.fits")
    assert image.dtype.kind == "f"
    assert len(np.unique(image)) > 1000


def test_a_ser_of_mosaics_gives_colour():
    night = sky.night(np.random.default_rng(1), 128, 4, bayer=True)
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, 8, 0, 128, 128, 16, 4)
    Path("a.ser").write_bytes(header.ljust(178, b"\0") + np.array(night.lights, "<u2").tobytes())
    assert "2 of 4 frames counted" in padbc("merge a.ser --best 0.5 -o a.tif").err
    wanted = [np.median(night.lights[0][i::2, j::2]) for i, j in ((0, 0), (0, 1), (1, 1))]
    np.testing.assert_allclose(np.median(pi.io.read("a.tif").pixels, (0, 1)), wanted, rtol=0.02)


@pytest.mark.parametrize("command", ["denoise", "deblur --psf gaussian:0.5", "denoise --film"])
def test_each_file_is_calibrated(command):
    write(night := sky.night(np.random.default_rng(1), 96, 2))
    padbc(f"{command} lights --dark darks --flat flats/0.fits -o out")
    image = fits.getdata("out/0.fits")
    assert image.dtype.kind == "f"
    assert np.median(np.abs(image - night.truth)) < 0.02 * np.median(night.truth)


def test_masters_are_checked_and_never_replaced():
    write(sky.night(np.random.default_rng(1), 64, 2))
    for command in ("merge lights", "denoise lights/0.fits"):
        said = padbc(f"{command} --dark flats -o a.fits", status=1).err
        assert "the dark's exposure time is 2, but the frames' is 60" in said
        padbc(f"{command} --dark darks -o darks/0.fits --overwrite", status=2)
    assert fits.getdata("darks/0.fits").dtype.kind == "u"


def test_frames_through_different_filters_are_refused():
    write(sky.night(np.random.default_rng(1), 64, 3), FILTER="Ha")
    fits.setval("lights/2.fits", "FILTER", value="OIII")
    assert "the filters Ha, OIII" in padbc("merge lights -o a.fits", status=1).err


def test_raw_files_are_calibrated_and_merged_before_they_are_developed():
    random, scene = np.random.default_rng(0), astronaut()[:160, 140:300] / 255
    glow = 0.1 * np.exp(-np.arange(160) / 30) * np.ones((160, 1))
    write_dng(Path("dark.dng"), glow, "bayer")
    write_dng(Path("truth.dng"), exposed(scene, "bayer"), "bayer")
    for k in range(6):
        view = ndimage.shift(scene, (*random.uniform(-3, 3, 2) * (k > 0), 0), mode="mirror")
        light = counted(random, exposed(view.clip(0, 1), "bayer"), 200)
        write_dng(Path(f"f{k}.dng"), light + glow, "bayer")
    padbc("merge f?.dng --dark dark.dng --base 1 -o all.tif")
    padbc("merge f?.dng --dark dark.dng --base 1 -o linear.fits")
    padbc("denoise f0.dng --dark dark.dng -o one.tif")
    padbc("denoise f0.dng -o glowing.tif")
    truth = pi.io.read("truth.dng").pixels
    errors = [
        rms(1.0 * pi.io.read(f"{name}.tif").pixels, truth) for name in ("all", "one", "glowing")
    ]
    assert errors[0] < 0.8 * errors[1] < 0.4 * errors[2]
    assert fits.getval("linear.fits", "NCOMBINE") == 6
    green = 8000 * exposed(scene, "linear")[..., 1]
    assert rms(fits.getdata("linear.fits")[1], green) < 0.04 * green.mean()
