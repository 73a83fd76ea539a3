"""Merging bursts: what it gains, what it keeps, and which frames it leaves out."""

import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from apps.benchmarks.bursts import gains
from apps.simulation import Library, bursts
from apps.simulation.steps import jpeg
from padbc_imaging.operators.warping import splatted, warped
from tests.cli.command import load, padbc, save
from tests.images import rms

SCENE = data.astronaut()[20:244, 130:354] / 255


def burst(kind, count=8):
    return bursts.BURSTS[kind](np.random.default_rng(0), SCENE, count)


def unpacked(kind, count=8):
    made = burst(kind, count)
    return made.truth, made.frames, made.watched


@pytest.mark.parametrize(
    ("kind", "count", "least"),
    [
        *[("white", 8, 4), ("white", 2, 1), ("handheld", 8, 1.5), ("stars", 8, 4)],
        *[("aliased", 8, 3.5), ("uneven", 2, -0.3), ("shaken", 6, 0.3), ("soft", 8, 3)],
        *[("crisp", 8, 1), ("turned", 4, 2), ("depths", 3, 1.5), ("bracketed", 3, 0.3)],
        *[("lucky", 4, -0.3), ("parallax", 4, 1), ("crowded", 5, 4), ("mixed", 4, 0)],
    ],
)
def test_it_gains_over_one_frame_and_the_plain_mean_and_leaves_no_ghost(kind, count, least):
    found = gains(kind, burst(kind, count))
    assert found.whole > least
    assert not found.watched < -0.3
    assert not found.over_mean < 0


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    ("kind", "seed", "count", "least"),
    [
        pytest.param("crisp", 309, 4, -0.3, id="lamps are no stars"),
        pytest.param("lucky", 409, 4, -0.3, id="craters are no stars"),
        pytest.param("white", 303, 16, 3, id="two poles are no half turn"),
        pytest.param("crowded", 320, 2, 10, id="a bright passer-by in a dim scene"),
    ],
)
def test_a_misleading_scene(kind, seed, count, least):
    assert gains(kind, bursts.burst(Library.held_out(), kind, seed, count)).whole > least


def test_a_passer_by_stays_unless_that_is_to_be_removed():
    truth, frames, person = unpacked("crowded", 5)
    kept, removed = (pi.merge(frames, base=0, moving=way).image for way in ("auto", "remove"))
    assert rms(kept[person], frames[0][person]) < 0.04
    assert rms(removed[person], truth[person]) < 0.03 < rms(kept[person], truth[person]) / 3


def test_only_the_best_frames_are_merged():
    found = pi.merge(burst("uneven").frames, best=0.5).parameters
    assert [one["share"] > 0 for one in found["frames"]] == [True, False] * 4


def test_a_frame_counts_by_its_variance_and_clipped_samples_not_at_all():
    light, random = 5 + 300 * SCENE.mean(axis=-1), np.random.default_rng(0)
    frames = [np.uint16(random.poisson(time * light).clip(0, 1023)) for time in (1, 1, 4)]
    result, bright = pi.merge(frames, base=0), ndimage.minimum_filter(light, 5) > 260
    shares = [one["share"] for one in result.parameters["frames"]]
    assert shares[2] > 1.5 * shares[1]
    assert result.image[bright].mean() == pytest.approx(light[bright].mean(), rel=0.01)
    on_the_longest = pi.merge(frames, base=2).image
    assert on_the_longest[bright].mean() == pytest.approx(4 * light[bright].mean(), rel=0.03)


def test_copies_do_not_count_as_further_frames():
    frames = burst("white", 2).frames
    with pytest.warns(UserWarning, match="frame 2, frame 3: a copy"):
        np.testing.assert_array_equal(pi.merge(frames * 2).image, pi.merge(frames).image)


def test_tiles_leave_no_seam():
    scene, random = np.tile(SCENE[:96, :, 1], (1, 4)), np.random.default_rng(0)
    errors = (pi.merge(random.normal(scene, 0.05, (4, *scene.shape))).image - scene) ** 2
    seam, elsewhere = errors[:, 364:372], errors[:, [*range(140, 148), *range(588, 596)]]
    assert seam.mean() < 1.2 * elsewhere.mean()


def test_splatting_is_the_adjoint_of_warping():
    random = np.random.default_rng(0)
    planes, values = random.normal(size=(2, 14, 19)), random.normal(size=(2, 7, 9))
    flow = random.normal(3, 6, (2, 7, 9))
    back = splatted(values, flow, planes.shape[1:])
    assert np.vdot(warped(planes, flow)[0], values) == pytest.approx(np.vdot(planes, back), 1e-4)


def test_the_motion_is_reported_and_the_base_keeps_its_brightness():
    random, grey = np.random.default_rng(0), SCENE.mean(axis=-1)
    shifts, exposures = [(0, 0), (3.25, -5.5), (-7.6, 1.1)], (1, 0.6, 1.3)
    frames = [
        random.normal(1e4 * gain * ndimage.shift(grey, shift, mode="nearest"), 200)
        for shift, gain in zip(shifts, exposures, strict=True)
    ]
    result = pi.merge(frames, base=0)
    found = result.parameters["frames"]
    np.testing.assert_allclose([one["shift"] for one in found], shifts, atol=0.1)
    assert sum(one["share"] for one in found) == pytest.approx(1, abs=1e-3)
    assert np.polyfit(1e4 * grey.ravel(), result.image.ravel(), 1)[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("scale", [1, 2])
def test_any_turn_is_aligned_and_reported(scale):
    scene, angles = data.astronaut()[:400, 50:450, 1] / 255, [0, 7, -33, 90, 180]
    views = [ndimage.rotate(scene, angle, reshape=False)[110:290, 90:310] for angle in angles]
    views[3] = np.rot90(views[0])
    frames = [np.random.default_rng(k).normal(view, 0.06) for k, view in enumerate(views)]
    result = pi.merge(frames, base=0, scale=scale)
    found = np.array([one["degrees"] for one in result.parameters["frames"]])
    np.testing.assert_allclose((found - angles + 180) % 360, 180, atol=0.15)
    merged = result.image.reshape(180, scale, -1, scale).mean(axis=(1, 3))
    assert rms(merged, views[0]) < 0.8 * rms(pi.denoise(frames[0]).image, views[0])


def test_a_burnt_out_frame_is_not_the_base():
    grey, random = 0.9 * SCENE.mean(axis=-1), np.random.default_rng(0)
    frames = [random.normal(gain * grey, 0.01).clip(0, 1) for gain in (2, 1, 0.5)]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert pi.merge(frames).parameters["base"] != 0


def test_stars_keep_their_light():
    truth, frames, _ = unpacked("stars")
    merged, stars = pi.merge(frames, base=0).image, truth > 0.15
    assert np.sum(merged[stars] - 0.1) == pytest.approx(np.sum(truth[stars] - 0.1), rel=0.04)


@pytest.mark.parametrize("brightness", [1, 10])
def test_a_frame_with_a_trail_is_not_the_base(brightness):
    _, frames, trail = unpacked("stars")
    frames[1] += 0.15 * (brightness - 1) * ndimage.gaussian_filter(np.float32(trail), 1)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = pi.merge(frames).parameters
    assert found["base"] != 1
    assert found["frames_used"] >= 7


def test_hot_pixels_leave_no_specks():
    _, frames, _ = unpacked("stars")
    clean, hot = pi.merge(frames, base=0).image, np.s_[20:180:40, 30:180:50]
    for frame in frames:
        frame[hot] += 2
    with pytest.warns(UserWarning, match="hot or dead pixels"):
        assert np.abs(pi.merge(frames, base=0).image - clean).max() < 0.1


def test_frames_that_do_not_belong_are_named_and_left_out():
    frames = burst("white", 3).frames
    other = data.coins()[:192, :192] / 255
    with pytest.warns(UserWarning, match="left out") as said:
        result = pi.merge([other, frames[0][:99], *frames])
    assert {str(w.message) for w in said} == {
        "left out frame 0: another scene",
        "left out frame 1: another size",
    }
    np.testing.assert_allclose(result.image, pi.merge(frames).image, atol=1e-6)
    with pytest.raises(ValueError, match="nothing to merge"):
        pi.merge([other, frames[0]])


def test_one_picture_is_enlarged_better_than_by_lanczos():
    truth = np.uint8(255 * SCENE)
    small = jpeg(np.array(Image.fromarray(truth).reduce(2)), 85)
    with pytest.warns(UserWarning, match="no detail added"):
        ours = pi.merge([small], scale=2, channel_axis=-1).image
    lanczos = Image.fromarray(small).resize(truth.shape[1::-1], Image.Resampling.LANCZOS)
    assert rms(ours, truth) < rms(np.float32(lanczos), truth)


@pytest.mark.parametrize(
    ("count", "keywords", "words"),
    [
        (1, {}, "two or more"),
        (2, {"scale": 3}, "1 or 2"),
        (2, {"base": 2}, "index of one"),
        (2, {"best": 0}, "share"),
        (2, {"moving": "no"}, "moving"),
        (2, {"bayer": "RGB"}, "Bayer"),
    ],
)
def test_bad_arguments_are_refused(count, keywords, words):
    with pytest.raises(ValueError, match=words):
        pi.merge([SCENE[..., 0]] * count, **keywords)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (17, 9), (33, 35)])
@pytest.mark.parametrize("scale", [1, 2])
def test_tiny_frames_with_holes_give_a_finite_picture(shape, scale):
    frame = SCENE[60:, 60:, 1][: shape[0], : shape[1]]
    frames = np.random.default_rng(0).normal(frame, 0.005, (3, *shape))
    frames[1, 1:2, 4:5] = np.nan
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        image = pi.merge(frames, scale=scale).image
    assert image.shape == (scale * shape[0], scale * shape[1])
    assert rms(image[::scale, ::scale], frame) < 0.1


@pytest.mark.parametrize("scale", [1, 2])
def test_a_hole_in_the_base_is_filled_from_the_other_frames(scale):
    truth, frames, _ = unpacked("white", 5)
    frames[0][hole := np.s_[80:110, 80:110]] = np.nan
    merged = pi.merge(frames, base=0, scale=scale).image
    merged = merged.reshape(len(truth), scale, -1, scale).mean(axis=(1, 3))
    alone = pi.denoise(frames[0]).image
    assert rms(merged[hole], truth[hole]) < 0.5 * rms(alone[hole], truth[hole])


def test_a_callback_stops_it():
    frames = burst("white", 3).frames
    result = pi.merge(frames, base=1, callback=lambda status: status.fraction > 0.2)
    assert not result.converged
    np.testing.assert_allclose(result.image, frames[1], atol=1e-6)


def test_the_command_keeps_the_base_frames_metadata(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, frames, _ = unpacked("handheld", 4)
    for number, frame in enumerate(frames, 1):
        exif = Image.Exif()
        exif[270] = f"shot {number}"
        save(f"burst/{number}.png", frame, exif=exif)
    (record,) = padbc("merge burst --base 1.png -o one.png --json").records
    assert [one["name"] for one in record["parameters"]["frames"]] == [f"{k}.png" for k in "1234"]
    with Image.open("one.png") as image:
        assert image.getexif()[270] == "shot 1"
    assert rms(load("one.png") / 255, truth) < 0.6 * rms(frames[0] / 255, truth)
    padbc("merge burst --base 1.png --scale 2 --dtype uint16 -o two.tif")
    deep = tifffile.imread("two.tif")
    assert deep.shape == (384, 384, 3)
    assert deep.mean() / 65535 == pytest.approx(truth.mean(), abs=0.01)
    assert (
        "replace the frame" in padbc("merge burst/1.png burst/2.png -o burst/2.png", status=2).err
    )


def test_the_command_merges_a_stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, frames, _ = unpacked("white", 5)
    tifffile.imwrite("stack.tif", np.array(frames), photometric="minisblack")
    assert "5 of 5 frames counted" in padbc("merge stack.tif --base 1").err
    assert rms(tifffile.imread("stack-merged.tif"), truth) < 0.02
    assert "--base 9 is none of its 5" in padbc("merge stack.tif --base 9 -o b.tif", status=1).err
