"""What every operator promises: its adjoint, its spectrum, its norm and its precision."""

import numpy as np
import pytest
from scipy import ndimage, signal, sparse
from scipy.fft import irfftn, rfftn
from scipy.sparse.linalg import aslinearoperator

from padbc_imaging.operators import (
    Blur,
    Difference,
    Gradient,
    Identity,
    Matrix,
    MirroredBlur,
    Stack,
    StationaryWavelet,
    Wavelet,
    gram_solver,
)
from padbc_imaging.operators.base import Componentwise

RNG = np.random.default_rng(0)
SHAPE = (2, 5, 6)
PSF, PSFS, HUGE_PSF = RNG.random((3, 4)), RNG.random((2, 2, 3)), RNG.random((12, 15))
TALL, WIDE = RNG.standard_normal((9, 6)), RNG.standard_normal((3, 6))

OPERATORS = {
    "identity": Identity(SHAPE),
    "negated": -Gradient(SHAPE),
    "scaled twice": np.float64(2) * -Blur(PSF, SHAPE, boundary="reflect"),
    "difference": Difference(SHAPE, -1, spacing=0.5),
    "gradient": Gradient(SHAPE, axes=(2, 1), spacing=(2, 0.5)),
    "periodic gradient": Gradient(SHAPE, periodic=True),
    "thin gradient": Gradient((1, 2, 3)),
    "thin periodic gradient": Gradient((3, 2, 1), periodic=True),
    "stack with a gap": Stack([Difference(SHAPE, 1), None, 0.5 * Identity(SHAPE)]),
    "mixed bases": Stack([Difference(SHAPE, 1), Difference(SHAPE, 2, periodic=True)]),
    **{b: Blur(PSF, SHAPE, boundary=b) for b in ("periodic", "reflect", "unknown")},
    **{f"huge {b}": Blur(HUGE_PSF, SHAPE, boundary=b) for b in ("periodic", "reflect")},
    "blur by channel": Blur(PSFS, SHAPE, boundary="periodic", axes=(1, 2)),
    "blur of first axes": Blur(PSF, SHAPE, boundary="periodic", axes=(0, 1)),
    "mirrored": MirroredBlur(PSFS, SHAPE, axes=(1, 2)),
    "huge mirrored": MirroredBlur(HUGE_PSF, SHAPE),
    "wavelet": Wavelet((9, 12)),
    "stationary wavelet": StationaryWavelet((9, 12)),
    "frame of a blur": StationaryWavelet(SHAPE) @ Blur(PSF, SHAPE, boundary="periodic"),
    "gradient of a blur": Gradient(SHAPE, axes=(1, 2), periodic=True)
    @ Blur(PSF, SHAPE, boundary="periodic"),
    "second difference": Difference(SHAPE, 1) @ Difference(SHAPE, 1),
    "product of matrices": Matrix(TALL) @ Matrix(TALL.T),
    "componentwise": Componentwise(Gradient(SHAPE), 2),
    "tall": Matrix(TALL),
    "wide": -Matrix(WIDE),
    "sparse": Matrix(sparse.coo_matrix(TALL)),
    "linear operator": Matrix(aslinearoperator(TALL)),
}
each_operator = pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)


def noise(shape):
    return np.random.default_rng(1).standard_normal(shape)


def dense(operator):
    basis = np.eye(np.prod(operator.input_shape)).reshape(-1, *operator.input_shape)
    return np.column_stack([operator.apply(x).ravel() for x in basis])


def assert_solves(operators, weights, shift):
    rhs = noise(operators[0].input_shape)
    terms = [w * dense(a).T @ dense(a) for a, w in zip(operators, weights, strict=True)]
    expected = np.linalg.solve(shift * np.eye(rhs.size) + sum(terms), rhs.ravel())
    solve = gram_solver(operators, weights, shift)
    np.testing.assert_allclose(solve(rhs).ravel(), expected, atol=1e-9)
    assert solve(rhs.astype(np.float32)).dtype == np.float32


@each_operator
def test_adjoint_passes_the_dot_test(operator):
    x, y = noise(operator.input_shape), noise(operator.output_shape)[::-1]
    x.flags.writeable = y.flags.writeable = False
    assert operator.apply(x).shape == y.shape
    assert operator.adjoint(y).shape == x.shape
    assert np.vdot(operator.apply(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)))


@each_operator
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_precision_is_kept(operator, dtype):
    y = operator.apply(noise(operator.input_shape).astype(dtype))
    assert y.dtype == operator.adjoint(y).dtype == dtype


@each_operator
def test_a_stated_norm_is_the_largest_singular_value(operator):
    assert operator.norm in (None, pytest.approx(np.linalg.norm(dense(operator), 2)))


@each_operator
def test_gram_solve_matches_a_dense_solve(operator):
    assert_solves([operator], [0.7], 0.3)


@pytest.mark.parametrize(
    "names",
    [
        ("periodic", "periodic gradient"),
        ("blur of first axes", "blur by channel"),
        ("mirrored", "gradient"),
        ("identity", "difference"),
        ("periodic", "gradient"),
        ("wide", "sparse"),
        ("sparse", "sparse"),
        ("wide", "linear operator"),
    ],
    ids=" + ".join,
)
def test_gram_solve_of_a_sum_matches_a_dense_solve(names):
    assert_solves([OPERATORS[name] for name in names], [0.7, 2.0], 0.0)


@pytest.mark.parametrize(
    "operator", [Gradient(SHAPE), Matrix(WIDE), Matrix(sparse.csr_array(WIDE))], ids=repr
)
def test_a_singular_gram_is_refused(operator):
    with pytest.raises(np.linalg.LinAlgError):
        gram_solver([operator], [1.0], 0.0)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csc_array, aslinearoperator])
def test_orthogonal_columns_are_detected(wrap):
    assert Matrix(wrap(3 * np.linalg.qr(TALL)[0])).gram().values == pytest.approx(9)
    assert Matrix(wrap(np.diag([1, 1, 1 + 1e-9]))).gram() is None


def test_gradient_takes_forward_differences():
    x = noise((4, 5))
    expected = [np.diff(x, axis=0, append=x[-1:]) / 2, np.diff(x, axis=1, append=x[:, -1:])]
    np.testing.assert_allclose(Gradient(x.shape, spacing=(2, 1)).apply(x), expected)
    wrapped = Difference(x.shape, 1, periodic=True).apply(x)
    np.testing.assert_allclose(wrapped, np.roll(x, -1, axis=1) - x)


@pytest.mark.parametrize("psf", [PSF, HUGE_PSF], ids=["small", "huge"])
@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_blur_is_scipys_convolution(psf, boundary, mode):
    x = noise((5, 6))
    blurred = Blur(psf, x.shape, boundary=boundary).apply(x)
    np.testing.assert_allclose(blurred, ndimage.convolve(x, psf, mode=mode))


def test_unknown_boundary_is_valid_convolution_by_channel():
    x = noise(SHAPE)
    expected = [signal.convolve2d(*pair, "valid") for pair in zip(x, PSFS, strict=True)]
    np.testing.assert_allclose(
        Blur(PSFS, SHAPE, boundary="unknown", axes=(1, 2)).apply(x), expected
    )


def test_mirrored_blur_starts_with_the_reflected_one():
    x = noise(SHAPE)
    corner = MirroredBlur(PSF, SHAPE).apply(x)[:, :5, :6]
    np.testing.assert_allclose(corner, OPERATORS["reflect"].apply(x))


def test_transfer_applies_the_periodic_blur():
    x, blur = noise(SHAPE), OPERATORS["periodic"]
    filtered = irfftn(rfftn(x, axes=(1, 2)) * blur.transfer, SHAPE[1:])
    np.testing.assert_allclose(filtered, blur.apply(x))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Blur(PSF, SHAPE, boundary="zero"), "boundary must be"),
        (lambda: Blur(HUGE_PSF, SHAPE, boundary="unknown"), "Crop the PSF"),
        (lambda: Blur(PSFS, (5, 6), boundary="reflect"), "cannot blur"),
        (lambda: Blur(PSFS, (3, 5, 6), boundary="reflect", axes=(1, 2)), "must be 1 or"),
        (lambda: Gradient(SHAPE, spacing=(1, 1)), "each of the 3 axes"),
        (lambda: Difference(SHAPE, 0, spacing=0), "positive"),
        (lambda: Stack([Identity((2,)), Identity((3,))]), "same shapes"),
        (lambda: Matrix(np.ones(3)), r"a\[:, None\]"),
        (lambda: Wavelet((16,), "bior2.2"), "not orthogonal"),
        (lambda: Wavelet((16,), levels=0), "at least 1"),
    ],
)
def test_mistakes_are_explained(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_operators_compose_as_matrices_do():
    blur, gradient = OPERATORS["periodic"], Gradient(SHAPE, axes=(1, 2), periodic=True)
    np.testing.assert_allclose(dense(gradient @ blur), dense(gradient) @ dense(blur), atol=1e-12)
    np.testing.assert_array_equal(blur @ noise(SHAPE), blur.apply(noise(SHAPE)))
    assert (gradient @ blur).spectrum.basis == "fft"
    for wrong in gradient, np.zeros(3):
        with pytest.raises(ValueError, match="shape"):
            blur @ wrong
