"""`Radon`, `Fourier`, sums and adjoints; and that no imaginary part is lost."""

import numpy as np
import pytest
from skimage.transform import radon

import padbc_imaging as pi
from padbc_imaging.operators import Blur, Fourier, Gradient, Radon, Sampling, Stack

ANGLES = [0, 17.5, 90, 133, 200]
MASK = np.random.default_rng(0).random((6, 9)) < 0.5
LOPSIDED = Blur(np.array([[1.0, 0, 2], [0, 5, 2]]), (6, 9), boundary="reflect")


@pytest.mark.filterwarnings("ignore:Radon transform")
@pytest.mark.parametrize("shape", [(16, 16), (15, 15), (12, 17), (18, 13)])
def test_radon_is_scikit_images(shape):
    image = np.random.default_rng(0).random(shape)
    np.testing.assert_allclose(Radon(shape, ANGLES) @ image, radon(image, ANGLES), atol=1e-9)


def test_fourier_is_numpys():
    image = np.random.default_rng(0).random((6, 9))
    expected = MASK * np.fft.fft2(image, norm="ortho")
    np.testing.assert_allclose(Fourier((6, 9), MASK) @ image, expected, atol=1e-12)


@pytest.mark.parametrize(
    "a",
    [
        Radon((12, 17), ANGLES),
        Radon((9, 9), [30]).T,
        Fourier((6, 9), MASK),
        Stack([Fourier((6, 9), MASK), Fourier((6, 9), ~MASK) @ LOPSIDED]),
        LOPSIDED + 2 * LOPSIDED.T - LOPSIDED @ LOPSIDED,
    ],
    ids=repr,
)
def test_the_adjoint_is_exact(a):
    random = np.random.default_rng(0)
    x, y = random.normal(size=a.input_shape), random.normal(size=a.output_shape)
    if np.iscomplexobj(a @ x):
        y = y + 1j * random.normal(size=y.shape)
    assert np.vdot(a @ x, y).real == pytest.approx(np.vdot(x, a.T @ y))
    assert (a @ x.astype(np.float32)).real.dtype == np.float32


def test_a_sum_adds():
    x = np.random.default_rng(0).normal(size=(6, 9))
    np.testing.assert_allclose((LOPSIDED + LOPSIDED.T) @ x, LOPSIDED @ x + LOPSIDED.adjoint(x))
    with pytest.raises(ValueError, match="one shape"):
        LOPSIDED + Sampling((6, 9), 2)


Z = np.full((6, 9), 1 + 3j)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "call",
    [
        lambda: pi.functions.SquaredError(Z),
        lambda: pi.functions.SquaredError(np.complex128(3j)),
        lambda: pi.functions.L1(1.0, Z),
        lambda: pi.functions.Box(Z, 9),
        lambda: pi.functions.LeastSquares(LOPSIDED, Z),
        lambda: Blur(Z[:3, :3], (6, 9), boundary="reflect"),
        lambda: LOPSIDED @ Z,
        lambda: Gradient((6, 9)) @ Z,
        lambda: Sampling((6, 9), 2) @ Z,
        lambda: np.complex128(2j) * LOPSIDED,
        lambda: pi.denoise(Z),
        lambda: pi.deblur(Z.real, Z[:3, :3]),
        lambda: pi.degrade(Z, sigma=1),
    ],
)
def test_complex_numbers_are_refused_where_they_cannot_be_kept(call):
    with pytest.raises((TypeError, ValueError), match=r"complex|real"):
        call()
