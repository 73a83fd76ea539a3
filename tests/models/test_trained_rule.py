"""The trained rule against a transcription in NumPy, and a user's own pilot."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.models import Learned, WaveletTV
from padbc_imaging.models.learned.pilot import make_pilot
from padbc_imaging.models.learned.rule import Rule
from padbc_imaging.networks.network import WEIGHTS
from padbc_imaging.operators.colour import OPPONENT
from padbc_imaging.operators.cosines import cosine_basis
from tests.images import astronaut, camera, rms
from tests.models.problems import build
from tests.quality.inputs import volume

CLEAN = camera(72, 80)


def magnitude(x):
    fraction, exponent = np.frexp(1 + 3 * np.minimum(np.abs(x), 100))
    return 0.7 * (exponent - 2 + 2 * fraction) - 0.7


def transcription(rule, data, pilot, sigma):
    """For a plane: the centre and the thresholds, with all in luma and chroma."""
    stored, frame, detail = np.load(WEIGHTS / "sharp.npz"), rule.frame, np.arange(64) > 0
    noise = sigma / 8**0.5
    f, p = (frame.apply(image)[:, :, 0] / noise for image in (data, pilot))
    half = pilot.reshape(len(pilot), -1, 2, pilot.shape[2] // 2, 2).sum(axis=(2, 4))
    half = np.pad(half, [(0, 0), (2, 2), (2, 2)], "symmetric")
    corners = frame.tables(np.float32)[0][:, 1:3] // 2
    around = np.stack([half[:, i : i + 8, j : j + 8] for i, j in corners], axis=1)
    taper = 0.9 * cosine_basis(8) * np.sin(np.pi * np.arange(1, 9) / 9)
    around = taper @ (around - around.mean(axis=(2, 3), keepdims=True)) @ taper.T / sigma
    results, exponents = [], []
    for c, name in zip(range(len(data)), ("lead", "follower", "follower"), strict=False):
        removed, own = f[c] - p[c], p[c] * detail
        features = [magnitude(own), magnitude(f[c] * detail) - 0.4]
        features += [(removed * (3 * own).clip(-1, 1)).clip(-2, 2)]
        features += [magnitude(around[c].reshape(-1, 64)) - 0.3]
        terms = [removed.clip(-6, 6), own / (1 + own**2 / 25)]
        if c:
            lead = results[0] * detail
            ratio = np.sum(lead * (own + removed / 2), 1) / (np.sum(lead**2, 1) + 1)
            terms.append((ratio[:, None] * lead - own).clip(-6, 6))
            features += [magnitude(lead), (terms[-1] * removed).clip(-2, 2)]
        x = np.hstack(features)
        for layer in ("first", "second", "last"):
            x = x @ stored[f"{name}.{layer}.weight"].T + stored[f"{name}.{layer}.bias"]
            if layer == "first":
                x += stored[f"{name}.settings.weight"] @ rule.settings[c, 0]
            x = x.clip(-8 if layer == "last" else 0)
        exponent, *gains = np.hsplit(x, 1 + len(terms))
        results.append(f[c] + sum(gain * term for gain, term in zip(gains, terms, strict=True)))
        exponents.append(exponent.clip(None, 8))
    thresholds = noise * (1 + np.array(exponents) / 8) ** 8
    return frame.adjoint(noise * np.array(results)[:, :, None]), thresholds


@pytest.mark.parametrize("clean", [camera(26, 44)[None], np.moveaxis(astronaut(40, 22), -1, 0)])
def test_the_kernels_match_a_transcription(clean):
    scene = build(noisy(clean, 0.05), sigma=0.05).scene
    pilot = make_pilot(scene)
    rule, basis = Rule(scene, pilot, scene.sigma), OPPONENT if scene.rgb else np.eye(1)
    centre, thresholds = rule.apply()
    images = (np.tensordot(basis, image, 1) for image in (scene.data, pilot.estimate))
    expected = transcription(rule, *images, scene.sigma)
    np.testing.assert_allclose(np.tensordot(basis, centre, 1), expected[0], atol=1e-4)
    np.testing.assert_allclose(thresholds[:, :, 0], expected[1], rtol=2e-3, atol=1e-5)


def test_the_weights_are_small_and_hold_only_numbers():
    stored = [path for path in WEIGHTS.iterdir() if path.name.endswith(".npz")]
    assert 0 < sum(len(path.read_bytes()) for path in stored) < 1e6
    assert sum(len(path.read_bytes()) for path in WEIGHTS.iterdir()) < 2.5e6
    for path in stored:
        assert {array.dtype.name for array in np.load(path).values()} == {"float16"}


@pytest.mark.parametrize(
    "clean", [CLEAN[None], np.moveaxis(astronaut(64), -1, 0), volume()[None] / 255]
)
def test_it_beats_the_formula(clean):
    trained, formula = (
        pi.denoise(noisy(clean, 0.1), channel_axis=0, sigma=0.1, model=model).image
        for model in (Learned(), WaveletTV(frame="cosines"))
    )
    assert rms(trained, clean) < rms(formula, clean)


def test_unrelated_channels_are_treated_alike():
    pair = np.stack([noisy(CLEAN, 0.1), noisy(CLEAN[::-1], 0.1, 1)])
    one, other = (
        pi.denoise(image, channel_axis=0, sigma=0.1).image for image in (pair, pair[::-1])
    )
    np.testing.assert_allclose(one, other[::-1], atol=1e-4)


@pytest.mark.parametrize("weight", [None, 0.1])
def test_wavelet_tv_is_on_wavelets_with_or_without_a_weight(weight):
    run = partial(pi.denoise, noisy(CLEAN, 0.1), weight=weight)
    result, named, trained = (run(model=m) for m in ("wavelet-tv", WaveletTV(frame="sym4"), "auto"))
    assert (result.parameters["model"], result.parameters["frame"]) == ("wavelet-tv", "sym4")
    np.testing.assert_array_equal(result.image, named.image)
    assert rms(result.image, trained.image) > 0.003


def test_the_default_model_takes_no_settings():
    with pytest.raises(ValueError, match="as in wavelet-tv:frame=db4"):
        pi.denoise(CLEAN, model="auto:frame=db4")


def test_a_lower_strength_leaves_that_share_of_the_noise():
    image = noisy(CLEAN, 0.1)
    full, half = (pi.denoise(image, sigma=0.1, strength=s).image - image for s in (1, 0.5))
    assert rms(half, full / 2) < 0.005


@pytest.mark.parametrize("psf", [None, "disk:2"])
def test_a_better_pilot_gives_a_better_result(psf):
    clean, shown = 100 + 255 * astronaut(64), []
    image = pi.degrade(clean, psf=psf, sigma=12, channel_axis=-1, seed=0)

    def oracle(picture, sigma):
        shown.append((picture.mean(), sigma))
        margins = np.subtract(picture.shape, clean.shape)
        return np.pad(clean, [(min(m, 2), m - min(m, 2)) for m in margins], "edge")

    task = partial(pi.deblur, psf=psf) if psf else pi.denoise
    own, usual = (
        task(image, channel_axis=-1, sigma=12, model=Learned(pilot=p)) for p in (oracle, None)
    )
    assert rms(own.image, clean) < 0.8 * rms(usual.image, clean)
    assert shown[0][0] == pytest.approx(clean.mean(), rel=0.1)
    assert psf or shown[0][1] == pytest.approx(12)


@pytest.mark.parametrize(
    "pilot",
    [
        denoise_tv_chambolle,
        lambda x: ndimage.median_filter(x, 3),
        partial(ndimage.gaussian_filter, sigma=1.2),
    ],
)
def test_a_pilot_need_not_take_the_noise(pilot):
    image = noisy(CLEAN, 0.1)
    result = pi.denoise(image, model=Learned(pilot=pilot)).image
    assert rms(result, CLEAN) < 0.65 * rms(image, CLEAN)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pilot": lambda x: x[1:]}, "in the image's shape"),
        ({"pilot": lambda x: x * np.nan}, "NaN"),
        ({"pilot": "bm3d"}, "must be a function"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        pi.denoise(noisy(CLEAN, 0.1), model=Learned(**settings))
