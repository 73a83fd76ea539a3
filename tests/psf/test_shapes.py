"""The PSF makers, against counts of finely spaced points."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from padbc_imaging import psf


def counted(rows, columns, shape):
    """The share of these points, measured from the centre, that falls in each pixel."""
    edges = [np.arange(n + 1) - n // 2 - 0.5 for n in shape]
    return np.histogram2d(rows, columns, edges)[0] / len(rows)


@pytest.mark.parametrize("radius", [0.3, 0.8, 2.5, 4.2])
def test_disk(radius):
    rows, columns = np.meshgrid(*[(np.arange(-500, 500) + 0.5) / 100] * 2)
    inside, kernel = np.hypot(rows, columns) <= radius, psf.disk(radius)
    expected = counted(rows[inside], columns[inside], kernel.shape)
    assert expected.sum() == pytest.approx(1)
    np.testing.assert_allclose(kernel, expected, atol=0.005 * kernel.max())


@pytest.mark.parametrize("length", [0.4, 1, 4, 7.3])
@pytest.mark.parametrize("degrees", [0, 30, 45, 90, 117, -200])
def test_motion_runs_anticlockwise_from_the_horizontal(length, degrees):
    path = length * ((np.arange(20_000) + 0.5) / 20_000 - 0.5) * np.exp(1j * np.radians(degrees))
    kernel = psf.motion(length, degrees)
    np.testing.assert_allclose(kernel, counted(-path.imag, path.real, kernel.shape), atol=2e-4)


@pytest.mark.parametrize("sigma", [1.5, (0.5, 2.0), (2.0, 1.0, 1.0)])
def test_gaussian(sigma):
    kernel = psf.gaussian(sigma)
    point = np.zeros(kernel.shape)
    point[tuple(n // 2 for n in kernel.shape)] = 1
    np.testing.assert_allclose(kernel, gaussian_filter(point, sigma, mode="constant"), atol=1e-12)


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("gaussian:1", psf.gaussian(1, ndim=3)),
        ("Gaussian: 1, 2", psf.gaussian((1, 2))),
        ("disk:2.5", psf.disk(2.5)),
        ("box:2", np.full((2, 2, 2), 1 / 8)),
        ("motion:5,-30", psf.motion(5, -30)),
    ],
)
def test_descriptions(description, expected):
    np.testing.assert_array_equal(psf.parse(description, ndim=3), expected)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("disk", "does not describe"),
        ("disk:1,2", "does not describe"),
        ("disk:0", "positive"),
        ("gaussian:nan", "positive"),
        ("gaussian:1e9", "limit"),
        ("box:2.5", "whole number"),
        ("motion:5,inf", "degrees"),
    ],
)
def test_bad_descriptions(description, message):
    with pytest.raises(ValueError, match=message):
        psf.parse(description)
