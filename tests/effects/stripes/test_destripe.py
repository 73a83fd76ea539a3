"""Stripes of every kind go, and a scene's own lines stay."""

import json
import warnings

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import fft
from skimage import data

import padbc_imaging as pi
from apps.benchmarks import harm
from apps.benchmarks.common import model_and_tile, psnr
from apps.simulation import Library, simulate
from apps.simulation.scenery import SCENERY
from apps.simulation.steps import noisily_blurred, noisy
from apps.simulation.stripes import STRIPES, fenced, flicker, slanted
from padbc_imaging.effects.stripes.component import ResidualStripes
from padbc_imaging.effects.stripes.direction import Direction
from padbc_imaging.models import TV
from padbc_imaging.models.builder import ImagingProblem
from tests.images import rms, shapes
from tests.models import reference

SCENE = data.astronaut()[:240, 120:376].mean(axis=-1) / 255


def striped(kind="offsets", scene=SCENE, sigma=0.005, seed=0):
    return noisy(STRIPES[kind](np.random.default_rng(seed), scene), sigma, seed + 1)


@pytest.mark.parametrize(
    ("kind", "least"),
    {
        "offsets": 38,
        "bands": 33,
        "curtains": 33,
        "fanned curtains": 32,
        "strong columns": 43,
        "gains": 37,
        "banding": 41,
        "dead columns": 42,
    }.items(),
)
def test_each_kind(kind, least):
    given = striped(kind)
    result = pi.destripe(given)
    assert psnr(result.image, SCENE) > least
    np.testing.assert_allclose(result.image + result.components["stripes"], given, atol=1e-12)


@pytest.mark.parametrize("degrees", [0, 17, 45, 86, 118, 152])
def test_any_angle(degrees):
    given = noisy(slanted(np.random.default_rng(degrees), SCENE, "offsets", 0.04, degrees), 0.005)
    for direction in ("auto", degrees):
        result = pi.destripe(given, direction=direction)
        assert result.parameters["stripes"][0]["direction"] == pytest.approx(degrees, abs=0.1)
        assert psnr(result.image, SCENE) > psnr(given, SCENE) + 6


@pytest.mark.parametrize("degrees", [10, 60, 90, 135, 170])
def test_straightening_follows_the_angle(degrees):
    y, x = np.indices((40, 50))
    across = x * np.sin(np.radians(degrees)) + y * np.cos(np.radians(degrees))
    direction = Direction(degrees, (40, 50))
    upright = direction.upright(np.sin(across / 2))
    straight = direction.straightened(upright)
    assert np.nanmax(np.abs(np.diff(straight, axis=0))) < 0.02
    assert np.nanmax(np.abs(direction.slanted(straight, 0, 0, upright.shape[1]) - upright)) < 0.03


def test_rows_and_columns_at_once():
    result = pi.destripe(striped(scene=striped(scene=SCENE.T, sigma=0, seed=5).T))
    assert result.parameters["stripes_in_words"] == "vertical and horizontal stripes"
    assert psnr(result.image, SCENE) > 35


@pytest.mark.parametrize(
    "scene", ["photograph", "print", "screenshot", "bar code", "cells", "fence"]
)
@pytest.mark.filterwarnings("ignore:no stripes were found")
@pytest.mark.parametrize("seed", range(4))
def test_a_scenes_own_lines_stay(scene, seed):
    if scene == "fence":
        given = noisy(fenced(np.random.default_rng(seed), SCENE), 0.005)
    else:
        given = simulate(Library.held_out(), seed, scene, "faint").seen / 255
    result = pi.destripe(given, channel_axis=-1 if given.ndim == 3 else None)
    assert rms(result.image, given) < 10 ** (-45 / 20)


def test_a_dead_line_among_stripes_goes_with_them():
    given = striped()
    given[:, 190] = 0
    assert psnr(pi.destripe(given).image, SCENE) > 35


def test_a_picture_without_stripes_says_so():
    with pytest.warns(UserWarning, match="no stripes were found"):
        np.testing.assert_array_equal(pi.destripe(given := noisy(SCENE, 0.02)).image, given)


def test_a_volumes_planes_share_their_stripes():
    scenes = np.stack([np.roll(SCENE[:64], 37 * k, axis=1) for k in range(6)])
    given = noisy(scenes + np.random.default_rng(0).normal(0, 0.04, SCENE.shape[1]), 0.03)
    alone = np.stack([pi.destripe(plane).image for plane in given])
    clean = noisy(scenes, 0.03)
    assert rms(pi.destripe(given).image, clean) < 0.9 * rms(alone, clean)


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (4095, 100), (1e15, -3e15)])
def test_scaling_the_input_scales_the_result(factor, offset):
    result = pi.destripe(factor * striped() + offset).image
    assert rms((result - offset) / factor, pi.destripe(striped()).image) < 1e-4


def test_missing_and_burnt_out_pixels_stay():
    given = striped().clip(0, 0.95)
    given[:40, :60], given[100:110, 50:70] = 0.95, np.nan
    result = pi.destripe(given).image
    assert (result[:40, :55] == 0.95).all()
    assert np.array_equal(np.isnan(result), np.isnan(given))
    assert rms(result[120:], SCENE[120:]) < 0.02


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 100)])
def test_masked_pixels_stay_and_do_not_leak_into_a_dead_line(wrap):
    given = striped()
    given[:, 20], given[5:12, 21:30] = 5, -9999
    result = np.asarray(pi.destripe(wrap(given), mask=given < -9).image)
    assert (result[5:12, 21:30] == -9999).all()
    assert rms(result[5:12, 20], SCENE[5:12, 20]) < 0.1


@pytest.mark.parametrize("kind", ["gains", "dead columns", "slanted"])
def test_dask_gives_the_same(kind):
    random = np.random.default_rng(0)
    given = slanted(random, SCENE, "offsets", 0.04, 60) if kind == "slanted" else striped(kind)
    lazy = pi.destripe(da.from_array(given, (70, 50)))
    assert rms(lazy.image.compute(), pi.destripe(given).image) < 1e-6
    assert rms((lazy.image + lazy.components["stripes"]).compute(), given) < 1e-12


def test_a_large_picture_is_read_in_strips_and_averaged():
    result = pi.destripe(np.tile(striped(), (4, 1)), max_memory=10e6)
    assert psnr(result.image, np.tile(SCENE, (4, 1))) > 36


@pytest.mark.parametrize("model", ["auto", "tv", "tgv"])
def test_denoising_with_stripes(model):
    given = striped(sigma=0.04)[:128, :128]
    plain = pi.denoise(given, model=model)
    both = pi.denoise(given, model=model, stripes="auto")
    assert psnr(both.image, SCENE[:128, :128]) > psnr(plain.image, SCENE[:128, :128]) + 2
    assert rms(given - both.components["stripes"], SCENE[:128, :128]) < 0.047


def test_plain_denoising_suggests_them_only_where_it_is_sure(recwarn):
    pi.denoise(noisy(fenced(np.random.default_rng(0), SCENE), 0.02))
    assert not recwarn
    with pytest.warns(UserWarning, match="vertical stripes.*--stripes"):
        pi.denoise(striped(sigma=0.02))


def test_deblurring_with_stripes():
    seen, truth = noisily_blurred(SCENE, psf := pi.psf.shake(11, 2), 0.005)
    result = pi.deblur(striped(scene=seen, sigma=0), psf, stripes="vertical")
    assert psnr(result.image, truth) > psnr(seen, truth) + 3


def test_tiles_leave_no_seam():
    given = striped(sigma=0.04)
    whole = pi.denoise(given, model="tv", stripes=90, tol=5e-4)
    tiled = pi.denoise(da.from_array(given, 100), model="tv", stripes=90, tol=5e-4, max_memory=8e6)
    assert tiled.parameters["tiles"] > 1
    assert np.abs(tiled.image.compute() - whole.image).max() < 5e-3


def test_the_minimiser():
    given, weight = noisy(shapes(8, 10) + np.random.default_rng(1).normal(0, 0.2, 10), 0.02), 0.1
    scene = model_and_tile(given, None, model="tv", weight=weight, tol=1e-9)[1].scene
    component = ResidualStripes((90.0,), (np.array([2.0]),))
    scene = scene.with_forward(components=(component,))
    problem = ImagingProblem(scene, TV().regulariser(scene, weight))
    assert len(problem.blocks) == 5
    assert problem.fused(pi.PADBC(), None) is not None
    solved = pi.solve(problem, tol=0, max_iter=1500).x

    grid, modes = reference.Grid(scene.shape), cp.Variable(given.size)
    cosines = np.kron(*(fft.idct(np.eye(n), axis=0, norm="ortho") for n in given.shape))
    stripes = cosines * np.sqrt(component.power(scene.shape).ravel()) @ modes
    misfit = cp.sum_squares(grid.u[:, 0] + stripes - scene.data.ravel())
    reference.minimise((misfit + cp.sum_squares(modes)) / 2 + weight * reference.tv(grid), [])
    assert rms(solved[0], grid.picture(grid.u)) < 1e-3
    assert (
        rms(problem.variable("stripes", solved).ravel(), stripes.value)
        < 1e-3
        < rms(stripes.value) / 50
    )


@pytest.mark.parametrize("direction", ["diagonal", np.nan, True, None])
def test_a_wrong_direction(direction):
    with pytest.raises(ValueError, match="direction must be 'auto', 'vertical'"):
        pi.destripe(SCENE, direction=direction)


def test_the_command_takes_directions_as_displayed(tmp_path, capsys):
    from padbc_imaging.cli.app import app

    tags = Image.Exif()
    tags[274] = 6
    Image.fromarray(np.uint8(255 * striped().clip(0, 1))).save(tmp_path / "a.png", exif=tags)
    words = (
        "destripe",
        str(tmp_path / "a.png"),
        "--direction",
        "horizontal",
        "--components",
        "--json",
    )
    assert not app(list(words), standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["parameters"]["stripes"][0]["direction"] == 0
    result, stripes = (
        pi.io.read(tmp_path / f"a-destriped{end}").pixels for end in (".png", "-stripes.tif")
    )
    assert psnr(result / 255, SCENE) > 36
    assert rms(result + stripes, pi.io.read(tmp_path / "a.png").pixels) < 0.5


@pytest.mark.parametrize("kind", ["table", "chart", "sinogram"])
@pytest.mark.parametrize("seed", [1, 3])
def test_rules_and_walls_are_not_stripes(kind, seed):
    given = noisy(SCENERY[kind](np.random.default_rng(seed), Library.held_out(), 256), 0.005)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert rms(pi.destripe(given).image, given) < 0.01


@pytest.mark.parametrize(
    ("seed", "scene", "stripes"),
    [(5221, "table", "offsets"), (5256, "table", "gains"), (5377, "ruled paper", "gains")],
)
def test_rules_among_true_stripes_stay(seed, scene, stripes):
    assert not harm.measure(harm.Case("destripe", seed, scene, "none", stripes)).harmed


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_tubes_wall_stays_while_the_stripes_go(seed):
    random = np.random.default_rng(seed)
    truth = noisy(SCENERY["sinogram"](random, Library.held_out(), 256), 0.008)
    given = STRIPES["offsets"](random, truth, 0.025)
    assert rms(pi.destripe(given).image, truth) < 0.8 * rms(given, truth)


def test_flicker_goes_and_leaves_no_colour():
    truth = 0.85 * data.chelsea()[:288, 80:368] / 255
    given = noisy(flicker(np.random.default_rng(0), truth), 0.008)
    error = pi.destripe(given, channel_axis=-1).image - truth
    assert error.std() < 0.5 * rms(given, truth)
    assert np.diff(error.mean(axis=1)).std() < 0.005


@pytest.mark.parametrize("fill", [0, 1])
def test_a_blank_margin_does_not_hide_stripes(fill):
    given = striped().clip(0.01, 0.99)
    given[:64] = fill
    result = pi.destripe(given).image
    assert psnr(result[64:], SCENE[64:]) > psnr(given[64:], SCENE[64:]) + 5
    np.testing.assert_array_equal(result[:64], fill)


def test_real_curtains_go_though_one_groove_is_deep(data):
    image = pi.io.read(data / "stripes" / "curtains.tif").pixels[:, 10:-10]
    before, after = (np.diff(np.median(one, axis=0)) for one in (image, pi.destripe(image).image))
    assert np.abs(after).mean() < 0.6 * np.abs(before).mean()
