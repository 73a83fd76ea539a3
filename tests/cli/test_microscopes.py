"""``--psf widefield``, ``confocal`` and ``beads:``, and PSFs from files."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import padbc_imaging as pi
from padbc_imaging.io import Channel, Metadata, Objective, Picture, Series
from padbc_imaging.pictures.inputs import load_psf
from tests.cli.command import load, padbc, rms, scene
from tests.psf.test_measured import field, spot

QUICK = "--tol 0 --max-iter 2"
METADATA = Metadata(
    objective=Objective("Apo", 1.4, 1.515, 60),
    channels=(Channel("DAPI", 450, 405, 0.8), Channel("Cy5", 670, 640), Channel("DIC")),
)


def write_cells(step=0.1, metadata=METADATA):
    pixels = np.random.default_rng(0).poisson(scene(), (3, 6, 40, 56)).astype(np.uint16)
    spacing = {"Z": 0.3, "Y": step, "X": step}
    series = Series(pixels, "CZYX", spacing=spacing, unit="µm", metadata=metadata)
    pi.io.write("cells.ome.tif", Picture((series,)))
    return pixels


def test_each_channel_gets_its_own_psf_from_the_file():
    pixels = write_cells()
    result = pi.restore_picture("cells.ome.tif", "deblur", psf="widefield", tol=0, max_iter=2)
    for part, wavelength in zip(result.parts, (450, 670), strict=False):
        optics = {"na": 1.4, "wavelength": wavelength, "immersion": 1.515}
        assert part.parameters["optics"] == optics
        np.testing.assert_allclose(
            part.psf, pi.psf.widefield(part.psf.shape, (0.3, 0.1, 0.1), **optics), 1e-3, 1e-9
        )
    np.testing.assert_array_equal(result.picture.pixels[2], pixels[2])
    assert any("channel 3 (DIC) was left as it is" in notice for notice in result.notices)
    assert not any("too coarse" in notice for notice in result.notices)


def test_settings_come_before_the_file_and_are_reported():
    write_cells(step=0.4)
    psf = "confocal:immersion=water,na=1.2,wavelength=460/680/500,excitation=400"
    said = padbc(f"deblur cells.ome.tif --psf {psf} {QUICK} --figure f.png").err
    assert (
        "(DAPI) is confocal:na=1.2,wavelength=460,immersion=1.333,excitation=400,pinhole=0.8"
        in said
    )
    assert "(Cy5) is confocal:na=1.2,wavelength=680" in said
    assert "sampling along Y, X is too coarse" in said
    assert pi.io.read("cells-deblurred.ome.tif").metadata.objective == METADATA.objective
    assert load("f.png").std() > 10


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("cells.ome.tif --psf widefield", 1, "does not give na, immersion; add yours"),
        ("noisy.png --psf widefield:na=1.4,wavelength=520,immersion=oil", 1, "--spacing 0.1,0.1"),
        ("cells.ome.tif --psf widefield:na=1,immersion=oil,wavelength=4/5", 1, "2 values"),
        ("cells.ome.tif --psf widefield:na=1.4,immersion=air", 1, "under the immersion"),
        ("noisy.png --psf widefield:pinhole=1", 2, "no setting of a widefield PSF"),
        ("noisy.png --psf beads:absent.tif", 1, "no such file"),
    ],
)
def test_what_is_missing_is_asked_for(line, status, message):
    write_cells(metadata=replace(METADATA, objective=None))
    assert message in padbc(f"deblur {line}", status=status).err


def test_beads_give_the_psf_of_a_plane_too():
    tifffile.imwrite("beads.tif", field())
    tifffile.imwrite("soft.tif", ndimage.gaussian_filter(scene(), 1.3))
    assert "mean of 9 of" in padbc("deblur soft.tif --psf beads:beads.tif").err
    assert rms(load("soft-deblurred.tif"), scene()) < 0.7 * rms(load("soft.tif"), scene())


@pytest.mark.parametrize(
    ("bead", "per_micron", "notice"),
    [
        (100 + 3000 * spot((64, 64), 32, 2), 10, "background of 100"),
        (3000 * spot((41, 41), 20, 4), 20, "resampled"),
        (3000 * spot((201, 201), 100, 2) + 1e-9 * np.tri(201), 10, "cropped from 201 x 201"),
    ],
)
def test_a_psf_from_a_file_is_mended(bead, per_micron, notice):
    units = {"imagej": True, "metadata": {"unit": "um"}}
    tifffile.imwrite("psf.tif", np.float32(bead), resolution=(per_micron,) * 2, **units)
    tifffile.imwrite("soft.tif", ndimage.gaussian_filter(scene(), 2), resolution=(10, 10), **units)
    assert notice in padbc("deblur soft.tif --psf psf.tif").err
    assert rms(load("soft-deblurred.tif"), scene()) < 0.7 * rms(load("soft.tif"), scene())


def test_an_off_centre_psf_shifts_the_result_as_the_notice_says():
    np.save("psf.npy", spot((21, 21), (13, 8), 1))
    tifffile.imwrite("soft.tif", np.float32(spot((48, 48), 24, 2)))
    assert "+2.0 along X, -3.0 along Y" in padbc("deblur soft.tif --psf psf.npy --sigma 0.01").err
    core = (load("soft-deblurred.tif") - 0.3).clip(0)
    np.testing.assert_allclose(ndimage.center_of_mass(core), (21, 26), atol=0.1)


def test_an_8_bit_stack_of_beads_is_not_clipped():
    beads = np.uint8(field()[:, :100, :100] // 10)
    tifffile.imwrite("beads.tif", beads)
    assert "is float32" in padbc("deblur beads.tif --psf beads:beads.tif").err
    sharp = tifffile.imread("beads-deblurred.tif")
    assert sharp.max() > 255
    assert np.sum(sharp > sharp.max() / 2) < np.sum(beads > beads.max() / 2) / 2


@pytest.mark.parametrize(
    ("typed", "settings"),
    [
        ("Widefield", {}),
        ("CONFOCAL:Pinhole=1AU", {"pinhole": (1,)}),
        ("widefield:na=1,4,wavelength=520nm", {"na": (1.4,), "wavelength": (520,)}),
        ("widefield:wavelength=0.45um/520,5 nm", {"wavelength": (450, 520.5)}),
        ("widefield:immersion=dry, depth=5µm", {"immersion": (1,), "depth": (5,)}),
    ],
)
def test_optics_as_people_type_them(typed, settings):
    assert load_psf(typed).settings == settings


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("wavelength=450,520", "wavelength=450/520"),
        ("wavelength=green", "wavelength must be a number in nm"),
        ("immersion=milk", "one of air, water"),
        ("colour=3", "is no setting"),
    ],
)
def test_optics_that_are_wrong_get_their_real_cause(typed, cause):
    with pytest.raises(ValueError, match=cause):
        load_psf(f"widefield:{typed}")
