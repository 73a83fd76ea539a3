"""The objects that Φ is made of, and the constraint on them."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, sparse

import padbc_imaging as pi
from apps.benchmarks.common import model_and_tile
from padbc_imaging.functions.flux import FluxConstraint
from padbc_imaging.objects.peaks import peaks_of
from padbc_imaging.objects.spots import spots_in
from tests.images import rms
from tests.models import reference

WHITE = np.ones(64)


def gaussian(size, centre, width):
    offsets = np.indices(size) - np.reshape(centre, (-1, *[1] * len(size)))
    return np.exp(-np.sum(offsets**2, axis=0) / (2 * width**2))


def profiles(shapes, size):
    return shapes.rows(size).toarray().reshape(-1, *size)


def test_the_projection_against_least_squares():
    random = np.random.default_rng(0)
    rows = random.normal(size=(7, 30)) * (random.random((7, 30)) < 0.4)
    rows = np.vstack([rows, rows[0] + rows[1], np.zeros(30)])
    data, v = random.normal(size=(5, 6)), random.normal(size=(7, 8))
    projected = FluxConstraint(data, sparse.csr_array(rows), np.s_[1:-1, 1:-1]).project(v)
    v[1:-1, 1:-1] += (np.linalg.pinv(rows) @ rows @ (data - v[1:-1, 1:-1]).ravel()).reshape(5, 6)
    np.testing.assert_allclose(projected, v, atol=1e-5)


@pytest.mark.parametrize("size", [(64, 64), (20, 48, 48)])
def test_each_peak_is_one_object_with_no_step_at_its_outline(size):
    centres = [(10, 12, 14)[-len(size) :], (9, 33, 30)[-len(size) :]]
    objects = [3 * gaussian(size, at, width) for at, width in zip(centres, (1.5, 3), strict=True)]
    ripples = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.02, size), 1)
    found = profiles(peaks_of(sum(objects) + ripples, np.ones(size), 3), size)
    assert len(found) == 2
    for own, true in zip(sorted(found, key=np.sum), objects, strict=True):
        assert np.abs(own - true).max() < 0.3


def test_a_vesicle_is_told_from_the_cell_that_it_lies_on():
    cell = ndimage.gaussian_filter(1.0 * (gaussian((64, 64), (32, 32), 20) > 0.6), 1)
    vesicle = 3 * gaussian((64, 64), (28, 36), 1.5)
    (found,) = profiles(peaks_of(cell + vesicle, np.ones((64, 64)), 3), (64, 64))
    assert np.abs(found - vesicle).max() < 0.3


@pytest.mark.parametrize(("width", "sign"), [(1.2, 1), (2.5, -1), (7, 1)])
def test_a_spot_is_found_at_its_own_width(width, sign):
    size = 96, 96
    spot = gaussian(size, (40, 51), width)
    residual = np.random.default_rng(0).normal(sign * 12 * spot / np.linalg.norm(spot))
    found = profiles(spots_in(residual, np.ones(size), WHITE, None), size)
    assert max(np.corrcoef(own.ravel(), spot.ravel())[0, 1] for own in found) > 0.93


@pytest.mark.parametrize("kind", ["white", "few photons", "correlated", "uneven"])
def test_noise_that_its_model_misses_gives_few_spots(kind):
    random, size = np.random.default_rng(0), (384, 384)
    noise = {
        "white": lambda: random.normal(size=size),
        "few photons": lambda: (random.poisson(0.2, size) - 0.2) / 0.2**0.5,
        "correlated": lambda: 2.5 * ndimage.gaussian_filter(random.normal(size=size), 0.7),
        "uneven": lambda: random.normal(size=size) * (1 + (np.arange(384) > 300)),
    }[kind]()
    assert len(profiles(spots_in(noise, np.ones(size), WHITE, None), size)) <= 15


def spotted(psf=None):
    truth = 5 + sum(9 * gaussian((26, 28), at, 1.3) for at in ((7, 8), (18, 19)))
    blurred = truth if psf is None else ndimage.convolve(truth, psf, mode="reflect")
    return np.random.default_rng(0).normal(blurred, 1)


@pytest.mark.parametrize("psf", [None, np.array([[0, 1, 0], [2, 4, 0], [0, 1, 1]]) / 9])
def test_tv_with_the_constraint_against_cvxpy(psf):
    data, weight = spotted(psf), 1.5
    options = {"model": "tv", "weight": weight, "sigma": 1.0, "tol": 0, "max_iter": 3000}
    options |= {"preserve_flux": True} | ({} if psf is None else {"boundary": "reflect"})
    result = pi.denoise(data, **options) if psf is None else pi.deblur(data, psf, **options)
    basis = model_and_tile(data, psf, **options)[1].problem.terms[-1].function.basis

    grid, units = reference.Grid((1, *data.shape)), np.eye(data.size).reshape(-1, *data.shape)
    blur = units if psf is None else ndimage.convolve(units, psf[None], mode="reflect")
    residual = blur.reshape(data.size, -1).T @ grid.u[:, 0] - data.ravel()
    objective = cp.sum_squares(residual) / 2 + weight * reference.tv(grid)
    reference.minimise(objective)
    assert rms(result.image, grid.picture(grid.u)[0]) > 0.1
    reference.minimise(objective, [basis @ residual == 0])
    assert rms(result.image, grid.picture(grid.u)[0]) < 3e-3


def test_compare_shows_the_block_beside_adm():
    comparison = pi.compare(spotted().astype(np.uint16))
    assert comparison.blocks[-1] == "FluxConstraint"
    first, *others = comparison.runs
    assert [run.label for run in comparison.runs][:2] == ["PADBC", "ADM"]
    assert all(run.converged and rms(run.image, first.image) < 0.02 for run in others)
    assert "FluxConstraint" not in pi.compare(spotted(), preserve_flux=False).blocks
