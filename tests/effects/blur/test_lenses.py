"""Blurs that are measured in other ways: a soft lens, stars, and shakes found in a smaller copy."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import padbc_imaging as pi
from apps.simulation.steps import grain, jpeg, to_light, to_values
from padbc_imaging.effects.blur import support
from padbc_imaging.effects.blur.softness import Softness, without_fringes
from tests.cli.command import load, padbc, save
from tests.images import rms

SCENE = data.coffee()[60:316, 170:426] / 255


def photographed(light, more=0.0):
    values = np.random.default_rng(0).normal(to_values(light.clip(0)) + more, 0.006)
    return jpeg(np.uint8(np.rint(255 * values.clip(0, 1))), 94)


@pytest.mark.parametrize("width", [0.8, 1.3])
def test_a_soft_picture_is_measured_and_sharpened(width, tmp_path):
    seen = photographed(ndimage.gaussian_filter(to_light(SCENE), (width, width, 0)))
    save(tmp_path / "in.png", seen)
    (record,) = padbc("deblur --psf soft --json", tmp_path / "in.png").records
    assert record["parameters"]["softness"] == pytest.approx([width] * 2, abs=0.2)
    assert rms(load(record["output"]) / 255, SCENE) < 0.75 * rms(seen / 255, SCENE)


def test_a_sharp_picture_stays():
    seen = photographed(to_light(SCENE))
    with pytest.warns(UserWarning, match="sharp already"):
        np.testing.assert_array_equal(pi.deblur(seen, "soft", channel_axis=-1).image, seen)


def test_softness_that_grows_outwards_is_found():
    light = to_light(data.stereo_motorcycle()[0][40:440, 150:600, 1] / 255)
    widths, levels = Softness(0.3, 2.2).widths(light.shape), np.linspace(0.3, 2.2, 6)
    shares = (np.interp(widths, levels, hat) for hat in np.eye(6))
    soft = sum(s * ndimage.gaussian_filter(light, w) for s, w in zip(shares, levels, strict=True))
    found = Softness.of(soft, np.ones(soft.shape, bool))
    assert (found.middle, found.corner) == pytest.approx((0.3, 2.2), abs=0.45)


def test_fringes_are_measured_and_taken_out():
    truth, offsets = np.moveaxis(np.float32(SCENE), -1, 0), np.indices((256, 256)) - 127.5
    scaled = zip(truth, (1.008, 1, 0.995), strict=True)
    seen = np.array(
        [ndimage.map_coordinates(c, 127.5 + offsets / m, mode="nearest") for c, m in scaled]
    )
    mended, shifts = without_fringes(seen, np.ones((256, 256), bool), 0.1)
    assert shifts == pytest.approx([0.008 * 181, -0.005 * 181], abs=0.2)
    assert rms(mended, truth) < 0.4 * rms(seen, truth)


def test_stars_give_their_psf():
    random, sky, psf = np.random.default_rng(0), np.zeros((256, 256)), pi.psf.gaussian(1.5)
    sky[*random.integers(12, 244, (2, 60))] = 5000 * (1 + random.pareto(1.5, 60))
    seen = random.poisson(signal.fftconvolve(sky, psf, "same") + np.linspace(500, 900, 256))
    psf = pi.psf.gaussian(1.5 * 0.75**0.5)  # half of the stars' width is left in the solve
    found = pi.deblur(seen, "stars", max_iter=3, tol=0).psf
    assert support.similarity(found, psf) > 0.98
    seen[::50, 7::40] = 4 * seen.max()  # hot pixels
    assert support.similarity(pi.deblur(seen, "stars", max_iter=3, tol=0).psf, psf) > 0.98
    with pytest.raises(ValueError, match="no lone, unsaturated stars"):
        pi.deblur(random.normal(size=(64, 64)), "stars")


@pytest.mark.parametrize("top", [np.inf, 5000])
def test_stars_on_a_sloping_sky_get_narrower_without_rings_or_holes(top):
    random, (y, x) = np.random.default_rng(0), np.indices((230, 230))
    places = np.indices((6, 6)).reshape(2, -1).T * 36 + 25 + random.integers(-4, 5, (36, 2))
    points, sky = np.zeros(y.shape), 900 + 0.6 * x + 0.3 * y
    points[*places.T] = fluxes = random.permutation(np.geomspace(3e5, 1e4, 36))
    radius = np.hypot(*np.mgrid[-14:15, -14:15])
    seeing = (1 + (radius / 3.6) ** 2) ** -3
    seen = (
        random.poisson(16 * (signal.fftconvolve(points, seeing / seeing.sum(), "same") + sky)) / 16
    )
    result = pi.deblur(seen.clip(max=top), "stars").image - sky
    stars = np.array([result[j - 14 : j + 15, i - 14 : i + 15] for j, i in places])
    assert min(stars[:, radius.round() == r].mean(axis=1).min() for r in range(11)) > -8
    assert (stars[:, 14, 14] > 0.7 * stars.max(axis=(1, 2))).all()
    whole = seen[*places.T] < top
    np.testing.assert_allclose(stars[whole][:, radius < 12].sum(axis=1), fluxes[whole], rtol=0.1)
    assert np.median(stars[:, 14, 14] / fluxes) > 1.5 * seeing.max() / seeing.sum()


def test_coarse_grain_is_not_amplified():
    truth, psf = SCENE.copy(), pi.psf.motion(11, 70)
    truth[140:240, 20:140] = 0.27, 0.25, 0.22
    coarse = 0.016 * grain(np.random.default_rng(1), truth.shape, 1.2)
    seen, wall = (
        photographed(ndimage.convolve(to_light(truth), psf[..., None]), coarse),
        np.s_[155:225, 35:125],
    )
    result = pi.deblur(seen, psf, channel_axis=-1).image
    assert rms(result[wall] / 255, truth[wall]) < 0.6 * rms(seen[wall] / 255, truth[wall])


def test_a_long_shake_is_found_in_a_smaller_copy():
    psf, scene = pi.psf.shake(81, 3), ndimage.zoom(data.stereo_motorcycle()[0][..., 1] / 255, 1.5)
    seen = photographed(signal.fftconvolve(to_light(scene[:, 200:950].clip(0, 1)), psf, "valid"))
    assert support.similarity(pi.estimate_psf(seen, encoding="srgb"), psf) > 0.8
