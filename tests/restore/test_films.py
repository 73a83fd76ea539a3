"""Denoising that uses time: what it gains, what it keeps, and where it must do no harm."""

import json
import warnings
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn
from skimage import data

import padbc_imaging as pi
from apps.benchmarks.films import each_frame, gain_of_each_frame
from apps.simulation import films, footage
from padbc_imaging.multiframe import bands
from padbc_imaging.multiframe.drift import shifted
from padbc_imaging.multiframe.flow import Guide, flow_between, on_pixels
from padbc_imaging.operators.warping import warped
from padbc_imaging.options import Options
from padbc_imaging.restore.film.joint import as_joint_problem
from padbc_imaging.restore.modelling import make_model
from padbc_imaging.restore.pipeline import surveyed
from tests.cli.command import padbc
from tests.images import astronaut, rms
from tests.models import reference

SCENE = data.camera()[40:296, 120:376] / 255


def still_film(frames=8, shape=(32, 32), sigma=0.1):
    truth = np.broadcast_to(np.resize(astronaut(32)[..., 1], shape), (frames, *shape))
    return truth, np.random.default_rng(0).normal(truth, sigma)


@pytest.mark.parametrize(("drift", "decay"), [(0, 5), (0.3, 5), (0, 0.01)])
def test_transients_keep_their_size(drift, decay):
    film, pixels, onsets = films.cells(np.random.default_rng(1), drift=drift, decay=decay)
    result = pi.denoise(film.noisy, time_axis=0)

    def rise(frames):
        traces = (frames * pixels).sum(axis=(2, 3)) / pixels.sum(axis=(2, 3))
        return np.mean([a[t] - a[t - 6 : t].mean() for a, t in zip(traces, onsets, strict=True)])

    assert rise(result.image) == pytest.approx(rise(film.noisy), rel=0.15)
    assert rms(result.image, film.truth) < 10 ** (-2.5 / 20) * rms(
        each_frame(film.noisy), film.truth
    )
    found = np.array(result.parameters["drift"])
    assert rms(found - found.mean(0), np.outer(np.arange(40) - 19.5, [drift, -drift / 2])) < 0.5
    assert result.parameters["gain"] == pytest.approx(1, rel=0.3)
    np.testing.assert_allclose(sum(result.components.values()), result.image, atol=1e-4)


def test_a_ratio_of_spots_is_kept_and_a_hot_pixel_goes():
    y, x = np.ogrid[:64, :64]
    spots = np.array([np.exp(-((y - 32) ** 2 + (x - at) ** 2) / 4.5) for at in (16, 44)])
    noisy = films.counted(
        np.random.default_rng(0), np.tile(3 + 4 * spots[0] + 40 * spots[1], (40, 1, 1))
    )
    noisy[:, 10, 10] += 30
    with pytest.warns(UserWarning, match="1 hot or dead pixel"):
        mean = pi.denoise(noisy, time_axis=0).image.mean(axis=0) - 3
    dim, bright = (mean[spot > 0.2].sum() for spot in spots)
    assert bright / dim == pytest.approx(10, rel=0.15)
    assert abs(mean[10, 10]) < 1


@pytest.mark.parametrize("kind", films.FOOTAGE)
def test_no_frame_is_worse_than_alone(kind):
    film = films.footage(np.random.default_rng(0), kind, SCENE, 0.06)
    ours, alone = pi.denoise(film.noisy, time_axis=0).image, each_frame(film.noisy)
    for part in [*range(len(ours)), *[film.watched] * (film.watched is not None)]:
        assert rms(ours[part], film.truth[part]) < 1.06 * rms(alone[part], film.truth[part])
    if kind not in ("unrelated", "two frames"):
        assert rms(ours, film.truth) < 0.75 * rms(alone, film.truth)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(footage.KINDS, 30)))
def test_no_upset_makes_a_frame_worse_than_alone(seed, kind):
    warnings.filterwarnings("ignore", ".* stripes")  # a drawn scene may look striped
    assert gain_of_each_frame(seed, kind).min() > -0.5


def test_bands_against_scipy():
    random = np.random.default_rng(0)
    images = bands.padded(np.float32(random.normal(size=(3, 2, 13, 18))))
    blocks = sliding_window_view(images, (8, 8), axis=(2, 3))[:, :, ::4, ::4]
    cosines = dctn(blocks, axes=(4, 5), norm="ortho").reshape(*blocks.shape[:4], 64)
    expected = np.array([*cosines, cosines[2] - cosines[1]]) ** 2 @ bands.AVERAGE
    expected[0, ..., 0] = blocks[0].mean(axis=(3, 4))
    np.testing.assert_allclose(bands.energies(images), expected, atol=1e-4)

    shares = np.float32(random.random(16)) + np.zeros(expected[:2].shape, np.float32)
    shares[1] = 1 - shares[0]  # so two equal images add up to one
    whole = bands.scaled_sum(images[[0, 0]], shares, (13, 18))
    np.testing.assert_allclose(whole, images[0, :, 4:17, 4:22], atol=1e-5)


def test_repeated_frames_give_what_the_distinct_ones_do():
    noisy = films.footage(np.random.default_rng(0), "pan", SCENE, 0.06).noisy[:6, :64, :64]
    once, twice = (pi.denoise(noisy.repeat(n, 0), time_axis=0).image for n in (1, 2))
    np.testing.assert_array_equal(twice, once.repeat(2, 0))


def test_a_folder_of_mixed_depths_with_an_odd_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, noisy = still_film(sigma=0.05)
    for t, frame in enumerate(0.25 + noisy / 2):
        kind = np.uint8 if t < 4 else np.uint16
        pi.io.write(f"in/f{t}.png", kind(np.rint(frame * np.iinfo(kind).max)))
    pi.io.write("in/f8.png", np.uint8(127 + 60 * noisy[0, :20]))
    pi.io.write("out/f2.png", np.zeros((32, 32), np.uint8))  # as if from a run that was stopped
    said = padbc("denoise in --film -o out/").err
    assert "f8.png: its size, channels or orientation differ" in said
    for t in (0, 3, 4, 7):
        result = pi.io.read(f"out/f{t}.png").pixels
        assert rms(result / np.iinfo(result.dtype).max, 0.25 + truth[t] / 2) < 0.025 / 2


def test_a_long_series_is_planned_in_linear_time_and_solved_once(tmp_path, monkeypatch):
    da = pytest.importorskip("dask.array")
    chunks, solved, new = [], [], da.Array.__new__

    def counted(cls, *arguments, **options):
        chunks.append((array := new(cls, *arguments, **options)).npartitions)
        return array

    def unchanged(frames, *_):
        solved.append(len(frames))
        return SimpleNamespace(frames=np.float32([frame.pixels for frame in frames]))

    def planned(count):
        pixels = np.random.default_rng(0).integers(256, size=(count, 16, 16), dtype=np.uint8)
        chunks.clear()
        series = pi.io.Series(da.from_array(pixels, (1, 16, 16)), "TYX")
        return pixels, pi.restore_picture(pi.io.Picture((series,))).picture, sum(chunks) / count

    monkeypatch.setattr(da.Array, "__new__", staticmethod(counted))
    monkeypatch.setattr("padbc_imaging.restore.film.film.restore_segment", unchanged)
    monkeypatch.setattr("padbc_imaging.io.storing._SHARE", 8 * 16 * 16)  # as for large frames
    short, (pixels, picture, long) = planned(30)[2], planned(150)
    assert long < 1.2 * short
    pi.io.write(tmp_path / "a.zarr", picture)
    np.testing.assert_array_equal(pi.io.read(tmp_path / "a.zarr").pixels, pixels)
    assert sum(solved) < 1.2 * len(pixels)


def test_flow_and_warping_against_a_known_shift():
    moved, _ = shifted(np.float32(SCENE), np.array([3.25, -9.5]))
    shifts = flow_between(Guide.of(100 * moved), Guide.of(100 * SCENE))
    flow = on_pixels(shifts, 1, *map(np.arange, SCENE.shape))
    np.testing.assert_allclose(np.median(flow, axis=(1, 2)), [3.25, -9.5], atol=0.1)
    back, inside = warped(SCENE, flow)
    assert rms(back[inside], moved[inside]) < 0.005
    assert not inside[:, :9].all()


@pytest.mark.parametrize("sparse", [False, True])
def test_tv_against_cvxpy(sparse):
    random, (count, *size) = np.random.default_rng(0), (3, 14, 13)
    film, weight = random.normal(np.tri(*size), 0.2, (count, *size)), 0.1
    if sparse:
        film = random.normal(0, 0.2, film.shape)
        film[:, 5:7, 5:7] += np.array([9, 12, 10])[:, None, None]
    result = pi.denoise(film, time_axis=0, model="tv", weight=weight, tol=0, max_iter=3000)
    assert result.parameters["light_held"] == sparse

    volume, plane = reference.Grid((1, *film.shape)), reference.Grid((1, *size))
    changing = volume.u - cp.vstack([plane.u] * count)
    prior = reference.tv(volume, changing) + count**0.5 * reference.tv(plane)
    held = []
    if sparse:
        observation, options, effect = as_joint_problem(
            (film, 0, None, None, None, None), Options(model="tv", weight=weight, tol=0)
        )
        model = make_model(surveyed(observation, options, [effect]), options)
        tile = model.posed(observation.pixels, None, observation.whole)
        basis = tile.problem.terms[-1].function.basis
        held = [basis @ (volume.u[:, 0] - film.ravel()) == 0]
    reference.minimise(cp.sum_squares(volume.u[:, 0] - film.ravel()) / 2 + weight * prior, held)
    assert rms(result.image, volume.picture(volume.u)[0]) < 2e-3


def test_tv_beside_adm():
    truth, noisy = still_film()
    result = pi.compare(noisy, time_axis=0, reference=truth)
    alone = np.array([pi.denoise(frame, model="tv").image for frame in noisy])
    assert [run.label for run in result.runs] == ["PADBC", "ADM"]
    assert not result.adm_has_proof
    assert all(rms(run.image, truth) < 0.7 * rms(alone, truth) for run in result.runs)


@pytest.mark.parametrize("frames", [1, 3, 8])
@pytest.mark.parametrize(
    ("shape", "channels"), [((32, 32, 2), -1), ((5, 32, 32), None), ((3, 40), None)]
)
def test_any_layout(frames, shape, channels):
    truth, noisy = still_film(frames, shape)
    result = pi.denoise(np.moveaxis(noisy, 0, 1), time_axis=1, channel_axis=channels)
    assert result.image.dtype == np.float64
    assert rms(np.moveaxis(result.image, 1, 0), truth) < 1.01 * rms(noisy, truth) / frames**0.2


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e-12), (1e9, 1), (0, 1e20)])
def test_any_units(offset, unit):
    _, noisy = still_film()
    plain, other = (pi.denoise(a, time_axis=0).image for a in (noisy, offset + unit * noisy))
    assert rms((other - offset) / unit, plain) < 0.003


def test_segments_holes_and_dask():
    da = pytest.importorskip("dask.array")
    truth, noisy = still_film(80)
    noisy[7, 5:9, 5:9] = np.nan
    whole, lazy = (pi.denoise(a, time_axis=0) for a in (noisy, da.asarray(noisy)))
    assert max(map(rms, whole.image, truth)) < 0.04
    np.testing.assert_allclose(lazy.image.compute(), whole.image, atol=1e-4)


def test_a_hole_in_moving_footage_shows_no_ghost():
    truth = np.array([SCENE[60:156, 7 * t : 7 * t + 96] * (1 - 0.5 * (t > 4)) for t in range(8)])
    truth[5:] = truth[5:, ::-1]
    noisy, hole = np.random.default_rng(0).normal(truth, 0.04), np.s_[3, 40:48, 40:48]
    noisy[hole] = np.nan
    result = pi.denoise(noisy, time_axis=0)
    assert result.parameters["film"] == "moving"
    assert rms(result.image[hole], truth[hole]) < 1.1 * rms(
        pi.denoise(noisy[3]).image[hole[1:]], truth[hole]
    )


def test_a_pixel_that_flickers_makes_no_spot():
    film = np.random.default_rng(0).normal(100, 3, (40, 48, 48))
    film[:, 20, 20] += 30 * np.sign(np.sin(np.arange(40) / 1.3))
    assert np.abs(pi.denoise(film, time_axis=0).image - 100).max() < 3


def test_a_blank_frame_is_named():
    truth, noisy = still_film()
    noisy[3] = np.nan
    with pytest.warns(UserWarning, match="no known pixel"):
        assert rms(pi.denoise(noisy, time_axis=0).image[3], truth[3]) < 0.04


def test_tv_leaves_missing_pixels_out_of_the_fit():
    film, mask = np.zeros((4, 16, 16)), np.zeros((4, 16, 16), bool)
    film[2:], mask[3, 4:8, 4:8] = 1, True
    result = pi.denoise(film, time_axis=0, model="tv", weight=0.01, mask=mask)
    assert rms(result.image[mask], film[mask]) < 0.05


def test_frames_that_repeat_are_no_help():
    noisy = np.repeat(still_film(1)[1], 8, axis=0)
    result = pi.denoise(noisy, time_axis=0)
    assert result.parameters["film"] == "none"
    assert rms(result.image, each_frame(noisy)) < 1e-3


def test_a_callback_stops_it_and_slips_are_named():
    _, noisy = still_film()
    assert pi.denoise(noisy, time_axis=0, callback=lambda status: True).stop == "callback"
    late = pi.denoise(noisy, time_axis=0, callback=lambda status: status.fraction == 1)
    np.testing.assert_array_equal(late.image, pi.denoise(noisy, time_axis=0).image)
    with pytest.raises(ValueError, match="leave the weight out"):
        pi.denoise(noisy, time_axis=0, model="wavelet-tv", noise="poisson", weight=1)
    for slip in ({"time_axis": 3}, {"time_axis": 0, "channel_axis": -3}):
        with pytest.raises(ValueError, match="time_axis must be"):
            pi.denoise(noisy, **slip)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, noisy = still_film(12)
    pi.io.write("a.tif", pi.io.Picture((pi.io.Series(np.float32(noisy), "TYX"),)))
    for t, frame in enumerate(np.float32(noisy)):
        pi.io.write(f"frames/f{t}.tif", frame)
    report = json.loads(padbc("denoise a.tif -o b.tif --components --json").out)
    assert report["parts"] == len(report["each_part"]) == 12
    padbc("denoise a.tif -o c.tif --each-frame")
    pi.io.write("frames/other7.tif", np.float32(noisy[0, :20]))
    (tmp_path / "frames/f12.tif").write_bytes(b"II*")
    assert "f12.tif" in padbc("denoise frames -o clean --film", status=1).err
    film, still, changing, alone = (
        pi.io.read(f"{name}.tif").pixels for name in ("b", "b-still", "b-changing", "c")
    )
    assert rms(film, truth) < 0.6 * rms(alone, truth)
    assert rms(still + changing, film) < 1e-5
    assert rms(np.array([pi.io.read(f"clean/f{t}.tif").pixels for t in range(12)]), film) < 1e-5
