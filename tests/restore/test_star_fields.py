"""Stacking a telescope's exposures: registration by stars, rejection, flux and calibration."""

import numpy as np
import pytest
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation import sky
from padbc_imaging.multiframe.stars import StarAlignment, Stars
from tests.images import rms

pytestmark = pytest.mark.filterwarnings("ignore:.*hot or dead")


def stacked(night, **keywords):
    return pi.merge(night.lights, base=0, dark=night.darks, flat=night.flats, **keywords)


@pytest.mark.parametrize(("seed", "bayer"), [(0, None), (1, None), (1, "RGGB"), (3, "RGGB")])
def test_a_night_beats_a_clipped_mean_that_is_told_the_motion(seed, bayer):
    night = sky.night(np.random.default_rng(seed), 192, 10, bool(bayer))
    result = stacked(night, bayer=bayer)
    assert (result.parameters["moving"], result.parameters["frames_used"]) == ("remove", 10)
    assert rms(result.image, night.truth) < 0.9 * rms(night.clipped_mean(), night.truth)


@pytest.mark.parametrize("seed", range(3))
def test_faint_stars_keep_their_flux(seed):
    night = sky.night(np.random.default_rng(seed), 256, 8)
    faint = (night.stars[:, 2] < 600) & (np.abs(night.stars[:, :2] - 128) < 110).all(axis=1)
    centres = np.zeros(night.truth.shape, bool)
    centres[*np.rint(night.stars[faint, :2]).astype(int).T] = True
    excess = (stacked(night).image - night.truth)[ndimage.distance_transform_edt(~centres) < 4]
    assert abs(excess.sum()) < 0.12 * night.stars[faint, 2].sum()


@pytest.mark.parametrize("count", [4, 12])
def test_a_trail_and_a_cosmic_ray_go_from_the_base(count):
    night = sky.night(np.random.default_rng(5), 160, count)
    clean, marks = stacked(night).image, np.zeros(night.truth.shape, np.uint16)
    marks[100:102, 20:140], marks[30:35, 70] = 150, 2000
    night.lights[0] += marks
    assert np.mean((stacked(night).image - clean)[marks > 0]) < 5
    assert np.mean((stacked(night, moving="keep").image - clean)[100:102, 20:140]) > 100


def test_noise_gives_white_stars_no_coloured_neighbours():
    random, points = np.random.default_rng(0), np.zeros((256, 256))
    points[*random.integers(8, 248, (2, 300))] = 20 + 40 * random.pareto(1.2, 300).clip(max=50)
    truth = 50 + ndimage.gaussian_filter(points, 1.3)
    seen = random.normal(truth[..., None], 2, (256, 256, 3))
    image = pi.denoise(seen, channel_axis=-1, preserve_flux=True).image
    assert np.sum(np.ptp(image, axis=-1)[truth < 50.05] > 1.5) < 10


def test_sharp_stars_on_undithered_mosaics_get_no_pits():
    random, points = np.random.default_rng(0), np.zeros((128, 128))
    points[*random.integers(8, 120, (2, 40))] = np.geomspace(1e3, 2e5, 40)
    frames = random.poisson(500 + ndimage.gaussian_filter(points, 0.9), (6, 128, 128))
    assert pi.merge(frames, bayer="RGGB").image.min() > 300


@pytest.mark.parametrize("degrees", [0, 33, 180])
def test_stars_are_matched_through_a_turn_and_a_distortion(degrees):
    random, size = np.random.default_rng(0), (2000, 3000)

    def mapped(places):
        z = (places - (1000 + 1500j)) * np.exp(1j * np.radians(degrees))
        return z * (1 + 2e-9 * np.abs(z) ** 2) + (1060 + 1400j)

    places, fluxes = random.uniform(0, size, (300, 2)) @ [1, 1j], 1e4 / np.arange(1, 301)
    seen = random.random(300) < 0.8
    moved = mapped(places) + random.normal(0, 0.05, (300, 2)) @ [1, 1j]
    found = StarAlignment.of(
        Stars(places, fluxes, 1), Stars(moved[seen], fluxes[seen] / 2, 1), size
    )
    rows, columns = np.arange(100, 2000, 300), np.arange(100, 3000, 400)
    grid = rows[:, None] + 1j * columns
    assert (
        np.abs(grid + np.tensordot([1, 1j], found.flow(rows, columns), 1) - mapped(grid)).max()
        < 0.15
    )
    assert found.gain == pytest.approx(2)
    other = Stars(random.uniform(0, size, (300, 2)) @ [1, 1j], fluxes, 1)
    assert StarAlignment.of(Stars(places, fluxes, 1), other, size) is None


def test_frames_with_swollen_stars_do_not_outvote_a_sharp_base():
    random = np.random.default_rng(0)
    points = 30 * (random.random((160, 160)) < 0.002) * random.uniform(0.2, 1, (160, 160))
    views = [0.1 + ndimage.gaussian_filter(points, width) for width in (1.0, *[1.7] * 5)]
    result = pi.merge([random.normal(view, 0.01) for view in views], base=0)
    assert result.parameters["moving"] == "remove"
    assert result.image.max() == pytest.approx(views[0].max(), rel=0.08)


@pytest.mark.parametrize("task", [pi.denoise, pi.deblur])
@pytest.mark.parametrize("current", [0, 1])
def test_a_frame_is_calibrated_whether_or_not_the_flat_has_dark_current(task, current):
    random, (y, x) = np.random.default_rng(0), np.indices((64, 64))
    response = 1 - 2e-4 * ((y - 32) ** 2 + (x - 32) ** 2)
    response, dark = response / response.mean(), 500 + 3000 * (random.random((64, 64)) < 0.01)
    light, flat = dark + 1000 * response, 500 + current * (dark - 500) + 20_000 * response
    darks = [dark, dark + 9000 * (y == 5), dark]
    psf = {"psf": "gaussian:1"} if task is pi.deblur else {}
    result = task(np.uint16(light), dark=np.uint16(darks), flat=np.uint16(flat), sigma=1, **psf)
    np.testing.assert_allclose(result.image, 1000, atol=8)


def test_every_plane_of_a_series_is_calibrated():
    random = np.random.default_rng(0)
    dark = 20 * random.random((32, 32, 3))
    result = pi.denoise(
        random.normal(100 + dark, 1, (4, 32, 32, 3)), time_axis=0, channel_axis=3, dark=dark
    )
    assert rms(result.image - 100) < 0.5


@pytest.mark.parametrize(
    ("masters", "words"),
    [
        ({"dark": np.zeros((8, 9), "u2")}, "dark is 9.*8, but the frames are 8"),
        ({"dark": np.zeros((8, 8), "u1")}, "dark is uint8"),
        ({"dark": np.full((8, 8), 9000, "u2")}, "may be a flat"),
        ({"flat": np.zeros((8, 8))}, "flat is black"),
        ({"flat": [np.ones((8, 8)), np.ones((9, 8))]}, "flats differ"),
        ({"flat": []}, "no flat"),
        ({"dark": np.full((8, 8), 500, "u2"), "flat": np.full((8, 8), 510, "u2")}, "hardly"),
    ],
)
def test_masters_that_do_not_match_are_refused(masters, words):
    frames = np.random.default_rng(0).poisson(1000, (2, 8, 8)).astype("u2")
    for task, given in ((pi.merge, frames), (pi.denoise, frames[0])):
        with pytest.raises(ValueError, match=words):
            task(given, **masters)
