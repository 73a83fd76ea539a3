"""Noise that a plain estimate misreads, and the defects that come with it."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.cli.command import padbc, save
from tests.images import astronaut, camera, rms

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = 255 * camera(176)


def page(size=(256, 128), ground=255):
    image = Image.new("L", size, ground)
    for top in range(2, size[1], 22):
        ImageDraw.Draw(image).text(
            (4, top), "Sphinx of black quartz, judge my vow", 0, ImageFont.load_default(17)
        )
    return np.array(image, float)


@pytest.mark.parametrize(
    "area", [page((176, 90), 220), np.full((90, 176), 300), np.linspace(60, 90, 176)]
)
def test_a_clean_area_does_not_hide_the_noise(area):
    image = np.vstack([noisy(CLEAN, 15), np.broadcast_to(area, (90, 176))])
    assert pi.estimate_noise(image).sigma == pytest.approx(15, rel=0.15)


def test_padding_stays_and_its_value_does_not_matter():
    outside = np.hypot(*(np.indices(CLEAN.shape) - 88)) > 86
    errors = []
    for value in (-2000, -32768):
        result = pi.denoise(np.where(outside, value, noisy(CLEAN, 10))).image
        assert (result[outside] == value).all()
        errors.append(rms((result - CLEAN)[~outside]))
    assert max(errors) < 7.5


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_enlarged_noise_is_removed(factor):
    clean = 255 * astronaut(100)
    seen, truth = (ndimage.zoom(image, (factor, factor, 1)) for image in (noisy(clean, 15), clean))
    assert rms(pi.denoise(seen, channel_axis=-1).image, truth) < 0.75 * rms(seen, truth)


def test_blotches_of_colour_are_removed():
    def spread(width, seed):
        noise = ndimage.gaussian_filter(noisy(np.zeros((256, 256, 3)), 1, seed), (width, width, 0))
        return noise / noise.std()

    blotches = spread(3, 1)
    seen = 120 + 6 * spread(0.8, 0) + 4 * (blotches - blotches.mean(axis=-1, keepdims=True))
    result = pi.denoise(seen, channel_axis=-1).image
    assert rms(np.diff(result)) < 0.32 * rms(np.diff(ndimage.gaussian_filter(seen, (2, 2, 0))))


@pytest.mark.parametrize("model", ["auto", "tv"])
def test_hot_and_dead_pixels_are_filled_in(model):
    random, plain = np.random.default_rng(0), noisy(CLEAN + 2000, 5)
    hot = random.random(CLEAN.shape) < 0.003
    with pytest.warns(UserWarning, match="hot or dead pixels"):
        result = pi.denoise(
            plain
            + hot
            * random.choice([-1900, 3000, 9000], hot.shape)
            * random.uniform(0.7, 1, hot.shape),
            model=model,
        )
    assert rms(result.image, pi.denoise(plain, model=model).image) < 2


@pytest.mark.parametrize("width", [0.6, 1.2])
def test_stars_are_not_hot_pixels(width):
    random, points = np.random.default_rng(0), np.zeros((128, 128))
    points[8::14, 8::14] = random.uniform(300, 30000, (9, 9))
    sky = 100 + ndimage.gaussian_filter(points, width)
    result = pi.denoise(noisy(sky, 5)).image
    np.testing.assert_allclose(result[8::14, 8::14], sky[8::14, 8::14], rtol=0.01, atol=25)


def test_single_photons_are_not_hot_pixels():
    counts = np.random.default_rng(0).poisson(0.02 + (CLEAN / 255) ** 4).astype(np.uint16)
    assert pi.denoise(counts).image.sum() == pytest.approx(counts.sum(), rel=0.03)


def changes_on_a_specked_page():
    clean = page()
    specks = (np.random.default_rng(0).random(clean.shape) < 0.01) & (
        ndimage.minimum_filter(clean, 5) == 255
    )
    return np.abs(pi.denoise(np.where(specks, 0, clean)).image - clean) > 64, specks


def test_specks_on_a_page_go_and_clean_print_stays():
    np.testing.assert_allclose(pi.denoise(page()).image, page(), atol=0.5)
    wrong, specks = changes_on_a_specked_page()
    assert wrong[specks].mean() < 0.05


@pytest.mark.xfail(reason="a crossbar's one-pixel tip is taken for a speck", strict=True)
def test_print_among_specks_stays():
    wrong, specks = changes_on_a_specked_page()
    assert wrong.sum() < 0.05 * specks.sum()


@pytest.mark.parametrize("wrap", [np.asarray, da.asarray])
def test_a_bayer_frame_of_odd_size(wrap):
    rows, columns = np.indices((151, 177))
    truth = (astronaut(151, 177) * [1500, 3000, 1800])[rows, columns, rows % 2 + columns % 2]
    result = pi.denoise(wrap(noisy(truth, 150)))
    assert result.parameters["mosaic"]
    assert rms(result.image, truth) < 120
    assert "mosaic" not in pi.denoise(noisy(CLEAN, 10)).parameters


@pytest.mark.parametrize("negative", [False, True])
def test_clipped_noise_leaves_shadows_and_highlights_where_they_were(negative):
    clean = np.tile(np.repeat([2.0, 128, 90, 160], 40), (128, 1))
    clean = 255 - clean if negative else clean
    result = pi.denoise(noisy(clean, 30).clip(0, 255).round().astype(np.uint8)).image
    assert abs(np.mean((result - clean)[:, :34])) < 3.5
    assert 0 <= result.min() < result.max() <= 255


def test_the_command_says_when_it_did_nothing_or_kept_fractions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("clean.png", page().astype(np.uint8))
    save("faint.tif", np.random.default_rng(0).poisson(0.5 * CLEAN / 255).astype(np.uint16))
    assert "--sigma" in padbc("denoise clean.png").err
    assert "float32" in padbc("denoise faint.tif").err
    assert "note" not in padbc("denoise faint.tif --dtype float32 --overwrite").err


def test_a_masked_pixel_is_filled_though_it_has_the_paddings_value():
    outside, dead = np.hypot(*(np.indices(CLEAN.shape) - 88)) > 86, np.zeros(CLEAN.shape, bool)
    dead[80:82, 80:90] = True
    result = pi.denoise(np.where(outside | dead, -2000, noisy(CLEAN, 10)), mask=dead, model="tv")
    assert result.image[dead].min() > -50
    assert result.image[outside].max() == -2000


def test_every_part_of_a_thin_stack_is_sampled():
    levels = np.repeat(np.float32([5, 20]), 4)[:, None, None]
    noise = pi.estimate_noise(levels * noisy(np.zeros((8, 400, 400), "f4"), 1))
    assert noise.sigma > 10


@pytest.mark.parametrize("share", [0.0005, 0.004])
@pytest.mark.parametrize("psf", [None, "gaussian:1"])
def test_holes_with_no_reading_stay_and_do_not_draw_their_neighbours(share, psf):
    random, truth = np.random.default_rng(0), 800 + 10 * ndimage.gaussian_filter(CLEAN, 1.0)
    holes = ndimage.binary_dilation(random.random(CLEAN.shape) < share, iterations=2)
    holes |= random.random(CLEAN.shape) < share
    seen = pi.degrade(truth, psf=psf, sigma=20, seed=0)
    restore = pi.denoise if psf is None else lambda image: pi.deblur(image, psf)
    outcome = restore(np.uint16(np.where(holes, 0, seen)))
    result = outcome.image
    assert outcome.parameters["no_reading"] == [0]
    rim = ndimage.binary_dilation(holes) & ~holes
    assert not result[holes].any()
    assert rms((result - truth)[rim]) < rms((seen - truth)[rim])


@pytest.mark.parametrize(
    ("sigma", "width", "told"), [(10, 31, True), (0, 31, False), (0, 2, False)]
)
def test_a_noisy_alpha_gets_a_notice(sigma, width, told):
    disk = np.hypot(*(np.indices(CLEAN.shape) - 88)) < 50
    alpha = noisy(ndimage.uniform_filter(255.0 * disk, width), sigma)
    pixels = np.uint8(np.dstack([CLEAN, alpha]).clip(0, 255))
    picture = pi.io.Picture((pi.io.Series(pixels, "YXS", alpha=1),))
    notices = pi.restore_picture(picture, model="tv").notices
    assert any("alpha channel is noisy" in notice for notice in notices) == told
