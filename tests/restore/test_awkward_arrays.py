"""The inputs on which users report that restoration tools fail."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import convolve

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.images import astronaut, camera, holes, rms, shapes

PSF = np.array([[0.0, 1, 0], [1, 4, 2], [0, 2, 1]]) / 11
CLEAN = shapes(40, 44)


@pytest.fixture(params=["auto", "tv"])
def model(request):
    return request.param


@pytest.fixture(params=["denoise", "deblur"])
def task(request, model):
    """A call, and a picture for it to restore."""
    if request.param == "denoise":
        return partial(pi.denoise, model=model), noisy(CLEAN, 0.05)
    return partial(pi.deblur, psf=PSF, model=model), noisy(convolve(CLEAN, PSF), 0.02)


@pytest.mark.parametrize("value", [0.0, 0.1, -7e20])
@pytest.mark.parametrize(
    "options",
    [{}, {"mask": holes((12, 14))}, {"bounds": (-1e21, 1)}, {"noise": "poisson"}],
    ids=["plain", "mask", "bounds", "poisson"],
)
def test_a_constant_image_stays(task, value, options):
    restore, _ = task
    result = restore(np.full((12, 14), value), **options)
    np.testing.assert_allclose(result.image, value, rtol=1e-6)


def test_a_constant_colour_is_brought_within_bounds(task):
    restore, _ = task
    image = np.broadcast_to([0.1, 0.3, 0.7], (12, 14, 3))
    result = restore(image, channel_axis=-1, mask=holes((12, 14)), bounds=(0.2, 0.5))
    assert rms(result.image, image.clip(0.2, 0.5)) < 1e-3


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_one_bad_pixel_leaves_the_rest_as_usual(task, value):
    restore, image = task
    usual = restore(image).image
    image[5, 7] = value
    assert rms(restore(image).image, usual) < 4e-3


def test_what_lies_under_the_mask_does_not_matter(task):
    restore, image = task
    mask = holes(image.shape, 0.05)
    expected = restore(image, mask=mask).image
    hidden = np.where(mask, -1e308, image)
    np.testing.assert_array_equal(restore(hidden, mask=mask).image, expected)
    np.testing.assert_array_equal(restore(np.ma.array(hidden, mask=mask)).image, expected)


@pytest.mark.parametrize("rgb", [False, True])
def test_a_channel_with_no_pixels_leaves_the_others_restored(task, rgb):
    restore, image = task
    result = restore(np.stack([image, image * np.nan, image]), channel_axis=0, rgb=rgb).image
    assert np.isfinite(result).all()
    assert rms(result[0], CLEAN) < 0.8 * rms(image, CLEAN)


@pytest.mark.parametrize("steps", [(1, 0), (1, 1)], ids=["rows", "chequers"])
def test_a_mask_that_leaves_no_neighbours(model, steps):
    mask = np.tensordot(steps, np.indices(CLEAN.shape), 1) % 2 == 1
    image = noisy(CLEAN, 0.05)
    assert rms(pi.denoise(image, mask=mask, model=model).image[~mask], CLEAN[~mask]) < 0.035
    assert rms(pi.inpaint(CLEAN, mask, model=model).image, CLEAN) < 0.04


@pytest.mark.parametrize("size", [(40, 44), (2100, 520)], ids=["surveyed", "missed"])
def test_a_no_data_value_is_named(size):
    image = shapes(*size).astype(np.float32)
    image[3, 4] = np.finfo(np.float32).min
    with pytest.raises(ValueError, match="mask them"):
        pi.denoise(image)


@pytest.mark.parametrize("ground", [0, np.nan])
def test_a_small_subject_on_a_large_blank_ground(ground):
    image = np.full((2100, 520), ground, np.float32)
    image[:40, :44] = 1e-6 * noisy(CLEAN, 0.05)
    result = pi.denoise(image, model="tv", tol=0, max_iter=12).image
    assert rms(1e6 * result[:40, :44], CLEAN) < 0.04


@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_negative_values(task, noise):
    restore, image = task
    result = restore(image - 0.3, noise=noise).image
    assert rms(result, CLEAN - 0.3) < 0.8 * rms(image, CLEAN)


@pytest.mark.parametrize(("scale", "offset"), [(255, 0), (1e-6, 0), (1, 1e4), (1e-200, 0)])
def test_other_units_give_the_same_picture(task, scale, offset):
    restore, image = task
    result = restore(scale * image + offset).image
    assert rms((result - offset) / scale, restore(image).image) < 2e-4


@pytest.mark.parametrize("value", [1e12, -1e37])
def test_a_wild_pixel_gives_a_finite_result(model, value):
    image = noisy(shapes(128, 200), 0.05).astype(np.float32)
    image[0, 7] = value
    result = pi.denoise(image, model=model).image
    assert np.isfinite(result).all()
    assert result[0, 7] == pytest.approx(value, rel=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (3, 5), (7, 13), (1, 5, 6)])
def test_tiny_images_keep_their_shape(task, shape):
    restore, _ = task
    image = np.random.default_rng(0).random(shape)
    result = restore(image, sigma=0.1).image
    assert result.shape == shape
    assert abs(result.mean() - image.mean()) < 0.15


def test_an_image_far_smaller_than_the_psf_is_refused():
    with pytest.raises(ValueError, match="far larger than the image"):
        pi.deblur(shapes(4, 4), "gaussian:2")


def test_colour_without_channel_axis_warns_at_the_callers_line(task):
    restore, _ = task
    with pytest.warns(UserWarning, match="channel_axis") as caught:
        restore(astronaut(10), tol=0, max_iter=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
@pytest.mark.parametrize("size", [(4, 4), (2, 5)])
def test_an_even_psf_does_not_move_a_point(model, boundary, size):
    psf = np.random.default_rng(0).random(size) + 0.5
    psf[size[0] // 2, size[1] // 2] = 4
    image = np.zeros((24, 24))
    top, left = 11 - size[0] // 2, 13 - size[1] // 2
    image[top : top + size[0], left : left + size[1]] = psf / psf.sum()
    result = pi.deblur(image, psf, boundary=boundary, model=model, sigma=1e-3).image
    assert result[11, 13] > 0.8


def test_the_scale_of_the_psf_does_not_matter(model):
    image = pi.degrade(astronaut(32), psf=PSF, sigma=0.01, channel_axis=-1, seed=0)
    deblur = partial(pi.deblur, image, model=model, channel_axis=-1)
    expected = deblur(PSF).image
    assert rms(expected.mean(axis=(0, 1)), image.mean(axis=(0, 1))) < 3e-3
    for psf in np.rint(PSF * 11 * 16000).astype(np.uint16), PSF[..., None] * [1e-9, 1, 1e308]:
        assert rms(deblur(psf).image, expected) < 1e-4


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        (np.fft.ifftshift(pi.psf.gaussian(1.0)), "peak in a corner"),
        (np.zeros((3, 3)), "all zero"),
        (-PSF, "not positive"),
        (PSF * [1, np.nan, 1], "NaN"),
        (np.ones(3), "does not fit"),
        (np.ones((3, 3, 3)), "does not fit"),
        (np.ones((0, 3)), "does not fit"),
        ("gauss:2", "does not describe a PSF"),
    ],
)
def test_a_bad_psf_is_refused_by_cause(psf, cause):
    with pytest.raises(ValueError, match=cause):
        pi.deblur(CLEAN, psf)


@pytest.mark.parametrize(("name", "most"), [("auto", 0.8), ("tv", 0.9)])
def test_a_noisy_jpeg_is_denoised(name, most):
    from imagecodecs import jpeg8_decode, jpeg8_encode

    clean = 255 * camera(160)
    stored = jpeg8_decode(jpeg8_encode(noisy(clean, 10).clip(0, 255).astype(np.uint8), 75))
    assert rms(pi.denoise(stored, model=name).image, clean) < most * rms(stored, clean)


def test_a_clean_picture_is_hardly_changed(model):
    clean = camera(160)
    assert rms(pi.deblur(clean, [[1.0]], model=model).image, clean) < 0.01
    assert rms(pi.denoise(clean, model=model).image, clean) < 0.01
