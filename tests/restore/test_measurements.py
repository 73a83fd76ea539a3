"""What people measure on a result agrees with the same measurement on the raw data."""

import warnings

import numpy as np
import pytest
from skimage import data

import padbc_imaging as pi
from apps.benchmarks import harm
from apps.benchmarks.films import each_frame
from apps.benchmarks.measurements import biases, gain, restored
from apps.simulation import assays
from tests.cli.command import padbc
from tests.images import rms

TOLERANCES = {"flux": 0.12, "ΔF/F": 0.1, "diffusion": 0.15, "size": 0.15}


@pytest.fixture(autouse=True)
def _lattices_may_pass_for_stripes(_warnings_are_errors):
    warnings.filterwarnings("ignore", "the image has .* stripes")


@pytest.mark.parametrize("name", assays.ASSAYS)
def test_assay(name):
    assay = assays.ASSAYS[name](np.random.default_rng(100))
    result = restored(assay)
    assert result.converged
    for measure, bias in biases(assay, result.image).items():
        assert abs(bias) < TOLERANCES.get(measure, 0.03), measure
    assert gain(assay, result.image) > (4 if assay.blur else 10)
    assert result.fit["residual"] == pytest.approx(1, abs=0.15)


def test_a_steady_series_gains_over_frame_by_frame():
    assay = assays.neurons(np.random.default_rng(0), radius=4, rest=1)
    assert gain(assay, restored(assay).image) > gain(assay, each_frame(assay.raw)) + 2.5


@pytest.mark.parametrize("model", ["auto", "tv", "wavelet-tv"])
def test_every_prior_dims_faint_spots_unless_they_are_held(model):
    assay = assays.spots(np.random.default_rng(0))
    held, free = (restored(assay, model=model, preserve_flux=flag) for flag in (None, False))
    assert abs(biases(assay, held.image)["flux"]) < 0.12
    assert biases(assay, free.image)["flux"] < -0.2
    assert (held.parameters["light_held"], free.parameters["for_display"]) == (True, True)


def test_a_dim_photograph_with_a_highlight_has_no_constraint():
    scene = 0.6 * data.page()[:, :256]
    scene += 900 * np.outer(*map(np.hanning, scene.shape)) ** 8
    noisy = np.random.default_rng(0).normal(scene, 3)
    assert not pi.denoise(noisy, model="tv").parameters["light_held"]


def test_tiles_hold_the_same_flux():
    assay = assays.spots(np.random.default_rng(0))
    tiled = restored(assay, max_memory=11e6)
    assert tiled.parameters["tiles"] > 1
    assert abs(biases(assay, tiled.image)["flux"]) < 0.12


@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee", "page", "gravel", "chelsea"])
@pytest.mark.parametrize("sigma", [5, 50])
def test_a_photograph_has_no_constraint(name, sigma):
    noisy = np.random.default_rng(0).normal(getattr(data, name)()[:256, :256], sigma)
    result = pi.denoise(noisy, channel_axis=-1 if noisy.ndim == 3 else None, model="tv")
    assert not result.parameters["light_held"]
    assert result.error_bound is not None


def test_the_summary_says_whether_the_result_may_be_measured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pi.io.write("a.tif", np.uint16(100 + assays.spots(np.random.default_rng(0)).raw))
    plain, smooth = padbc("denoise a.tif -o b.tif"), padbc("denoise a.tif --no-preserve-flux")
    assert "flux preserved" in plain.err
    assert "display" not in plain.err
    assert "for display" in smooth.err
    assert "--no-preserve-flux" in padbc("denoise --help").out


@pytest.mark.parametrize("border", ["zeros", "blended"])
@pytest.mark.parametrize("offset", [0, 100])
def test_margins_from_motion_correction_are_missing(border, offset):
    random = np.random.default_rng(0)
    truth = offset + assays.neurons(random, radius=4, rest=3).truth[:16, :64, :64]
    whole = np.float32(offset + random.poisson(truth - offset))
    cut = whole.copy()
    for frame, (top, right) in zip(cut, random.integers(0, 6, (16, 2)), strict=True):
        frame[:top], frame[:, 64 - right :] = 0, 0
        frame[top] *= 0.5 if top and border == "blended" else 1
    plain, result = (pi.denoise(frames, time_axis=0) for frames in (whole, cut))
    inner = np.s_[:, 7:, :-7]
    assert result.parameters["film"] == "steady"
    assert rms(result.image[inner], truth[inner]) < 1.1 * rms(plain.image[inner], truth[inner])
    assert not result.image[:, 0][~cut[:, 0].any(axis=-1)].any()


def test_a_sharp_subject_is_not_held_to_a_psf_that_did_not_blur_it():
    case = harm.Case("deblur", 131, "night", "instrument", "sharp subject")
    assert harm.measure(case).after > 45
