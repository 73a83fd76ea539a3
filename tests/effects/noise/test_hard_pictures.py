"""Pictures on which an estimate of the noise goes wrong easily."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from apps.simulation import SCENES, Camera, Library, simulate
from apps.simulation.steps import noisy
from tests.cli.command import padbc, save
from tests.images import psnr, rms

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MOTORCYCLE = data.stereo_motorcycle()[0][60:316, 250:506] / 255


def restored(shot):
    return pi.denoise(shot.seen, channel_axis=shot.channel_axis).image / shot.white


def gain(camera, scene=MOTORCYCLE):
    shot = camera.shoot(np.random.default_rng(0), scene)
    return 20 * np.log10(rms(shot.seen / 255, shot.truth) / rms(restored(shot), shot.truth))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scene", ["print", "screenshot", "drawing", "bar code", "stars"])
def test_a_clean_picture_stays_as_it_is(scene, seed):
    shot = simulate(Library.held_out(), 1000 + seed, scene, "clean", side=160)
    assert psnr(255 * restored(shot), 255 * (shot.seen / shot.white)) > 45


@pytest.mark.parametrize("seed", range(4))
def test_the_dots_of_letters_stay(seed):
    random = np.random.default_rng(seed)
    page = SCENES["print"](random, Library.held_out(), 200)
    shot = Camera(sigma=2 / 255, grey=True).shoot(random, page)
    assert np.abs(restored(shot) - shot.truth).max() < 0.1


@pytest.mark.parametrize(
    ("camera", "least"),
    [
        (Camera(grain=0.04, grain_width=1.5), 1),
        (Camera(grain=0.03, grain_width=0.8, sharpening=1.2, quality=90), 0.75),
        (Camera(grey=True, grain=0.05, grain_width=0.7, exposure=3, contrast=0.8), 2),
        (Camera(sigma=0.02, blotches=0.02, blotch_width=4), 2),
    ],
    ids=["coarse grain", "sharpened JPEG", "burnt-out portrait", "blotches"],
)
def test_noise_that_is_far_from_white(camera, least):
    assert gain(camera) > least


def test_shadows_that_were_clipped_in_a_colour_picture_stay_dark():
    scene = MOTORCYCLE.copy()
    scene[:, :80] = 0.01
    shot = Camera(grain=0.12, grain_width=0.5).shoot(np.random.default_rng(0), scene)
    before, after = (np.mean(a[:, :70]) - 0.01 for a in (shot.seen / 255, restored(shot)))
    assert abs(after) < before / 3


@pytest.mark.parametrize("how", ["whole", "tiles", "dask"])
def test_the_noisy_half_of_a_panorama(how):
    clean = np.float32(data.camera()[200:400])
    seen = np.hstack([clean[:, :256], noisy(clean[:, 256:], 20)])
    budget = {"max_memory": None if how == "whole" else 2e7}
    result = pi.denoise(da.asarray(seen) if how == "dask" else seen, **budget)
    assert (result.parameters["tiles"] > 1) == (how != "whole")
    errors = np.asarray(result.image) - clean
    assert rms(errors[:, :200]) < 2.5
    assert rms(errors[:, 290:]) < 0.6 * 20


def test_a_map_is_read_from_the_windows_of_a_large_picture():
    from apps.benchmarks.common import model_and_tile

    clean = np.tile(np.float32(ndimage.zoom(data.camera(), 1.2)), (2, 2))
    seen = clean + np.linspace(3, 24, len(clean), dtype="f4")[:, None] * noisy(0 * clean, 1)
    scene = model_and_tile(seen, None, model="tv")[0].scene
    corners = np.array([[300, 600], [900, 200]])
    factors = scene.forward.profile.block_factors(0, np.repeat(scene.by_channel(128.0), 2), corners)
    levels = scene.sigma * scene.scale * np.sqrt(factors)
    np.testing.assert_allclose(levels, 3 + 21 * corners[:, 0] / len(clean), rtol=0.3)


def test_the_summary_is_in_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(
        "a.png", Camera(grain=0.05, grain_width=1).shoot(np.random.default_rng(0), MOTORCYCLE).seen
    )
    outcome = padbc("denoise a.png --json")
    assert "a.png: strong coarse grain" in outcome.err
    assert "sigma" not in outcome.err
    assert outcome.records[0]["parameters"]["sigma"] == pytest.approx(0.05 * 255, rel=0.2)
