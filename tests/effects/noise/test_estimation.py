"""The level, colour and growth of noise are read off real pictures."""

import numpy as np
import pytest
from imagecodecs import jpeg8_decode, jpeg8_encode
from scipy.ndimage import gaussian_filter
from skimage import data

from apps.simulation.steps import noisy
from padbc_imaging import deblur, degrade, denoise, estimate_noise
from tests.images import holes, psnr, rms, shapes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GREY = data.camera()[:320, 100:420].astype(float)
COLOUR = data.astronaut()[:256, 100:356].astype(float)


@pytest.mark.parametrize("sigma", [5, 15, 50])
def test_white_noise(sigma):
    noise = estimate_noise(noisy(GREY, sigma))
    assert float(noise) == pytest.approx(sigma, rel=0.05)
    assert noise.scales == pytest.approx([sigma] * 3, rel=0.05)
    assert str(noise) == f"sigma {noise.sigma:.3g}, white"
    assert noise.kind == "gaussian"


@pytest.mark.parametrize("shape", [(1, 4000), (2, 2000), (20, 40, 40), (90, 90, 2), (1100, 1000)])
def test_any_shape(shape):
    assert estimate_noise(noisy(shapes(*shape), 0.05)).sigma == pytest.approx(0.05, rel=0.08)


@pytest.mark.parametrize("share", [0.01, 0.3])
def test_missing_pixels_are_left_out(share):
    mask = holes(GREY.shape, share)
    noise = estimate_noise(np.where(mask, 1e6, noisy(GREY, 20)), mask=mask)
    assert noise.sigma == pytest.approx(20, rel=0.12)


@pytest.mark.parametrize("rgb", [False, True])
def test_each_channel_has_its_level(rgb):
    levels = np.array([10, 20, 30])
    image = COLOUR + levels * noisy(0 * COLOUR, 1)
    noise = estimate_noise(image, channel_axis=-1, rgb=rgb)
    assert noise.channels == pytest.approx(levels, rel=0.08)
    assert noise.sigma == pytest.approx(rms(levels), rel=0.05)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (3.7, 0), (0.5, 100)])
def test_photon_noise(gain, offset):
    noise = estimate_noise(degrade(GREY, gain=gain, seed=0) + offset)
    assert noise.kind == "poisson"
    assert noise.gain == pytest.approx(gain, rel=0.15)
    assert noise.sigma == pytest.approx(np.sqrt(gain * GREY.mean()), rel=0.08)


def test_correlated_noise():
    grain = gaussian_filter(noisy(0 * GREY, 30), 0.8)
    noise = estimate_noise(GREY + grain)
    assert noise.correlated
    assert noise.sigma == pytest.approx(grain.std(), rel=0.15)
    assert list(noise.scales) == sorted(noise.scales)


@pytest.mark.parametrize(("quality", "crop"), [(50, 0), (50, 3), (72, 0)])
def test_noise_that_jpeg_has_coded(quality, crop):
    stored = jpeg8_decode(jpeg8_encode(np.rint(noisy(GREY, 8)).clip(0, 255).astype("u1"), quality))
    noise = estimate_noise(stored[crop:, crop:])
    assert noise.compressed
    assert noise.sigma == pytest.approx(rms(stored, GREY), rel=0.2)


def test_clipped_highlights_do_not_hide_the_noise():
    image = noisy(1.4 * GREY, 10).clip(max=255)
    noise = estimate_noise(image)
    assert noise.clipped == pytest.approx(np.mean(image == 255))
    assert noise.clipped > 0.3
    assert noise.sigma == pytest.approx(10, rel=0.12)


@pytest.mark.parametrize("texture", [data.grass, data.gravel, data.brick])
def test_texture_is_not_taken_for_noise(texture):
    image = texture()
    assert estimate_noise(image).sigma < 0.2 * image.std()
    assert psnr(denoise(image).image, image) > 40


def test_edges_of_line_art_are_not_taken_for_noise():
    for drawing in data.horse(), gaussian_filter(noisy(0 * GREY, 1), 3) > 0:
        assert estimate_noise(drawing).sigma == 0


def test_noise_with_two_values_is_still_noise():
    assert denoise(holes((100, 100), 0.3)).image.std() < 0.6 * 0.21**0.5


def test_noise_beside_a_bright_star_is_visible():
    sky = np.random.default_rng(0).normal(500, 20, (96, 96))
    sky += gaussian_filter(5e5 * (np.arange(96**2).reshape(96, 96) == 4000), 1.5)
    assert "no visible" not in denoise(sky).parameters["noise_in_words"]


def test_rounding_counts_as_noise_under_a_blur():
    bead = gaussian_filter(3000.0 * (np.arange(12 * 64**2).reshape(12, 64, 64) == 26_000), 1.5)
    stack = np.uint8(np.rint(np.random.default_rng(0).normal(2.2 + bead, 0.15)))
    assert deblur(stack, "gaussian:1.5,1.5,1.5", max_iter=1, tol=0).parameters["sigma"] > 0.28


def test_a_constant_has_no_noise():
    assert estimate_noise(np.full((40, 40), 7)).sigma == 0
