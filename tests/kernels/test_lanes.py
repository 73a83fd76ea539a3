"""Each operation on lanes does what NumPy does."""

from math import sqrt

import numba
import numpy as np
import pytest

from padbc_imaging.kernels import lanes
from padbc_imaging.kernels.lanes import LANES, flagged, load, store, tagged, total

both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def arithmetic(a, b, sqrt, least, most):
    return (
        a + b,
        2 - a,
        a * 0.5,
        a / b,
        -a,
        abs(a),
        sqrt(abs(b)),
        least(a, b),
        most(0.25, a),
        (a > b) * a,
    )


_arithmetic = numba.njit(arithmetic)


@numba.njit
def _compute(values, out):
    a, b = load(values, (3,)), load(values, (70,))
    results = _arithmetic(a, b, sqrt, min, max)
    for row in range(len(results)):
        store(out, (row,), results[row])
    return total(a + lanes.zeros(values))


@numba.njit
def _mark(values, flags, out):
    store(out, (0,), flagged(flags, (1,), load(values, (0,))))
    store(out, (1,), tagged(load(values, (0,)), 777))


@both_precisions
def test_arithmetic(dtype):
    values = np.random.default_rng(0).normal(size=140).astype(dtype)
    expected = arithmetic(values[3:][:LANES], values[70:][:LANES], np.sqrt, np.minimum, np.maximum)
    out, eps = np.zeros((len(expected), LANES), dtype), float(np.finfo(dtype).eps)
    assert _compute(values, out) == pytest.approx(values[3:][:LANES].sum(), abs=64 * eps)
    np.testing.assert_allclose(out, expected, rtol=8 * eps)


def test_flags_select_and_tags_ride_along():
    values = np.random.default_rng(0).random(LANES, np.float32)
    flags, out = -np.int8(np.arange(LANES + 1) % 3 == 0), np.zeros((2, LANES), np.float32)
    _mark(values, flags, out)
    np.testing.assert_array_equal(out[0], np.where(flags[1:], values, 0))
    np.testing.assert_array_equal(out[1].view(np.int32) % lanes.TAGS, 777)
    np.testing.assert_allclose(out[1], values, rtol=lanes.TAGS * 2.0**-23)


@both_precisions
def test_aligned_zeros_start_on_a_cache_line(dtype):
    for length in range(1, 20):
        array = lanes.aligned_zeros((3, length), dtype)
        assert (array.ctypes.data % 64, array.shape, array.any()) == (0, (3, length), False)
