"""Options at their extremes give a sensible picture, and beyond them a clear refusal."""

import json
import pickle
from contextlib import nullcontext

import numpy as np
import pytest

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.images import holes, rms, shapes

CLEAN = shapes(20, 24)
IMAGE = noisy(CLEAN, 0.05).astype(np.float32)
MASK = holes(IMAGE.shape)
PSF = np.array([[0.0, 1, 0], [1, 8, 2], [0, 1, 0]])
MODELS = ["auto", "tv", "huber-tv", "tgv", "cartoon-texture"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["weight", "sigma", "strength"])
@pytest.mark.parametrize("value", [0, 1e-300, 1e-12])
def test_next_to_no_regularisation_changes_nothing(model, name, value):
    result = pi.denoise(IMAGE, model=model, **{name: value})
    assert rms(result.image, IMAGE) < 1e-4
    assert result.error_bound is None or result.error_bound < 1e-3


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["weight", "sigma", "strength"])
@pytest.mark.parametrize("value", [1e4, 1e300])
@pytest.mark.parametrize("psf", [None, PSF], ids=["denoise", "deblur"])
def test_huge_regularisation_flattens(model, name, value, psf):
    options = {"model": model, name: value}
    with pytest.warns(UserWarning, match="whole range") if name == "sigma" else nullcontext():
        if psf is None:
            result = pi.denoise(IMAGE, **options)
        else:
            result = pi.deblur(IMAGE, psf, boundary="reflect", **options)
    assert rms(result.image, IMAGE.mean()) < 0.02


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["weight", "strength"])
def test_deblurring_without_regularisation_inverts_the_blur(model, name):
    blurred = pi.degrade(CLEAN, psf=PSF)
    result = pi.deblur(blurred, PSF, boundary="reflect", model=model, **{name: 0})
    assert rms(result.image, CLEAN) < 1e-3


@pytest.mark.parametrize("model", ["auto", "tv"])
@pytest.mark.parametrize(
    "options", [{"strength": 0}, {"weight": 0}, {"sigma": 0}, {"sigma": 0.05, "strength": 0}]
)
def test_inpainting_without_regularisation_only_fills(model, options):
    image = np.where(MASK, np.nan, IMAGE)
    result = pi.inpaint(image, None, model=model, **options).image
    np.testing.assert_array_equal(result[~MASK], IMAGE[~MASK])
    assert rms(result, pi.inpaint(image, None, model=model).image) < 0.01


def test_a_given_weight_counts_whatever_sigma_is():
    expected = pi.denoise(IMAGE, model="tv", weight=0.1).image
    np.testing.assert_array_equal(
        pi.denoise(IMAGE, model="tv", weight=0.1, sigma=0).image, expected
    )


def test_strength_multiplies_the_weight():
    usual, stronger = (pi.denoise(IMAGE, model="tv", strength=s) for s in (1, 2))
    assert stronger.parameters["weight"] == pytest.approx(2 * usual.parameters["weight"])
    again = pi.denoise(IMAGE, model="tv", weight=stronger.parameters["weight"])
    assert rms(again.image, stronger.image) < 1e-6


@pytest.mark.parametrize("model", ["auto", "tv"])
@pytest.mark.parametrize(("bounds", "nearest"), [((2, 3), 2), ((None, -1), -1), ((-1e300, -5), -5)])
def test_bounds_that_exclude_the_data(model, bounds, nearest):
    options = {"model": model, "bounds": bounds}
    for result in (
        pi.denoise(IMAGE, **options),
        pi.deblur(IMAGE, PSF, **options),
        pi.inpaint(IMAGE, MASK, **options),
    ):
        np.testing.assert_allclose(result.image, nearest, rtol=5e-3)


@pytest.mark.parametrize("model", ["auto", "tv"])
def test_bounds_far_beyond_the_data_do_not_overflow(model):
    result = pi.denoise(IMAGE, model=model, bounds=(1e30, None))
    np.testing.assert_allclose(result.image, 1e30, rtol=5e-3)


@pytest.mark.parametrize("model", ["auto", "tv"])
def test_bounds_on_a_clean_picture_only_clip_it(model):
    clean = shapes(40, 40)
    assert rms(pi.denoise(clean, model=model, bounds=(0.3, 0.6)).image, clean.clip(0.3, 0.6)) < 1e-3


def test_inpainting_clips_known_pixels_to_the_bounds():
    options = {"model": "tv", "bounds": (0.4, 0.6)}
    expected = pi.inpaint(IMAGE.clip(0.4, 0.6), MASK, **options).image
    assert rms(pi.inpaint(IMAGE, MASK, **options).image, expected) < 5e-3


@pytest.mark.parametrize("model", ["auto", "tv", "tgv"])
def test_extreme_spacing_parts_the_planes(model):
    volume = np.stack([IMAGE, 1 - IMAGE])
    result = pi.denoise(volume, model=model, sigma=0.05, spacing=(1e300, 1, 1)).image
    assert rms(result, np.stack([CLEAN, 1 - CLEAN])) < 0.045


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "bm3d"}, "model must be one of"),
        ({"model": pi.models.TV}, "model must be one of"),
        ({"noise": "speckle"}, "noise must be one of"),
        ({"boundary": "zero"}, "boundary must be one of"),
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": "1"}, "sigma must be"),
        ({"weight": np.nan}, "weight must be"),
        ({"strength": np.inf}, "strength must be"),
        ({"strength": None}, "strength must be"),
        ({"bounds": (1, 0)}, "bounds must be"),
        ({"bounds": (np.nan, 1)}, "bounds must be"),
        ({"bounds": 1}, "bounds must be"),
        ({"bounds": (1e300, None)}, "float32"),
        ({"bounds": (None, -1), "noise": "poisson"}, "Poisson"),
        ({"tol": -1}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"max_iter": 2.5}, "max_iter must be"),
        ({"max_memory": 100}, "needs at least"),
        ({"solver": "adm"}, "solver must be"),
        ({"callback": 3}, "callback must be"),
        ({"channel_axis": 2}, "channel_axis must be"),
        ({"channel_axis": 0}, "2-D or 3-D"),
        ({"rgb": True}, "three channels"),
        ({"spacing": (1, 0)}, "spacing must be"),
        ({"spacing": (1, 1, 1)}, "spacing must be"),
        ({"mask": MASK.T}, "mask has shape"),
        ({"mask": MASK | True}, "every pixel is masked"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pi.deblur(IMAGE, PSF, **options)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        ("photo.png", "io.read"),
        (IMAGE + 0j, "real numbers"),
        (IMAGE[0], "2-D or 3-D"),
        (IMAGE[:0], "empty"),
        (IMAGE * np.nan, "every pixel"),
        (np.full((1100, 1000), np.nan, np.float16), "every pixel"),
    ],
)
def test_a_bad_image_is_named(image, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pi.denoise(image)


@pytest.mark.parametrize(
    ("prior", "settings"),
    [
        (pi.models.HuberTV, {"delta": 0}),
        (pi.models.TGV, {"ratio": np.nan}),
        (pi.models.CartoonTexture, {"texture": -1}),
        (pi.models.WaveletTV, {"frame": "bior2.2"}),
        (pi.models.WaveletTV, {"frame": "db2", "levels": 0}),
        (pi.models.WaveletTV, {"frame": "db2", "levels": 1.5}),
    ],
)
def test_a_bad_prior_is_refused_when_it_is_made(prior, settings):
    with pytest.raises(ValueError, match=r"must be|orthogonal"):
        prior(**settings)


@pytest.mark.parametrize("model", MODELS)
def test_tol_zero_runs_exactly_max_iter(model):
    result = pi.denoise(IMAGE, model=model, tol=0, max_iter=37)
    assert (result.iterations, result.converged) == (37, False)
    assert {len(values) for values in result.history.values()} == {37}


def test_running_out_of_iterations_warns_at_the_callers_line():
    with pytest.warns(pi.ConvergenceWarning, match="max_iter=2") as caught:
        result = pi.denoise(IMAGE, model="tv", max_iter=2)
    assert not result.converged
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("model", ["auto", "tv", "tgv"])
def test_a_callback_sees_every_step_and_changes_nothing(model):
    seen = []
    result = pi.deblur(
        IMAGE, PSF, model=model, callback=lambda s: seen.append((s.iteration, s.fraction, s.image))
    )
    iterations, fractions, images = zip(*seen, strict=True)
    assert iterations == tuple(range(1, result.iterations + 1))
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    np.testing.assert_array_equal(images[-1], result.image)
    np.testing.assert_array_equal(pi.deblur(IMAGE, PSF, model=model).image, result.image)


def test_a_callback_stops_the_solver_without_a_warning():
    result = pi.denoise(IMAGE, model="tv", callback=lambda status: status.iteration == 3)
    assert (result.iterations, result.reason) == (3, "stopped by the callback")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strength": 0, "sigma": np.float32(0.1)},
        {"model": "cartoon-texture", "noise": "poisson"},
        {"model": "tv", "sigma": np.float32(0.1), "tol": np.float32(0.01)},
        {"model": "tv", "weight": np.float16(0.1), "max_iter": np.int64(999)},
    ],
)
def test_results_pickle_and_parameters_are_json(options):
    result = pi.denoise(IMAGE, **options)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.image, result.image)
    assert json.loads(json.dumps(copy.parameters, allow_nan=False)) == result.parameters
