"""Every prior serves every task and every data term, with nothing chosen by hand."""

import numpy as np
import pytest

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.models.names import MODELS
from tests.images import holes, rms, shapes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CLEAN = shapes(32, 36)
PRIORS = {name: name for name in MODELS if name != "auto"} | {
    "fixed-wavelets": pi.models.WaveletTV(adaptive=False, frame="db2", levels=2)
}
NOISES = {"gaussian": {"sigma": 0.05}, "poisson": {"gain": 0.005}, "impulse": {"impulses": 0.03}}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("noise", NOISES)
def test_each_task_improves_the_picture(prior, noise):
    options = {"model": PRIORS[prior], "noise": noise}
    spoilt = pi.degrade(CLEAN, seed=0, extremes=(0, 1), **NOISES[noise])
    blurred = pi.degrade(CLEAN, psf="box:3", seed=0, extremes=(0, 1), **NOISES[noise])
    mask = holes(CLEAN.shape, 0.1)
    before = rms(spoilt, CLEAN)
    assert rms(pi.denoise(spoilt, **options).image, CLEAN) < 0.7 * before
    assert rms(pi.inpaint(spoilt * ~mask, mask, **options).image, CLEAN) < 0.8 * before
    assert rms(pi.deblur(blurred, "box:3", **options).image, CLEAN) < 0.7 * rms(blurred, CLEAN)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("noise", NOISES)
def test_the_solvers_of_a_comparison_agree(prior, noise):
    image = pi.degrade(shapes(10, 12), sigma=0.05, seed=0)
    first, *others = pi.compare(
        image, model=PRIORS[prior], noise=noise, sigma=0.05, tol=0, max_iter=30
    ).runs
    assert len(others) == (1 if prior in ("tgv", "cartoon-texture") else 2)
    assert max(rms(run.image, first.image) for run in others) < 0.01


def test_tgv_leaves_no_staircase_on_a_ramp():
    ramp = np.tile(np.linspace(0, 1, 64), (48, 1))
    slope, image = 1 / 63, noisy(ramp, 0.05)
    tgv, tv = (np.diff(pi.denoise(image, model=m, sigma=0.05).image) for m in ("tgv", "tv"))
    assert np.mean(np.abs(tv) < slope / 10) > 0.2
    assert np.mean(np.abs(tgv) < slope / 10) < 0.03
    assert rms(tgv, slope) < 0.75 * rms(tv, slope)
