"""Finding the PSF from the picture."""

import warnings
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal
from skimage import data
from skimage.registration import phase_cross_correlation

import padbc_imaging as pi
from apps.simulation import Library, photographed
from apps.simulation.scenes import wall
from apps.simulation.steps import blurred, jpeg, noisy
from padbc_imaging.effects.blur import effect, kernel_step, search
from padbc_imaging.effects.blur.blind import polished
from padbc_imaging.effects.blur.finding import PsfSearch, Verdict
from padbc_imaging.effects.blur.plane import Plane
from tests.cli.command import load, padbc, save
from tests.images import photograph, psnr

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = Path(__file__).parents[3] / "sample_images"
GREY = data.camera()[40:290, 120:370].astype(float)
SHAKE = pi.psf.shake(17, 3)


def simulated(psf, image=GREY):
    seen, truth = blurred(image, psf)
    return noisy(seen, 0.8), truth


def gain(result, image, truth):
    """In dB, once each is shifted onto the truth: a PSF is found only up to a shift."""

    def registered(picture):
        shift = phase_cross_correlation(truth, picture, upsample_factor=8, normalization=None)[0]
        inner = np.s_[15:-15, 15:-15]
        return psnr(ndimage.shift(picture.clip(0, 255), shift, order=1)[inner], truth[inner])

    return registered(result.image) - registered(image.astype(float))


def likeness(first, second):
    a, b = (ndimage.gaussian_filter(np.pad(kernel, 3), 0.7) for kernel in (first, second))
    return signal.correlate(a, b).max() / (np.linalg.norm(a) * np.linalg.norm(b))


def test_the_kernel_step_matches_cvxpy(monkeypatch):
    monkeypatch.setattr(kernel_step, "_STEPS", 300)
    monkeypatch.setattr(kernel_step, "direction_weights", lambda power, _: np.ones_like(power))
    random = np.random.default_rng(0)
    edges, start = random.normal(size=(2, 24, 20)), np.full((3, 5), 1 / 15)
    shifted = np.array(
        [np.roll(edges, (i - 1, j - 2), (1, 2)).ravel() for i, j in np.ndindex(3, 5)]
    ).T
    observed = shifted @ random.dirichlet(np.full(15, 0.3)) + random.normal(0, 0.3, edges.size)
    residual = (observed - shifted @ start.ravel()).reshape(edges.shape)
    fitted = kernel_step.fit_kernel(edges, residual, start, 20.0, 0.0)

    predicted = shifted @ start.ravel()
    scale = predicted @ observed / (predicted @ predicted + 20 * np.sum(start**2))
    k = cp.Variable(15, nonneg=True)
    misfit = cp.sum_squares(shifted @ k - observed / scale) + 20 * cp.sum_squares(k)
    cp.Problem(cp.Minimize(misfit), [cp.sum(k) == 1]).solve(cp.CLARABEL)
    np.testing.assert_allclose(fitted.ravel(), k.value, atol=1e-5)


def test_a_shake_is_found_and_undone():
    image, truth = simulated(SHAKE)
    fractions = []
    result = pi.deblur(image, callback=lambda status: fractions.append(status.fraction))
    assert likeness(result.psf, SHAKE) > 0.9 > likeness(result.psf, SHAKE[::-1, ::-1])
    assert gain(result, image, truth) > 6
    assert result.parameters["psf_confidence"] > 0.8
    assert fractions == sorted(fractions)
    assert (fractions[0] < 0.1, fractions[-1]) == (True, 1)
    np.testing.assert_allclose(pi.estimate_psf(image), result.psf)
    np.testing.assert_allclose(pi.deblur(image, result.psf).image, result.image, atol=0.01)


def test_an_overexposed_jpeg_of_low_contrast():
    image, truth = photograph(0.5 * GREY + 90, SHAKE, exposure=1.8, quality=90)
    assert (image == 255).mean() > 0.01
    assert gain(pi.deblur(image), image, truth) > 3


def night(psf, seed=0):
    """A dim scene with forty small lamps."""
    scene = 0.35 * data.camera()[20:340, 100:420].astype(float)
    for row, column in np.random.default_rng(seed).integers(20, 300, (40, 2)):
        scene[row : row + 2, column : column + 2] = 1800
    return photograph(scene, psf, quality=90)


def test_the_streaks_of_lamps_do_not_pass_for_sharp_edges():
    image, truth = night(SHAKE)
    with warnings.catch_warnings(action="ignore"):
        found, given = (pi.deblur(image, psf) for psf in ("auto", SHAKE))
    assert gain(found, image, truth) > 0.9 * gain(given, image, truth) > 3


def test_a_steady_night_scene_is_sharp():
    with pytest.warns(UserWarning, match="no blur was found"):
        assert pi.estimate_psf(night(np.ones((1, 1)))[0]).shape == (1, 1)


def test_the_error_of_a_found_psf_digs_no_black_rim(monkeypatch):
    image, _ = photograph(np.maximum(GREY, 60), pi.psf.motion(9, 0), quality=92)
    too_long = PsfSearch(Verdict.BLURRED, 1.0, pi.psf.motion(10.5, 0))
    monkeypatch.setattr(effect, "find_psf", lambda *_: too_long)
    with warnings.catch_warnings(action="ignore"):
        found, given = (
            pi.deblur(image, psf, encoding="srgb", model="tv") for psf in ("auto", too_long.psf)
        )
        assert pi.deblur(image, encoding="srgb").image.min() > 35
    assert np.count_nonzero(found.image < 35) < np.count_nonzero(given.image < 35) / 2


@pytest.mark.parametrize("description", ["disk:4.5", "motion:14,30", "gaussian:1.6"])
def test_a_simple_shape_is_named(description):
    image, truth = simulated(pi.psf.parse(description))
    result = pi.deblur(image)
    name, _, numbers = result.parameters["psf_description"].partition(":")
    assert description.startswith(name)
    expected = [float(number) for number in description.partition(":")[2].split(",")]
    np.testing.assert_allclose([float(number) for number in numbers.split(",")], expected, 0.15)
    assert gain(result, image, truth) > 2


def test_a_psf_that_would_leave_dark_rims_is_not_used(monkeypatch):
    def too_wide(planes, *_):
        return replace(polished(planes[0], pi.psf.disk(12)), psf=pi.psf.disk(12))

    monkeypatch.setattr("padbc_imaging.effects.blur.finder.estimate", too_wide)
    image, _ = simulated(pi.psf.disk(2))
    with pytest.warns(UserWarning, match="no PSF could be trusted"):
        np.testing.assert_array_equal(pi.deblur(image).image, image)


def test_the_joints_of_a_sharp_wall_seldom_pass_for_a_shake():
    scenes = (wall(np.random.default_rng(seed), Library.held_out(), 256) for seed in range(10))
    shots = [photographed(scene.mean(axis=-1), np.ones((1, 1)))[0] for scene in scenes]
    with pytest.warns(UserWarning, match="left as it is"):
        assert sum(pi.deblur(shot).psf.size > 1 for shot in shots) <= 3


def test_a_kernel_that_a_coarse_level_has_turned_is_turned_back(monkeypatch):
    def unchanged(plane, kernel, size, level):
        kernel = np.flip(SHAKE) if level == 2 else kernel
        return search.Found(kernel, np.array([-likeness(kernel, SHAKE), 0]))

    monkeypatch.setattr(search, "refined", unchanged)
    monkeypatch.setattr(search.support, "enlarged", lambda kernel, factor: kernel)
    plane = Plane(*np.ones((3, 200, 200), np.float32))
    kept, turned = (search.search(plane, 40, print, turn).kernel for turn in (False, True))
    assert likeness(turned, SHAKE) > 0.99 > likeness(kept, SHAKE)


def test_a_large_shake():
    psf = pi.psf.shake(71, 2)
    image, _ = photograph(data.astronaut().mean(axis=-1), psf, quality=92)
    assert likeness(pi.estimate_psf(image), psf) > 0.85


@pytest.mark.parametrize("name", ["cell", "moon"])
def test_a_picture_that_is_only_soft_is_left_alone(name):
    image = getattr(data, name)()[150:406, 150:406]
    with pytest.warns(UserWarning, match="left as it is"):
        np.testing.assert_array_equal(pi.deblur(image).image, image)


def test_a_sharp_picture_comes_back_as_it_is():
    image = jpeg(data.astronaut()[:200, 120:320], 85)
    with pytest.warns(UserWarning, match="no blur was found"):
        result = pi.deblur(image, channel_axis=-1)
    np.testing.assert_array_equal(result.image, image)
    assert result.psf.shape == (1, 1)


@pytest.mark.parametrize("shape", [(20, 200), (130, 130)])
def test_too_little_to_go_on_is_left_alone(shape):
    image = noisy(np.full(shape, 100.0), 5)
    with pytest.warns(UserWarning, match="left as it is"):
        np.testing.assert_array_equal(pi.deblur(image).image, image)


@pytest.mark.parametrize("value", [0.3, 77])
def test_a_constant_picture_is_sharp(value):
    with pytest.warns(UserWarning, match="no blur was found"):
        assert pi.estimate_psf(np.full((70, 90), value)).shape == (1, 1)


def test_a_streak_that_is_a_point_shows_no_blur():
    image = np.zeros((100, 100))
    image[50, 50] = 200
    with pytest.warns(UserWarning, match="no blur was found"):
        np.testing.assert_array_equal(pi.deblur(image, "streak:50,50").image, image)


def test_scattered_missing_pixels_do_not_pass_for_sharp_detail():
    image, _ = simulated(SHAKE)
    mask = np.random.default_rng(0).random(image.shape) < 0.3
    assert likeness(pi.estimate_psf(image, mask=mask), SHAKE) > 0.9


def test_regions_that_disagree_are_reported():
    wide = data.camera()[40:290].astype(float)
    image, truth = simulated(SHAKE, wide)
    image[:, 330:] = noisy(0.3 * truth[:, 330:] + 90, 0.8)
    with pytest.warns(UserWarning, match="the blur differs"):
        pi.estimate_psf(image)


def test_the_size_is_a_limit_and_the_callback_can_stop_the_search():
    image, _ = simulated(pi.psf.motion(7, 0), GREY[:140, :140])
    assert max(pi.estimate_psf(image, size=9).shape) <= 9
    assert pi.deblur(image, callback=lambda status: True).stop is pi.StopReason.CALLBACK


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pi.deblur(np.zeros((8, 64, 64))), "gaussian:3,1,1"),
        (lambda: pi.estimate_psf(GREY, size=1), "3 or more"),
        (lambda: pi.estimate_psf(GREY, encoding="log"), "encoding must"),
        (lambda: pi.deblur(GREY, "disk:2", psf_size=9), "leave it out"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_reports_the_psf_as_the_picture_is_displayed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exif = Image.Exif()
    exif[274] = 6
    image = simulated(pi.psf.motion(14, 30))[0].clip(0, 255).round().astype(np.uint8)
    save("in.png", np.rot90(image), exif=exif)
    outcome = padbc("deblur in.png --save-psf psf.tif --figure f.png --json")
    description = outcome.records[0]["parameters"]["psf_description"]
    assert f"found {description}" in outcome.err
    assert float(description.split(",")[1]) == pytest.approx(30, abs=3)
    padbc("deblur in.png --psf psf.tif -o again.png")
    np.testing.assert_allclose(load("again.png"), load("in-deblurred.png").astype(int), atol=2)
