"""One treatment for several samples, and series with their drift taken out."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation import assays, films
from padbc_imaging.multiframe.drift import drift_of
from tests.cli.command import padbc
from tests.images import camera, rms


@pytest.fixture(autouse=True)
def _lattices_may_pass_for_stripes(_warnings_are_errors):
    warnings.filterwarnings("ignore", "the image has .* stripes")


def spots(seed, **settings):
    return assays.spots(np.random.default_rng(seed), **settings)


def write(name, pixels, axes):
    pi.io.write(name, pi.io.Picture((pi.io.Series(np.uint16(100 + 4 * pixels), axes),)))


@pytest.mark.parametrize(
    "kind", ["plane", "stack", "blurred", "steady", "moving", "blurred series"]
)
def test_its_own_reference_gives_the_plain_result(kind):
    random = np.random.default_rng(0)
    cells = films.cells(random, frames=18)[0].noisy[:, :48, :48]
    data, options = {
        "plane": (spots(0).raw, {}),
        "stack": (cells, {}),
        "blurred": (spots(0, blur=1.5).raw[:96, :96], {"psf": "gaussian:1.5"}),
        "steady": (cells, {"time_axis": 0}),
        "moving": (
            films.footage(random, "pan", camera(256, 256), 0.05).noisy[:4],
            {"time_axis": 0},
        ),
        "blurred series": (cells, {"time_axis": 0, "psf": "gaussian:1"}),
    }[kind]
    task = pi.deblur if "psf" in options else pi.denoise
    plain, own = task(data, **options), task(data, like=data.copy(), **options)
    np.testing.assert_array_equal(own.image, plain.image)


@pytest.mark.parametrize("model", ["auto", "tv"])
def test_the_choices_are_the_references(model):
    control, treated = spots(0, background=10).raw, spots(1, background=40).raw[:150]
    chosen, own = (pi.denoise(image, model=model).parameters for image in (control, treated))
    applied = pi.denoise(treated, like=control, model=model).parameters
    assert own["sigma"] > 1.5 * chosen["sigma"]
    assert all(applied[name] == chosen[name] for name in ("sigma", "weight", "tol", "noise_found"))


def test_a_shared_region_comes_out_the_same():
    control = spots(0).raw
    treated = np.hstack([control, spots(1, background=300).raw])
    plain = pi.denoise(control, model="tv", preserve_flux=False).image[:, :128]
    alike, alone = (
        pi.denoise(treated, model="tv", preserve_flux=False, like=like).image[:, :128]
        for like in (control, None)
    )
    assert rms(alike, plain) < 0.1 * rms(alone, plain)


def test_a_series_takes_its_references_noise():
    random = np.random.default_rng(0)
    control, treated = (random.normal(camera(32, 32), sigma, (8, 32, 32)) for sigma in (0.1, 0.07))
    result = pi.denoise(treated, time_axis=0, like=control)
    assert result.parameters["sigma"] == pi.denoise(control, time_axis=0).parameters["sigma"]


def test_references_that_do_not_fit_are_refused():
    image = spots(0).raw
    with pytest.raises(ValueError, match="the image's axes"):
        pi.denoise(image, like=image[None])
    with pytest.raises(ValueError, match="is constant"):
        pi.denoise(image, like=0 * image)


def test_like_in_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, background in {"control": 10, "treated": 40}.items():
        channels = [spots(0, background=k * background).raw[:64, :64] for k in (1, 5)]
        write(f"in/{name}.tif", np.array(channels), "CYX")
    records = padbc("denoise in -o out --like in/control.tif --json").records
    control, treated = ([part["parameters"]["sigma"] for part in r["each_part"]] for r in records)
    assert control == treated
    assert control[1] > 1.5 * control[0]
    padbc("denoise in/control.tif -o plain.tif")
    np.testing.assert_array_equal(*(pi.io.read(f).pixels for f in ("plain.tif", "out/control.tif")))
    before = Path("in/control.tif").read_bytes()
    line = "denoise in/treated.tif --like in/control.tif -o in/control.tif --overwrite"
    assert "both an input and an output" in padbc(line, status=2).err
    assert Path("in/control.tif").read_bytes() == before


def drifting(drift, size):
    random = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(1.0 * (random.random(np.add(size, 24)) < 0.004), 1.6)
    scene, window = 5 + 60 * scene / scene.max(), tuple(slice(12, -12) for _ in size)
    frames = np.array([ndimage.shift(scene, shift, mode="nearest")[window] for shift in drift])
    return frames, films.counted(random, frames)


@pytest.mark.parametrize(
    ("end", "size", "count"), [((4, -6), (64, 64), 80), ((2.5, 3, -4), (14, 48, 48), 8)]
)
def test_align(end, size, count):
    drift = np.linspace(0, end, count)
    truth, raw = drifting(drift, size)
    result = pi.denoise(raw, time_axis=0, align=True)
    assert np.abs(result.parameters["drift"] - drift).max() < 0.35
    inner = tuple(slice(n // 4, -n // 4) for n in size)
    assert rms(result.image[-1][inner], truth[0][inner]) < 0.4 * rms(raw[0], truth[0])
    assert rms(result.residual, raw - truth) < 0.4 * rms(raw, truth)


def test_a_regular_array_of_cells_does_not_drift_by_its_period():
    raw = assays.ASSAYS["cells 16 pixels wide"](np.random.default_rng(4)).raw
    assert not drift_of(np.float32(raw)).any()


def test_align_in_the_command_keeps_the_channels_in_register(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drift = np.linspace(0, (3, -5), 12)
    _, raw = drifting(drift, (64, 64))
    blank = films.counted(np.random.default_rng(1), np.full(raw.shape, 5.0))
    write("a.tif", np.stack([blank, raw], 1), "TCYX")
    (report,) = padbc("denoise a.tif -o b.tif --align --json --figure check.png").records
    assert np.abs(report["parameters"]["drift"] - drift).max() < 0.3
    assert report["each_part"][-1]["parameters"]["drift"] == report["parameters"]["drift"][-1]
    assert report["each_part"][-2]["parameters"]["drift"] == report["parameters"]["drift"][-1]
    aligned = pi.io.read("b.tif").pixels[:, 1, 10:-10, 10:-10]
    assert np.corrcoef(aligned[0].ravel(), aligned[-1].ravel())[0, 1] > 0.95

    write("c.tif", raw, "TYX")
    (report,) = padbc("denoise c.tif -o d.tif --json").records
    assert np.abs(report["parameters"]["drift"] - drift).max() < 0.3
    write("e.tif", raw[0], "YX")
    assert "no frames" in padbc("denoise e.tif --align", status=1).err
