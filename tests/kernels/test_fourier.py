"""The fused FFTs of a deblurring step, against NumPy's."""

import numpy as np
import pytest

from padbc_imaging.fused.planar import PlanarBlur
from padbc_imaging.operators import Blur


@pytest.mark.parametrize(
    ("shape", "psfs"), [((1, 128, 135), 1), ((3, 225, 250), 1), ((2, 360, 162), 2)]
)
def test_the_step(shape, psfs):
    random = np.random.default_rng(0)
    blur = Blur(random.random((psfs, 5, 4)) / 10, shape, boundary="periodic", axes=(1, 2))
    rhs, dual = random.normal(size=(2, *shape)).astype(np.float32)
    down, across = (np.sin(np.pi * np.arange(n) / n) ** 2 for n in shape[1:])
    assert PlanarBlur.suits(blur, rhs.dtype)
    shared = PlanarBlur(blur, rhs.dtype)
    shared.duals[0] = dual
    u = shared.solver(0.7, [0.1, down[None, :, None], across[None, None]])(rhs)

    impulse = np.zeros(shape)
    impulse[:, 0, 0] = 1
    gram = 0.7 * np.abs(np.fft.fft2(blur.apply(impulse))) ** 2 + 0.1 + down[:, None] + across
    expected = np.fft.ifft2(np.fft.fft2(rhs + blur.adjoint(dual)) / gram).real
    np.testing.assert_allclose(u, expected, atol=1e-5)
    np.testing.assert_allclose(shared.blurred, blur.apply(expected), atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 128, 133), (1, 64, 256), (1, 128, 128, 128)])
def test_other_grids_are_left_to_scipy(shape):
    psf, axes = np.ones((1,) * len(shape)), tuple(range(1, len(shape)))
    assert not PlanarBlur.suits(Blur(psf, shape, boundary="periodic", axes=axes), np.dtype("f4"))
