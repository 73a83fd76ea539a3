"""What is said of a file holds for all of it, and a focal series gets no guessed PSF."""

import re

import numpy as np
import pytest
import tifffile

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.cli.command import padbc
from tests.images import camera, shapes

CLEAN = 1000 + 255 * shapes(112, 112)


def series(planes, axes=None):
    metadata = axes and {"axes": axes}
    tifffile.imwrite("in.tif", np.float32(planes), photometric="minisblack", metadata=metadata)


def test_pages_that_may_be_a_focal_series_get_no_guessed_psf(tmp_path):
    series([noisy(CLEAN[:40, :40], 1, seed) for seed in range(3)])
    refusal = padbc("deblur in.tif", status=1).err
    assert all(way in refusal for way in ("3 pages", "widefield", "beads:FILE", "--axes TYX"))
    assert not (tmp_path / "in-deblurred.tif").exists()
    with pytest.raises(ValueError, match="focal series"):
        pi.restore_picture("in.tif", "deblur")
    said = padbc("deblur in.tif --axes TYX").err
    assert "in each of 3 planes: no PSF could be trusted, so nothing was changed there" in said


def test_a_notice_names_its_planes_and_the_range_of_its_figures():
    planes = [noisy(CLEAN, 3, seed) for seed in range(5)]
    random = np.random.default_rng(0)
    for plane, count in ((1, 12), (3, 20)):
        planes[plane][*np.divmod(random.permutation(400)[:count], 20) * np.array(5) + 6] += 3000
    series(planes, "TYX")
    outcome = padbc("denoise in.tif --json")
    (record,) = outcome.records
    (notice,) = record["notices"]
    # Among hot pixels, the highest peak of the noise may pass for one more.
    assert re.match(r"in 2 of 5 planes \(T 2; T 4\): 1[23] to 2[01] hot or dead pixels", notice)
    assert "5 planes, up to" in outcome.err
    assert [part["label"] for part in record["each_part"]] == [f"T {k}" for k in range(1, 6)]
    assert record["parameters_of"] in [part["label"] for part in record["each_part"]]


def test_one_sharp_plane_does_not_speak_for_a_blurred_one():
    sharp = 255 * camera(160)
    series([noisy(sharp, 1), pi.degrade(sharp, psf="motion:9,0", sigma=0.5, seed=0)], "TYX")
    outcome = padbc("deblur in.tif --json --save-psf psf.tif")
    found = [part["parameters"]["psf_found"] for part in outcome.records[0]["each_part"]]
    assert found == ["sharp", "blurred"]
    assert "in 1 of 2 planes (T 1): no blur found; in 1 of 2 planes (T 2): found" in outcome.err
    assert "left as it is" not in outcome.err
    assert "only that of T 2 was saved" in outcome.err
