"""The data terms of a camera, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import padbc_imaging as pi
from apps.simulation.steps import noisy, to_light, to_values
from padbc_imaging.forward import BOUNDARIES, SRGB, Encoding, ForwardModel, Gaussian, Laplace
from padbc_imaging.forward.noise import NoiseProfile
from padbc_imaging.models import TGV, TV, HuberTV, Scene
from padbc_imaging.models.builder import Bounds, ImagingProblem
from tests.images import holes, rms, shapes
from tests.models import reference

PSF = np.array([[1.0, 0, 2, 1], [0, 1, 7, 2]]) / 14
TOP, MEAN, WEIGHT = 0.58, 0.5, 0.02
VALUES = np.minimum(noisy(shapes(9, 11), 0.03), TOP)[None] - MEAN
CURVE = np.array([-0.5, 0.5]), np.array([0.4, 2.0])


def slope(values):
    """That of the tone curve, by a finite difference."""
    return 2e-6 / (to_light(values + 1e-6) - to_light(values - 1e-6))


@pytest.mark.parametrize("prior", [TV(), HuberTV(0.05), TGV(1.5)], ids=lambda prior: prior.name)
@pytest.mark.parametrize(
    ("srgb", "photons", "likelihood"),
    [(True, False, Gaussian()), (False, True, Gaussian()), (True, False, Laplace())],
)
def test_weighted_and_one_sided_data(prior, srgb, photons, likelihood):
    known = ~holes(VALUES.shape, 0.1)
    forward = ForwardModel(
        shape=VALUES.shape,
        spacing=(1.0, 1.0),
        physics=BOUNDARIES["reflect"](PSF[None]),
        encoding=SRGB(np.array([MEAN]), np.ones(1)) if srgb else Encoding(),
        saturation=np.full((1, 1, 1), TOP - MEAN),
        likelihood=likelihood,
        sigma=0.03,
        profile=NoiseProfile(np.ones((1, 64)), (CURVE,) * photons),
        weighted=photons,
        known=known,
    )
    scene = Scene(data=VALUES, forward=forward, rgb=False, mean_gradient=0.1, scale=1.0)
    floor = Bounds(np.full((1, 1, 1), -0.15), np.array(np.inf))
    problem = ImagingProblem(scene, prior.regulariser(scene, WEIGHT), floor)
    result = pi.solve(problem, tol=0, max_iter=2500).x[0]

    smooth = uniform_filter(VALUES, (1, 3, 3))
    light = (to_light(VALUES + MEAN) - to_light(MEAN)) * slope(MEAN) if srgb else VALUES
    precision = slope(smooth + MEAN) / slope(MEAN) if srgb else np.interp(smooth, *CURVE) ** -0.5
    grid, clipped = reference.Grid(VALUES.shape), (VALUES >= TOP - MEAN).ravel()
    assert 5 < clipped.sum() < 50
    error = reference.convolution(PSF, grid.size, "reflect") @ grid.u[:, 0] - light.ravel()
    error = cp.maximum(-error, cp.multiply(~clipped, error))
    error = cp.multiply((known * precision).ravel(), cp.pos(error))
    misfit = cp.sum_squares(error) / 2 if likelihood.quadratic else 2 * 0.03 * cp.sum(error)
    weights = scene.prior_weights.ravel()
    if isinstance(prior, TGV):
        variation = reference.tgv(grid, 1.5, weights)
    else:
        lengths = reference.lengths(grid.gradient(grid.u))
        variation = weights @ (lengths if isinstance(prior, TV) else cp.huber(lengths, 0.05) / 0.1)
    reference.minimise(misfit + WEIGHT * variation, [grid.u >= -0.15])
    assert rms(result, grid.picture(grid.u)) < 3e-4


def test_the_tone_curve_is_srgb_and_its_slope_weights_the_prior():
    values = np.linspace(-0.7, 0.9, 33).reshape(1, 1, -1)
    encoding = SRGB(np.array([MEAN]), np.ones(1))
    light = encoding.decode(values)
    np.testing.assert_allclose(
        to_values(light / slope(MEAN) + to_light(MEAN)), values + MEAN, 1e-6, 1e-6
    )
    np.testing.assert_allclose(encoding.encode(light), values, atol=1e-9)
    forward = ForwardModel(
        shape=(1, 4, 4), spacing=(1, 1), encoding=encoding, sigma=1, profile=NoiseProfile.white(1)
    )
    weights = forward.prior_weights(encoding.decode(np.full((1, 4, 4), 0.3)))
    np.testing.assert_allclose(weights, slope(0.8) / slope(MEAN), 1e-6)
