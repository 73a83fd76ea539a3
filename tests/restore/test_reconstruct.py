"""The user's own operator, and those that ship for it."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

import padbc_imaging as pi
from apps.benchmarks.common import psnr
from apps.simulation.steps import noisy
from padbc_imaging.operators import Blur, Fourier, Operator, Radon, Sampling, Stack, VaryingBlur
from tests.images import astronaut, rms, shapes
from tests.models import reference

LOPSIDED = np.array([[1.0, 0, 2], [0, 5, 2]]) / 10


class Dense(Operator):
    def __init__(self, matrix, shape, back=None):
        super().__init__(shape, (len(matrix),))
        self.matrix, self.back = matrix, matrix.T if back is None else back

    def apply(self, x):
        return self.matrix @ x.ravel()

    def adjoint(self, y):
        return (self.back @ y).reshape(self.input_shape)


def halving(shape, offset=0, axes=(0, 1)):
    blur = Blur(pi.psf.gaussian(1.0), shape, boundary="reflect", axes=axes)
    return Sampling(shape, 2, axes=axes, offset=offset) @ blur


def test_the_stated_objective():
    matrix, truth = 3 * np.random.default_rng(0).normal(size=(50, 80)), 5 + shapes(8, 10)
    data = noisy(matrix @ truth.ravel(), 0.5)
    data[7] = np.nan
    result = pi.reconstruct(
        data, Dense(matrix, (8, 10)), model="tv", weight=4, tol=0, max_iter=2500
    )
    grid, known = reference.Grid((1, 8, 10)), np.isfinite(data)
    reference.minimise(
        cp.sum_squares(matrix[known] @ grid.u[:, 0] - data[known]) / 2 + 4 * reference.tv(grid), []
    )
    assert rms(result.image, grid.picture(grid.u)[0]) < 2e-3
    assert result.parameters["weight"] == pytest.approx(4)


def test_enlarging_beats_interpolation_and_tv():
    truth = astronaut(128).mean(axis=-1)
    data = noisy(halving(truth.shape) @ truth, 0.01)
    cubic = ndimage.map_coordinates(data, np.indices(truth.shape) / 2, mode="mirror")
    default, tv = (pi.reconstruct(data, halving(truth.shape), model=m) for m in ("auto", "tv"))
    assert psnr(default.image, truth) > psnr(tv.image, truth) > psnr(cubic, truth) + 0.7
    assert default.parameters["sigma"] == pytest.approx(0.01, rel=0.4)


def test_the_default_prior_fills_what_sampling_left_out():
    truth, sampling = astronaut(64).mean(axis=-1), Sampling((64, 64), 2)
    data = noisy(sampling @ truth, 0.05)
    result = pi.reconstruct(data, sampling, sigma=0.05).image
    assert rms(result, truth) < 0.85 * rms(data.repeat(2, 0).repeat(2, 1), truth)


def test_several_shifted_frames_in_colour():
    truth = astronaut(64)
    frames = Stack([halving(truth.shape, offset) for offset in np.ndindex(2, 2)])
    data = noisy(frames @ truth, 0.01)
    one, all_four = (
        psnr(pi.reconstruct(*pair, channel_axis=-1, sigma=0.01).image, truth)
        for pair in ((data[0], frames.operators[0]), (data, frames))
    )
    assert all_four > one + 1.5


@pytest.mark.parametrize("model", ["tgv", "wavelet-tv", "cartoon-texture", "reweighted-tv"])
def test_any_prior_and_any_gain(model):
    truth = shapes(32, 32)
    data = noisy(halving(truth.shape) @ truth, 0.01)
    plain, scaled = (
        pi.reconstruct(
            c * data, c * halving(truth.shape), model=model, sigma=c * 0.01, bounds=(0, 1)
        )
        for c in (1, 300)
    )
    assert rms(plain.image, scaled.image) < 2e-3
    assert rms(plain.image, truth) < rms(data.repeat(2, 0).repeat(2, 1), truth)
    assert 0 <= plain.image.min() < plain.image.max() <= 1


@pytest.mark.parametrize("fault", ["not flipped", "a factor", "one entry"])
def test_a_wrong_adjoint_is_caught(fault):
    matrix = reference.convolution(LOPSIDED, (6, 6), "reflect")
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    back = {
        "not flipped": matrix,
        "a factor": 1.3 * matrix.T,
        "one entry": matrix.T + np.eye(36, k=35),
    }[fault]
    with pytest.raises(ValueError, match="not the adjoint"):
        pi.reconstruct(np.zeros(36), Dense(matrix, (6, 6), back), sigma=1)


def test_an_adjoint_that_is_a_little_off_gets_a_notice():
    matrix = np.random.default_rng(0).normal(size=(50, 36))
    with pytest.warns(UserWarning, match=r"adjoint is off by [12]\.\d%"):
        pi.reconstruct(matrix @ shapes(6, 6).ravel(), Dense(matrix, (6, 6), 1.02 * matrix.T))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, aslinearoperator])
def test_a_matrix_of_any_kind_is_the_same_operator(kind):
    matrix = np.random.default_rng(0).normal(size=(50, 80))
    data, options = matrix @ shapes(8, 10).ravel(), {"model": "tv", "sigma": 0.1}
    result = pi.reconstruct(data, kind(matrix), shape=(8, 10), **options).image
    assert rms(result, pi.reconstruct(data, Dense(matrix, (8, 10)), **options).image) < 1e-4


@pytest.mark.parametrize("kind", ["poisson", "complex"])
def test_counts_and_complex_data_against_cvxpy(kind):
    random, grid, truth = np.random.default_rng(0), reference.Grid((1, 8, 10)), 1 + shapes(8, 10)
    if kind == "poisson":
        matrix = 20 * random.random((120, 80)) ** 12
        data, seen = random.poisson(matrix @ truth.ravel()), matrix @ grid.u[:, 0]
        misfit, noise = cp.sum(seen) - data @ cp.log(seen), "poisson"
    else:
        matrix = random.normal(size=(30, 80)) + 1j * random.normal(size=(30, 80))
        data, noise = matrix @ truth.ravel() + random.normal(size=(30, 2)) @ [1, 1j], "auto"
        parts = np.r_[matrix.real, matrix.imag] @ grid.u[:, 0] - np.r_[data.real, data.imag]
        misfit = cp.sum_squares(parts) / 2
    reference.minimise(misfit + 2 * reference.tv(grid), [])
    result = pi.reconstruct(
        data, matrix, shape=(8, 10), noise=noise, model="tv", weight=2, tol=0, max_iter=4000
    )
    assert rms(result.image, grid.picture(grid.u)[0]) < 2e-3
    assert result.parameters["weight"] == pytest.approx(2)


@pytest.mark.parametrize(("scanner", "gain"), [("mri", 0.5), ("ct", 0), ("photons", -0.6)])
def test_the_default_prior_is_level_with_tv_or_better_on_scanners(scanner, gain):
    random, options = np.random.default_rng(0), {}
    truth = astronaut(64).mean(axis=-1) * (np.hypot(*np.mgrid[-32:32, -32:32]) < 31)
    if scanner == "mri":
        lines = (random.random((64, 1)) < 0.2) | (np.abs(np.fft.fftfreq(64))[:, None] < 0.07)
        a = Fourier(truth.shape, lines)
        data = a @ truth + lines * (random.normal(0, 0.01, (64, 64, 2)) @ [1, 1j])
    elif scanner == "ct":
        a = Radon(truth.shape, np.arange(0, 180, 9))
        data, options = noisy(a @ truth, 0.2), {"sigma": 0.2}
    else:
        a = 100 * Radon(truth.shape, np.arange(0, 180, 4))
        data, options = random.poisson(a @ truth), {"noise": "poisson"}
    default, tv = (pi.reconstruct(data, a, model=m, **options) for m in ("auto", "tv"))
    assert psnr(default.image, truth) > psnr(tv.image, truth) + gain > 20
    assert scanner != "mri" or default.parameters["sigma"] == pytest.approx(0.01, rel=0.1)


def test_other_slips():
    with pytest.raises(TypeError, match="operator must be"):
        pi.reconstruct(np.zeros(4), "radon")
    with pytest.raises(ValueError, match="give the image's shape"):
        pi.reconstruct(np.zeros(4), np.eye(4))
    with pytest.raises(TypeError, match="data is real, but the operator's output is complex"):
        pi.reconstruct(np.zeros((4, 4)), Fourier((4, 4), True))
    with pytest.raises(ValueError, match="must be counts"):
        pi.reconstruct(-np.ones(16), np.eye(16), shape=(4, 4), noise="poisson")
    with pytest.raises(ValueError, match="output_shape is"):
        pi.reconstruct(np.zeros((8, 8)), Sampling((8, 8), 2))
    with pytest.raises(ValueError, match="offset must be from 0 to 1"):
        Sampling((8, 8), 2, offset=2)
    with pytest.warns(UserWarning, match="give sigma"):
        pi.reconstruct(shapes(8, 8).ravel(), Dense(np.eye(64), (8, 8)), model="tv")


@pytest.mark.parametrize("grid", [(1, 1), (2, 3), (9, 2)])
def test_a_varying_blur_is_a_blend_of_blurs(grid):
    random = np.random.default_rng(0)
    psfs, (x, y) = random.random((*grid, 2, 3)), random.normal(size=(2, 7, 11, 2))
    operator, expected = VaryingBlur(psfs, x.shape, axes=(0, 1)), 0
    for i, j in np.ndindex(grid):
        down, across = (
            np.interp(np.linspace(0, count - 1, n), range(count), np.eye(count)[k])
            for k, count, n in zip((i, j), grid, x.shape, strict=False)
        )
        whole = Blur(psfs[i, j], x.shape, boundary="reflect", axes=(0, 1)) @ x
        expected += np.outer(down, across)[..., None] * whole
    np.testing.assert_allclose(operator @ x, expected, atol=1e-12)
    assert np.vdot(operator @ x, y) == pytest.approx(np.vdot(x, operator.adjoint(y)))


def test_data_with_swapped_axes_is_refused():
    from scipy.sparse.linalg import aslinearoperator

    operator = aslinearoperator(np.eye(24))
    operator.dims = operator.dimsd = (4, 6)  # as a PyLops operator states them
    with pytest.raises(ValueError, match="transpose the data"):
        pi.reconstruct(np.ones((6, 4)), operator, sigma=0.01, model="tv")
