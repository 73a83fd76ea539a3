"""Deconvolving stacks of light."""

import itertools
import tracemalloc

import dask.array as da
import numpy as np
import pytest

import padbc_imaging as pi
from apps.benchmarks.stacks import richardson_lucy, score
from apps.simulation.specimens import OFFSET, OPTICS, SPACING, stack

pytestmark = pytest.mark.usefixtures("_warnings_are_errors")

PSF = pi.psf.widefield((31, 41, 41), SPACING, **OPTICS)


@pytest.fixture(scope="module")
def specimen():
    return stack((20, 56, 170))


@pytest.fixture(scope="module")
def result(specimen):
    return pi.deblur(specimen[0], PSF, spacing=SPACING)


def test_the_default_beats_richardson_lucy(specimen, result):
    seen, truth = specimen
    steps = itertools.islice(richardson_lucy(seen - np.float32(OFFSET), PSF), 9, 200, 10)
    assert score(result.image, truth) > max(score(u, truth) for u in steps) + 1
    assert result.converged
    assert result.iterations < 60


def test_photons_are_counted_from_the_cameras_offset(specimen, result):
    assert (result.parameters["model"], result.parameters["data_term"]) == (
        "reweighted-tv",
        "poisson",
    )
    assert result.image.min() > 0.9 * OFFSET
    moved = pi.deblur(3.0 * specimen[0] + 5000, PSF, spacing=SPACING).image
    assert np.std((moved - 5000) / 3 - result.image) < 0.01 * result.image.std()


def test_tiles_keep_to_the_budget_and_dask_agrees(specimen, result):
    options = {"spacing": SPACING, "max_memory": 72e6}
    tracemalloc.start()
    tiled = pi.deblur(specimen[0], PSF, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert tiled.parameters["tiles"] > 1
    assert peak < options["max_memory"]
    assert np.std(tiled.image - result.image) < 0.1 * result.image.std()
    lazy = pi.deblur(da.from_array(specimen[0], 30), PSF, **options).image
    np.testing.assert_allclose(lazy.compute(), tiled.image, rtol=1e-3)


def test_a_weight_keeps_the_plain_objective(specimen):
    plain = pi.deblur(specimen[0][:, :30, :30], PSF, model="tv", weight=1, tol=0, max_iter=2)
    assert plain.parameters["data_term"] == "gaussian"
    np.testing.assert_allclose(plain.psf, PSF)


def test_gaps_in_a_dense_specimen_are_not_floored():
    truth = np.full((24, 64, 64), 1000.0)
    truth[9:15, 28:36, 28:36] = 0
    seen = pi.degrade(truth, psf=PSF, gain=0.2, seed=0)
    sharp = pi.deblur(seen, PSF, spacing=SPACING).image
    assert sharp[12, 32, 32] < 0.5 * seen[12, 32, 32]


def test_a_psf_beyond_the_stacks_use_is_cropped_with_a_notice(specimen):
    wide = pi.psf.widefield((41, 61, 101), SPACING, **OPTICS)
    with pytest.warns(UserWarning, match="cropped from 101 x 61 x 41 to 65 x 61 x 35"):
        used = pi.deblur(specimen[0], wide, tol=0, max_iter=1).psf
    assert used.shape == (35, 61, 65)
