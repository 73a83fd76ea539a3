"""The frame of local cosines, alone and in a colour basis."""

import numpy as np
import pytest
from scipy.fft import dctn

from padbc_imaging.kernels import threads
from padbc_imaging.operators import LocalCosines
from padbc_imaging.operators.colour import OPPONENT, ChannelRotation

SHAPES = [(1, 1, 1), (1, 1, 20), (2, 7, 3), (1, 8, 8), (3, 9, 17), (1, 2, 5, 9), (2, 7, 11, 10)]


def check_tight_frame(frame):
    random = np.random.default_rng(0)
    x, y = random.normal(size=frame.input_shape), random.normal(size=frame.output_shape)
    assert np.vdot(frame.apply(x), y) == pytest.approx(np.vdot(x, frame.adjoint(y)))
    np.testing.assert_allclose(frame.adjoint(frame.apply(x)), x, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_a_tight_frame_at_any_size(shape):
    check_tight_frame(LocalCosines(shape))


@pytest.mark.parametrize(("size", "block"), [((24, 24), (8, 8)), ((8, 24, 24), (4, 8, 8))])
def test_a_whole_block_holds_its_dct(size, block):
    image, frame = np.random.default_rng(0).normal(size=size), LocalCosines((1, *size))
    found = frame.apply(image[None]).reshape(-1, *block) / frame.noise_gain
    for shift in range(8):
        corner = (shift % 4, shift, 3 * shift % 8)[-len(size) :]
        part = image[tuple(slice(at, at + n) for at, n in zip(corner, block, strict=True))]
        errors = np.abs(found - dctn(part, norm="ortho")).reshape(len(found), -1)
        assert errors.max(axis=1).min() < 1e-12


@pytest.mark.parametrize("shape", SHAPES)
def test_a_constant_has_only_means(shape):
    frame = LocalCosines(shape)
    coefficients = frame.apply(np.full(shape, 3.0, np.float32))
    assert coefficients.dtype == np.float32
    np.testing.assert_allclose(frame.means(coefficients), 3, rtol=1e-5)
    np.testing.assert_allclose(
        coefficients.reshape(*coefficients.shape[:2], -1)[..., 1:], 0, 0, 1e-5
    )


def test_threads_do_not_change_the_sums():
    frame = LocalCosines((1, 200, 30))
    coefficients = np.random.default_rng(0).normal(size=frame.output_shape)
    with threads.limit(1):
        alone = frame.adjoint(coefficients)
    with threads.limit(3):
        np.testing.assert_array_equal(frame.adjoint(coefficients), alone)


@pytest.mark.parametrize("shape", [(8, 8), (1, 0, 8)])
def test_a_shape_that_is_no_image_is_refused(shape):
    with pytest.raises(ValueError, match="channels"):
        LocalCosines(shape)


def test_an_array_of_another_shape_never_reaches_the_kernels():
    frame = LocalCosines((1, 16, 16))
    with pytest.raises(ValueError, match="shape"):
        frame.apply(np.zeros((2, 16, 16)))
    with pytest.raises(ValueError, match="shape"):
        frame.adjoint(np.zeros((1, 3, 1, 64)))


def test_grey_has_no_chroma_in_the_opponent_basis():
    frame = LocalCosines((3, 9, 10)) @ ChannelRotation(OPPONENT, (3, 9, 10))
    check_tight_frame(frame)
    grey = np.tile(np.random.default_rng(0).random((9, 10)), (3, 1, 1))
    np.testing.assert_allclose(frame.apply(grey)[1:], 0, atol=1e-12)
