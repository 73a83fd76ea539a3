"""Test inputs have the blur and the noise that were asked for."""

import numpy as np
import pytest
from scipy.ndimage import convolve

from padbc_imaging import degrade
from tests.images import astronaut, holes

FLAT = np.full((200, 200), 50, np.uint8)


def test_blur_is_a_mirrored_convolution_of_each_channel():
    image, psf = astronaut(20), np.outer([1, 3, 2], [1, 2, 5, 4, 0.5])
    expected = convolve(image, psf[..., None] / psf.sum(), mode="reflect")
    np.testing.assert_allclose(degrade(image, psf=psf, channel_axis=-1), expected, atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_only_a_blur_asks_which_axis_is_colour():
    image = astronaut(20)
    assert degrade(image, sigma=1).shape == image.shape
    with pytest.warns(UserWarning, match="channel_axis"):
        degrade(image, psf="box:3")


def test_variances_add():
    result = degrade(FLAT, sigma=5, gain=2, seed=0)
    assert result.dtype == np.float32
    assert (result.mean(), result.var()) == pytest.approx((50, 25 + 2 * 50), rel=0.02)


@pytest.mark.parametrize("extremes", [(0, 255), np.array([0, 255])])
def test_impulses(extremes):
    result = degrade(FLAT, impulses=0.2, extremes=extremes, seed=0)
    shares = [np.mean(result == value) for value in (0, 50, 255)]
    assert shares == pytest.approx([0.1, 0.8, 0.1], abs=0.01)


def test_the_seed_fixes_the_noise():
    first, same, other = (degrade(FLAT, sigma=1, seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


def test_missing_pixels_stay_missing_and_darken_nothing():
    image = np.where(holes(FLAT.shape), np.nan, FLAT)
    np.testing.assert_allclose(degrade(image, psf="box:3", impulses=0.1, seed=0), image)


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": -1},
        {"gain": np.nan},
        {"gain": 1e-30},
        {"impulses": 1.5},
        {"extremes": (0, np.nan)},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        degrade(FLAT, **options)
