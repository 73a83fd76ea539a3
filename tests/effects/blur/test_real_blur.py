"""Deblurring what cameras really record: tone curves, clipping, JPEG, defects, inexact PSFs."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from apps.simulation import SCENES, Blur, Camera, Library
from apps.simulation.steps import blurred, jpeg, noisy, to_light, to_values
from padbc_imaging.models.names import MODELS
from padbc_imaging.observation.compression import has_block_grid
from tests.images import photograph, psnr, rms

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("_warnings_are_errors")]

GREY, COLOUR = data.camera()[60:260, 140:340].astype(float), data.astronaut()[20:200, 130:320]
LINE, SHAKE, SOFT = pi.psf.motion(13, 34), pi.psf.shake(15, 3), pi.psf.gaussian(2)


def deblur(image, psf, **options):
    return pi.deblur(image, psf, channel_axis=-1 if image.ndim == 3 else None, **options)


def simulated(psf, sigma=1.0):
    seen, truth = blurred(GREY, psf)
    return noisy(seen, sigma), truth


@pytest.mark.parametrize("psf", [LINE, SHAKE, pi.psf.disk(4)], ids=["line", "shake", "disk"])
def test_the_picture_tells_its_encoding(psf):
    for (image, truth), right, wrong in [
        (photograph(GREY, psf), "srgb", "linear"),
        (simulated(psf), "linear", "srgb"),
    ]:
        result = deblur(image, psf)
        assert result.parameters["encoding"] == right
        with warnings.catch_warnings(action="ignore"):  # the wrong one may cast doubt on the PSF
            other = deblur(image, psf, encoding=wrong)
        assert psnr(result.image, truth) > psnr(other.image, truth) + 0.5


@pytest.mark.parametrize("seed", range(3))
def test_clipped_lamps_do_not_hide_the_tone_curve(seed):
    random = np.random.default_rng(seed)
    scene = SCENES["night"](random, Library.held_out(), 256)
    shot = Camera(photons=8000, quality=90).shoot(random, scene, Blur(SHAKE))
    warnings.filterwarnings("ignore", "the PSF|.*hot or dead")
    assert deblur(shot.seen, SHAKE).parameters["encoding"] == "srgb"


@pytest.mark.parametrize("model", [name for name in MODELS if name != "auto"])
def test_every_prior_helps_an_overexposed_jpeg(model):
    image, truth = photograph(COLOUR[:140, :140], SHAKE, exposure=1.8, quality=85)
    result = deblur(image, SHAKE, model=model)
    assert (result.parameters["encoding"], result.parameters["saturation"]) == ("srgb", 246)
    assert psnr(result.image, truth) > psnr(image, truth) + 4


def test_a_jpeg_of_middling_quality_improves():
    seen, truth = blurred(COLOUR.astype(float), pi.psf.disk(3))
    image = jpeg(np.uint8(noisy(seen, 1).clip(0, 255).round()), 70)
    assert psnr(deblur(image, "disk:3").image, truth) > psnr(image, truth) + 1.5


@pytest.mark.parametrize(("dtype", "top"), [(np.uint8, 255), (np.uint16, 4095), (np.uint16, 3700)])
def test_clipped_lamps_do_not_ring_and_may_exceed_white(dtype, top):
    scene = (0.4 * GREY[:140, :140] + 10) / 255
    scene[40:45, 40:45] = scene[90:95, 80:85] = 15
    seen, truth = blurred(top * scene, pi.psf.disk(4))
    image = noisy(seen, top / 200).round().clip(0, top).astype(dtype)
    result = deblur(image, "disk:4")
    away = ~ndimage.binary_dilation(image == top, iterations=3)
    assert result.parameters["saturation"] == top
    assert rms(result.image[away], truth[away]) < 0.75 * rms(image[away], truth[away])
    assert result.image.max() > 5 * top


def test_a_psf_that_is_a_little_wrong_still_helps_and_an_exact_one_is_trusted():
    image, truth = simulated(LINE, 0.7)
    exact, guessed = deblur(image, LINE), deblur(image, "motion:14,30")
    assert exact.parameters["model_error"] == 0
    assert guessed.parameters["model_error"] > 2 * guessed.parameters["sigma"]
    trusting = deblur(image, "motion:14,30", sigma=0.7)
    assert psnr(guessed.image, truth) > max(psnr(image, truth), psnr(trusting.image, truth)) + 2


@pytest.mark.parametrize(
    ("true", "given", "cure"),
    [
        (np.ones((1, 1)), LINE, "size and direction"),
        (LINE, "motion:13,124", "size and direction"),
        (pi.psf.shake(19, 1), pi.psf.shake(19, 1)[::-1, ::-1], "180°"),
    ],
)
def test_a_psf_that_would_do_harm_is_not_used_unless_insisted_on(true, given, cure):
    image, _ = simulated(true)
    with pytest.warns(UserWarning, match=f"left as it is.*{cure}"):
        np.testing.assert_array_equal(deblur(image, given).image, image)
    assert rms(deblur(image, given, weight=2, model="tv").image, image) > 5


def test_a_run_that_does_not_settle_says_so():
    image, _ = photograph(GREY, SHAKE, exposure=3)
    with pytest.warns(pi.ConvergenceWarning, match="max_iter=2"):
        deblur(image, SHAKE, model="tv", max_iter=2)


def test_hot_and_dead_pixels_are_left_out():
    seen, _ = blurred(4 * GREY + 100, SOFT)
    plain = np.random.default_rng(0).poisson(seen).astype(np.uint16)
    image = plain.copy()
    image[20, 30], image[90, 100:102], image[183, 0], image[10, 170] = 6000, 2500, 9000, 0
    with pytest.warns(UserWarning, match="5 hot or dead pixels"):
        result = deblur(image, SOFT)
    assert rms(result.image, deblur(plain, SOFT).image) < 5


@pytest.mark.parametrize(("kind", "value"), [("shift", 0), ("turn", 0), ("turn", 255)])
def test_blank_margins_stay_and_do_not_ring(kind, value):
    image, truth = simulated(SOFT, 2)
    cover = np.ones(image.shape)
    if kind == "shift":
        cover[:9] = cover[:, -14:] = 0
    else:
        cover = ndimage.rotate(cover, 12, reshape=False, order=1, mode="grid-constant")
    image = np.uint8(np.rint(cover * image.clip(1, 254) + (1 - cover) * value))
    with pytest.warns(UserWarning, match="blank margin|hot or dead") as notices:  # a wedge's tip
        result = deblur(image, SOFT).image
    assert "blank margin" in str(notices[0].message)
    inside = ndimage.binary_erosion(cover > 0.999, border_value=1)
    np.testing.assert_array_equal(result[cover == 0], value)
    assert psnr(result[inside], truth[inside]) > psnr(image[inside], truth[inside]) + 2


@pytest.mark.parametrize("width", range(8, 16))
def test_the_edge_of_a_margin_is_not_a_jpeg_grid(width):
    image = np.uint8(np.rint(simulated(SOFT, 2)[0].clip(1, 255)))[:112, :112]
    image[:10] = image[:, :width] = 0
    assert not has_block_grid(image[None] / np.float32(255))


def test_a_thin_uneven_frame_does_not_ring():
    image, truth = simulated(SOFT, 2)
    framed = image.copy()
    framed[0] = image[0] + np.linspace(150, 200, image.shape[1])
    with pytest.warns(UserWarning, match="blank margin"):
        result = deblur(framed, SOFT).image
    np.testing.assert_allclose(result[0], framed[0])
    assert psnr(result[2:], truth[2:]) > psnr(deblur(image, SOFT).image[2:], truth[2:]) - 0.2


@pytest.mark.parametrize("slope", [0, 3])
def test_stars_get_no_dark_rings_and_are_not_hot_pixels(slope):
    random, sky = np.random.default_rng(1), 1000.0 + slope * np.arange(144) * np.ones((144, 1))
    scene = sky.copy()
    scene[*random.integers(16, 128, (2, 15))] += np.geomspace(300, 5e5, 15)
    image = random.poisson(blurred(scene, SOFT)[0]).astype(np.uint16)
    result = deblur(image, SOFT).image
    assert (result - sky[8:-8, 8:-8]).min() > -150
    assert result.max() > 3 * image.max()


@pytest.mark.parametrize("light", [30, 100, 3000])
def test_a_bright_point_keeps_its_light(light):
    scene, psf = GREY / 255, pi.psf.gaussian(1.3)
    scene[50, 50] += light
    seen, truth = blurred(scene, psf)
    result = deblur(noisy(seen, 0.01), psf, model="learned").image
    assert -0.05 < (result - truth)[35:56, 35:56].sum() / light < 0.15
    assert result.max() > 1.5 * seen.max()


@pytest.mark.parametrize("sigma", [1e-4, 1e-3])
def test_faint_noise_is_solved_as_finely_as_tv_solves_it(sigma):
    psf = np.array([[0, 1, 0], [1, 6, 1], [0, 1, 0]]) / 10
    seen, truth = simulated(psf, 255 * sigma)
    default, tv = (deblur(seen, psf, model=model).image - truth for model in ("auto", "tv"))
    assert default[8:-8, 8:-8].std() < 1.1 * tv[8:-8, 8:-8].std()


def test_with_a_weight_nothing_is_assumed():
    image, _ = photograph(GREY[:120, :120], SOFT, exposure=2, quality=80)
    image[:8], image[50, 50] = 0, 255
    found = deblur(image, SOFT, model="tv", weight=2).parameters
    assert (found["encoding"], found["saturation"], found["model_error"]) == ("linear", None, 0)


def test_tiles_agree_with_the_whole():
    image, _ = photograph(data.camera()[:420, :420], pi.psf.motion(7, 30), exposure=1.2, quality=90)
    whole, tiled = (deblur(image, "motion:7,30", max_memory=budget) for budget in (1e9, 4e7))
    assert tiled.parameters["tiles"] > 1
    assert rms(tiled.image.clip(0, 255), whole.image.clip(0, 255)) < 1e-3 * 255


def test_degrade_imitates_a_camera():
    options = {"encoding": "srgb", "exposure": 2.0, "clip": True, "channel_axis": -1}
    light = ndimage.convolve(2 * to_light(COLOUR / 255), SHAKE[..., None])
    shot = pi.degrade(COLOUR, psf="shake:15,3", **options)
    np.testing.assert_allclose(shot, 255 * to_values(light).clip(0, 1), atol=0.01)
