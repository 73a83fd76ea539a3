"""How near default stopping comes to TV's minimiser, and the bound that is reported."""

from functools import partial

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.images import astronaut, camera, rms, shapes
from tests.models import reference


@pytest.mark.parametrize("weight", [0.02, 0.05, 0.1, 0.3])
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_default_stopping_is_within_a_thousandth(weight, sigma):
    image = noisy(camera(64), sigma).astype(np.float32)
    result = pi.denoise(image, model="tv", weight=weight)
    distance = rms(result.image, reference.denoised(image[None], weight)[0])
    assert result.converged
    assert distance < 1e-3
    assert distance <= result.error_bound < 0.02


CASES = {
    "grey": (camera(24)[None], "tv", reference.tv, None),
    "colour": (np.moveaxis(astronaut(14), -1, 0), "tv", reference.tv, None),
    "volume": (shapes(5, 8, 9)[None], "tv", reference.tv, (2.5, 1.0, 1.5)),
    "aniso": (camera(24)[None], "tv-aniso", reference.tv_aniso, None),
    "huber": (
        camera(24)[None],
        pi.models.HuberTV(0.03),
        partial(reference.huber_tv, delta=0.03),
        None,
    ),
}
SOLVERS = [None, pi.PADBC(), pi.ADM(), pi.ADM(relaxation=1.8), pi.PADBC(metric="diagonal")]


@pytest.mark.parametrize("case", CASES)
def test_the_error_bound_holds_at_every_stage(case):
    clean, model, prior, spacing = CASES[case]
    image = np.round(256 * noisy(clean, 0.1)) / 256  # exact in float32, on an offset too
    minimiser = reference.denoised(image, 0.1, prior, spacing)
    options = {"model": model, "weight": 0.1, "channel_axis": 0, "spacing": spacing, "tol": 0}
    for solver in SOLVERS:
        for steps in 1, 2, 5, 20, 200:
            for offset in 0, 1e4:
                given = (image + offset).astype(np.float32)
                result = pi.denoise(given, solver=solver, max_iter=steps, **options)
                assert rms(result.image, minimiser + offset) <= result.error_bound
    assert pi.denoise(np.float32(image), max_iter=500, **options).error_bound < 1e-3


@pytest.mark.parametrize(
    "options", [{"model": "tgv"}, {"bounds": (0, 1)}, {"noise": "poisson"}, {"mask": np.eye(16)}]
)
def test_no_bound_is_claimed_without_a_proof(options):
    image = noisy(shapes(16, 16), 0.05)
    assert pi.denoise(image, **{"model": "tv"} | options).error_bound is None


@pytest.mark.parametrize("size", [(24, 28), (6, 9, 10)])
def test_the_weight_means_what_it_does_in_scikit_image(size):
    image = noisy(shapes(*size), 0.1)
    expected = denoise_tv_chambolle(image, weight=0.08, eps=0, max_num_iter=3000)
    assert rms(pi.denoise(image, model="tv", weight=0.08, tol=1e-4).image, expected) < 2e-4
