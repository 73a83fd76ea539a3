"""Every task's residual and fit."""

import pickle

import numpy as np
import pytest
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation import assays
from padbc_imaging.forward.noise import NoiseProfile
from padbc_imaging.observation import Observation
from padbc_imaging.restore.fit import fit_of
from tests.cli.command import padbc
from tests.images import astronaut, camera, rms

SCENE, PSF = camera(96, 112), np.array([[0, 1, 2], [1, 5, 3], [0, 0, 1]]) / 13


def noisy(image, sigma=0.05):
    return np.random.default_rng(0).normal(image, sigma)


def test_denoising():
    data, mask = noisy(astronaut(96)), np.zeros((96, 96), bool)
    data[3, 4], mask[50, 60] = np.nan, True
    result = pickle.loads(pickle.dumps(pi.denoise(data, channel_axis=-1, mask=mask)))
    expected = data - result.image
    expected[3, 4] = expected[50, 60] = 0
    np.testing.assert_allclose(result.residual, expected)
    assert result.fit["residual"] == pytest.approx(rms(expected, 0) / 0.05, rel=0.1)
    assert (result.fit["unexplained"], result.fit["flux"]) == (0, None)


@pytest.mark.parametrize("frames", [0, 6])
def test_deblurring(frames):
    scene = np.stack([SCENE] * frames) if frames else SCENE
    kernel = PSF[None] if frames else PSF
    data = noisy(ndimage.convolve(scene, kernel), 0.01)
    timed = {"time_axis": 0, "preserve_flux": True} if frames else {}
    result = pi.deblur(data, PSF, encoding="linear", **timed)
    expected = data - ndimage.convolve(result.image, kernel)
    assert rms(result.residual[..., 2:-2, 2:-2], expected[..., 2:-2, 2:-2]) < 1e-4
    assert 0.5 < result.fit["residual"] < 1.3


def test_a_series_and_a_burst():
    data = noisy(np.stack([SCENE] * 8))
    series, merged = pi.denoise(np.moveaxis(data, 0, 1), time_axis=1), pi.merge(data, base=2)
    np.testing.assert_allclose(series.residual, np.moveaxis(data, 0, 1) - series.image)
    np.testing.assert_allclose(merged.residual, data[2] - merged.image)
    doubled = pi.merge(data, scale=2)
    assert doubled.residual.shape == SCENE.shape
    assert rms(doubled.residual) < 1.5 * rms(merged.residual)
    for result in (series, merged):
        assert result.fit["residual"] == pytest.approx(1, abs=0.15)


def test_other_tasks():
    mask = np.random.default_rng(0).random(SCENE.shape) < 0.1
    assert pi.inpaint(SCENE, mask).fit["residual"] == 0
    striped = noisy(SCENE, 0.01) + noisy(np.zeros(112))
    destriped = pi.destripe(striped)
    np.testing.assert_allclose(destriped.residual, destriped.components["stripes"], atol=1e-9)
    assert destriped.fit["residual"] == 0
    fourier = pi.operators.Fourier(SCENE.shape, mask | np.roll(mask, 1))
    data = fourier @ SCENE
    result = pi.reconstruct(data, fourier, sigma=0.01, model="tv")
    np.testing.assert_allclose(result.residual, data - fourier @ result.image)
    assert result.fit["residual"] < 1.5


@pytest.mark.parametrize(("side", "height"), [(4, 6.0), (32, 0.4)])
def test_what_a_result_lost_is_unexplained_at_any_scale(side, height):
    lost = np.zeros((1, 128, 128))
    lost[:, 32 : 32 + side, 64 : 64 + side] = height
    data, white = Observation.of(noisy(lost[0], 1)), NoiseProfile.white(1)
    assert fit_of(data, lost, 1.0, white)["unexplained"] == 0
    assert fit_of(data, 0 * lost, 1.0, white)["unexplained"] >= side**2 / 128**2


def test_the_flux_figure_sees_dimmed_spots():
    assay = assays.spots(np.random.default_rng(0), photons=600)
    for share in (1, 0.7):
        predicted = 30 + share * (assay.truth[None] - 30)
        fit = fit_of(Observation.of(assay.raw), predicted, 5.6, preserves_flux=True)
        assert fit["flux"] == pytest.approx(share, abs=0.04)


def test_the_summary_names_only_a_poor_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pi.io.write("a.tif", np.float32(noisy(SCENE)))
    good = padbc("denoise a.tif -o b.tif --json")
    assert good.records[0]["fit"]["residual"] == pytest.approx(0.9, abs=0.2)
    assert "fit" not in padbc("denoise a.tif -o c.tif").err
    assert "poor fit" in padbc("denoise a.tif -o d.tif --model tv --strength 60").err
