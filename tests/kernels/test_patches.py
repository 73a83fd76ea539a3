"""Each operation on 8×8 patches does what NumPy does."""

import numba
import numpy as np
import pytest

from padbc_imaging.kernels import patches


@numba.njit
def _add_product(image, out):
    own = patches.scratch_like(image)
    patches.copy_from_image(image, (0, 1, 2), 2.0, own, (0,))
    patches.add_from_image(image, (1, 0, 5), -1.0, own, (0,))
    patches.copy_from_image(image, (1, 3, 0), 1.0, own, (1,))
    patches.transpose(own, (1,), own, (2,))
    patches.multiply(own, (0,), own, (2,), own, (0,))
    patches.add_to_image(own, (0,), 0.5, out, (1, 2, 3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_patches_move_and_multiply_as_matrices(dtype):
    image, out = np.random.default_rng(0).random((2, 2, 11, 13)).astype(dtype)
    left, expected = 2 * image[0, 1:9, 2:10] - image[1, :8, 5:], out.copy()
    expected[1, 2:10, 3:11] += 0.5 * left @ image[1, 3:11, :8].T
    _add_product(image, out)
    np.testing.assert_allclose(out, expected, atol=16 * np.finfo(dtype).eps)
