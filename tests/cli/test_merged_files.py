"""What `merge` takes for a frame, what it never replaces, and the metadata of its result."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from tests.cli.command import padbc, save

SCENE = ndimage.gaussian_filter(20 + 0.8 * data.camera()[60:252:3, 170:362:3], 1)
FRAMES = np.random.default_rng(0).normal(SCENE, 5, (4, 64, 64)).round()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_results_and_damaged_files_are_no_frames_and_frames_are_never_replaced(tmp_path):
    for k, frame in enumerate(np.uint8(FRAMES)):
        save(f"burst/{k}.png", frame)
    whole = (tmp_path / "burst/0.png").read_bytes()
    (tmp_path / "burst/00.png").write_bytes(whole[:200])
    assert "replace the frame" in padbc("merge burst -o burst/0.png --overwrite", status=2).err
    assert (tmp_path / "burst/0.png").read_bytes() == whole
    for target in ("one", "two", "two"):
        done = padbc(f"merge burst -o burst/{target}.png --base 2.png --overwrite")
        assert "4 of 4 frames counted; the base is 2.png" in done.err
        assert "00.png: the PNG file is damaged" in done.err
        assert ("one.png: an earlier merge" in done.err) == (target == "two")


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("as_cube", [False, True])
def test_the_sky_stays_in_its_place(scale, as_cube):
    fits, wcs = pytest.importorskip("astropy.io.fits"), pytest.importorskip("astropy.wcs")
    cards = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRVAL1": 83.8, "CRVAL2": -5.4}
    cards |= {"CRPIX1": 20.0, "CRPIX2": 31.5, "CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_2": 1e-3}
    cards |= {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-3, "B_1_1": 2e-3, "EXPTIME": 30.0}
    for k, frame in enumerate(np.uint16(FRAMES)):
        fits.writeto(f"{k}.fits", frame, fits.Header(cards))
    fits.writeto("cube.fits", np.uint16(FRAMES), fits.Header(cards | {"CTYPE3": "TIME"}))
    sources = "cube.fits" if as_cube else "0.fits 1.fits 2.fits 3.fits"
    padbc(f"merge {sources} --scale {scale} -o out.fits")
    header, places = fits.getheader("out.fits"), np.array([[3.0, 60.0], [50.0, 7.0]])
    np.testing.assert_allclose(
        wcs.WCS(header).all_pix2world(scale * (places + 0.5) - 0.5, 0),
        wcs.WCS(fits.getheader("0.fits")).all_pix2world(places, 0),
        atol=1e-9,
    )
    assert (header["NCOMBINE"], header["LIVETIME"], header["BITPIX"]) == (4, 120, -32)
    assert fits.getdata("out.fits").mean() == pytest.approx(SCENE.mean(), rel=0.01)


@pytest.mark.parametrize(("kind", "origin"), [(1, 0), (2, 0.5)])
def test_a_georeference_is_doubled(kind, origin):
    place = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (4, 6, 0, 5e5, 4e6, 0))]
    place.append((34735, "H", 12, (1, 1, 0, 2, 1025, 0, 1, kind, 3072, 0, 1, 32633)))
    with tifffile.TiffWriter("a.tif") as tiff:
        for frame in np.float32(FRAMES):
            tiff.write(frame, extratags=place, metadata=None)
    padbc("merge a.tif --scale 2 -o b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        found = tiff.geotiff_metadata
    assert found["ModelPixelScale"] == [5, 5, 0]
    assert found["ModelTiepoint"] == [8 + origin, 12 + origin, 0, 5e5, 4e6, 0]


def test_exif_is_doubled_and_any_orientation_is_merged():
    for k, orientation in enumerate((1, 6, 3)):
        exif = Image.Exif()
        exif.update({274: orientation, 282: 300.0})
        exif.get_ifd(0x8769).update({0xA002: 64, 0xA20E: 1000.0})
        save(f"{k}.jpg", np.uint8(FRAMES[k, :56]), exif=exif, quality=95)
    done = padbc("merge 0.jpg 1.jpg 2.jpg --base 0.jpg --scale 2 -o b.jpg")
    assert "3 of 3 frames counted" in done.err
    with Image.open("b.jpg") as image:
        tags = dict(image.getexif()) | image.getexif().get_ifd(0x8769)
    assert [tags[code] for code in (282, 0xA002, 0xA20E)] == [600, 128, 2000]
    assert pi.io.read("b.jpg").pixels.shape == (112, 128)


@pytest.mark.parametrize(("suffix", "encoding"), [("jpg", "sRGB"), ("tif", "linear")])
def test_a_stack_in_fits_is_deblurred_in_the_encoding_of_its_frames(suffix, encoding):
    pytest.importorskip("astropy")
    for k, frame in enumerate(np.uint8(FRAMES)):
        save(f"burst/{k}.{suffix}", frame)
    padbc("merge burst -o stack.fits")
    assert f"deblurred as {encoding}" in padbc("deblur stack.fits --psf gaussian:1").err
